"""Drives the page in headless Chromium."""

import importlib.util
import itertools
import re
import shutil

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpucomm as gc
from tests.support import HOSTILE, KINDS, ROOT, karate, kind_edges, need, of_kind, random_edges, real, truth


@pytest.fixture(scope="module")
def browser():
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    need(chromium and importlib.util.find_spec("playwright"), "needs Chromium and Playwright")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])


@pytest.fixture
def show(browser, tmp_path):
    page, path = browser.new_page(viewport={"width": 1400, "height": 900}), tmp_path / "page.html"
    complaints, requests, opened = [], [], set()
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda complaint: complaints.append(complaint))
    page.on("request", lambda request: requests.append(request.url))

    def open_report(result, **options):
        gc.write_report(result, path, **options)
        page.goto("about:blank")
        page.goto(path.as_uri())
        opened.add(path.as_uri())
        return page

    yield open_report
    page.close()
    assert complaints == []
    assert set(requests) == opened


def column(page, number):
    return page.locator(f"#table tbody td:nth-child({number})").all_text_contents()


def sizes(page):
    if page.locator("#more").is_visible():
        page.click("#more")
    return [int(text.replace(",", "")) for text in column(page, 2)]


def heading(page):
    return page.locator("#view h2").first.text_content()


def arrive(page, action):
    """At another view."""
    before = page.evaluate_handle("view.firstChild")
    action()
    page.wait_for_function("before => !before.isConnected", arg=before)


def go(page, address):
    arrive(page, lambda: page.evaluate("address => { location.hash = address }", address))


def assert_nothing_is_cut_off(page):
    outside = """() => [...document.querySelectorAll("body *:not(script, title, option)")].filter((element) => {
        const box = element.getBoundingClientRect();
        return box.width && (box.left < -1 || box.right > document.documentElement.clientWidth + 1)
            || (element.matches("td, th") && element.scrollWidth > element.clientWidth + 1);
    }).map((element) => element.outerHTML.slice(0, 80))"""
    assert page.evaluate(outside) == []


CALLS, PEOPLE = gc.louvain(gc.read_graph(ROOT / "examples/calls.csv")), pd.read_csv(ROOT / "examples/people.csv")


@pytest.mark.parametrize("width", [420, 1300])
@pytest.mark.parametrize("by", ["mouse", "keyboard"])
def test_from_a_name_to_its_community_to_a_bridge_and_back(show, width, by):
    page, roles = (
        show(CALLS, attribute=PEOPLE),
        CALLS.roles().merge(PEOPLE, left_on="vertex", right_on="id").set_index("name"),
    )
    page.set_viewport_size({"width": width, "height": 800})
    name = roles.query("partition == 3").index[7]

    def reach(target):
        for _ in range(40 if by == "keyboard" else 0):
            if target.evaluate("element => element === document.activeElement"):
                return page.keyboard.press("Enter")
            page.keyboard.press("Tab")
        assert by == "mouse"
        return target.click()

    reach(page.locator("#search"))
    page.keyboard.type(name.upper())
    assert page.locator("#matches li").count() == 1
    assert_nothing_is_cut_off(page)
    arrive(page, lambda: reach(page.locator("#matches a").last))
    assert (heading(page), page.url.rpartition("#")[2]) == ("#3 age 18 to 29 · French", "community=3")
    members = roles.query("partition == 3")
    assert page.locator("#hubs a").first.text_content() == members["inside_weight"].idxmax()
    assert page.locator("#drawing a").count() == len(members)
    assert_nothing_is_cut_off(page)

    bridge, leads_to = page.locator("#bridges li").first.locator("a").all_text_contents()
    assert members.loc[bridge, "outside_weight"] == members["outside_weight"].max()
    assert leads_to.startswith(f"#{members.loc[bridge, 'runner_up']} ")
    arrive(page, lambda: reach(page.locator("#bridges a").first))
    assert heading(page) == bridge
    assert f"{members.loc[bridge, 'participation']:.2f}" in page.inner_text("#view .figures")
    assert f"age: {members.loc[bridge, 'age']}" in page.inner_text("#values")
    assert_nothing_is_cut_off(page)

    arrive(page, lambda: reach(page.locator("#homes a").first))
    assert heading(page).startswith("#3 ")
    for expected in (bridge, "#3 ", "All communities"):
        arrive(page, page.go_back)
        assert heading(page).startswith(expected)


def test_figures_sorting_and_the_choice_of_attribute(show):
    page = show(CALLS, attribute=PEOPLE)
    assert f"{CALLS.modularity:.4f}" in page.inner_text("#figures")
    assert "are better than chance" in page.inner_text("#verdict")
    assert sizes(page) == CALLS.sizes.tolist()
    expected = sorted(f"{value:.3f}" for value in CALLS.summary()["conductance"])
    for order in (expected[::-1], expected):
        page.click("th >> text=Conductance")
        assert column(page, 6) == order

    mix = PEOPLE.set_index("id").loc[CALLS.vertices[CALLS.labels == 0], "language"].value_counts(normalize=True)
    arcs = page.locator("#map a").first.locator("circle[stroke-dasharray]")
    drawn = arcs.evaluate_all("arcs => arcs.map((arc) => arc.getAttribute('stroke-dasharray').split(' ').map(Number))")
    assert [part / whole for part, whole in drawn] == pytest.approx(mix.tolist())
    assert page.locator("#attribute option").all_text_contents() == ["language", "age", "plan"]
    page.select_option("#attribute", label="plan")
    arrive(page, page.locator("#map a").first.click)
    page.reload()
    assert (heading(page), "prepaid" in page.inner_text("#mix")) == ("#0 Dutch", True)


def test_zoom_follows_subdivide_to_its_end(show):
    result, departments = gc.louvain(real("email-Eu-core")), truth("email-Eu-core").set_index("vertex")["community"]
    page = show(result, attribute=departments)
    isolated = int((result.sizes == 1).sum())
    assert dict(
        zip(*(page.locator(f"#figures {tag}").all_text_contents() for tag in ("dt", "dd")), strict=True)
    ).items() >= {
        ("communities", str(result.n_communities - isolated)),
        ("isolated vertices", "19"),
    }
    go(page, "community=0")
    groups = {}
    for part in range(len(sizes(page))):
        go(page, f"community=0.{part}")
        groups |= dict.fromkeys(map(int, page.locator("#members a").all_text_contents()), part)
    assert len(groups) > 0.95 * result.sizes[0]
    assert gc.nmi(groups, departments[list(groups)].to_dict()) >= 0.5
    while page.locator("#table").count():
        arrive(page, page.locator("#table tbody a").first.click)
    assert "Nothing more" in page.inner_text("#inside")
    go(page, "isolated=1")
    arrive(page, page.locator(".names a").last.click)
    assert "It is isolated" in page.inner_text("#view")


def test_a_random_graph_is_no_better_than_chance(show):
    result = gc.louvain(random_edges(400, 1600, 0))
    assert "no better than chance" in show(result).inner_text("#verdict")
    assert "not tested" in show(result, significance=False).inner_text("#verdict")


def test_users_text_stays_text(show):
    graph = nx.relabel_nodes(
        nx.karate_club_graph(), {0: HOSTILE, 1: "<!--<script>", 2: "{{script}}", 33: 2**62 + 1, 5: "a&b=c#%\ud800"}
    )
    clubs = [HOSTILE if club == "Officer" else "__proto__" for _, club in graph.nodes(data="club")]
    table = pd.DataFrame(
        {
            "id": pd.Series(list(graph), dtype=object),
            "name": [f"{HOSTILE}{i}" for i in range(34)],
            HOSTILE: clubs,
            "x": 1,
        }
    )
    before = dict.fromkeys(graph, 0)
    page = show(gc.louvain(graph, resolution=0.5, previous=before), attribute=table, title=HOSTILE + "{{data}}")
    page.fill("#search", "onerror")
    assert all(
        HOSTILE in page.text_content(part) for part in ("h1", "#matches", "#table", "#legend", "#attribute", "#changes")
    )
    for vertex in (HOSTILE, "<!--<script>", str(2**62 + 1), "a&b=c#%"):
        page.fill("#search", vertex)
        arrive(page, lambda: page.press("#search", "Enter"))
        assert all(HOSTILE in page.text_content(part) for part in ("#view h2", "#values", "#drawing"))
        assert HOSTILE[:50] in page.text_content("#links")
        assert f"id {vertex}" in page.text_content("#view")
        arrive(page, page.locator("#homes a").first.click)
        assert all(HOSTILE in page.text_content(part) for part in ("#hubs", "#profile", "#members"))
        assert page.locator("img, #view script").count() == 0
    go(page, "vertex=<img src=x>&by=length")
    assert "does not hold" in page.inner_text("#view")


def visit_all(page):
    """Every view, so that any error in one shows."""
    page.evaluate("""() => {
        const views = [...paths.map((community) => ({ community })), ...vertices.id.map((vertex) => ({ vertex }))];
        for (const view of views) {
            history.replaceState(null, "", address(view));
            show();
            const text = byId("view").textContent;
            if (/undefined|NaN|null|false|\\[object/.test(text)) throw Error(text);
        }
    }""")


@pytest.mark.parametrize("method", [gc.leiden, gc.cnm, gc.centrality_clustering, gc.lfk, gc.detect])
@pytest.mark.parametrize("graph", [karate(), nx.empty_graph(0), nx.empty_graph(1)], ids=["karate", "empty", "one"])
def test_every_method(show, method, graph):
    result = method(graph)
    page = show(result, attribute=np.arange(len(result.vertices)) / 3)
    assert sizes(page) == (result.sizes.tolist() if len(result.vertices) > 1 else [])
    visit_all(page)


@pytest.mark.thorough
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("width", [420, 1010, 1300])
def test_every_kind_of_graph_fits_the_window(show, kind, width):
    graph = gc.Graph.from_edgelist(
        kind_edges(kind, random_edges(30, 90, 0, weighted=True) * [1, 1, 1e7]), **of_kind(kind)
    )
    result = gc.consensus(graph, runs=2)
    page = show(
        result, attribute=[f"a long name of a kind {label % 3} " * 3 for label in result.labels], significance=False
    )
    page.set_viewport_size({"width": width, "height": 900})
    page.reload()
    assert_nothing_is_cut_off(page)
    visit_all(page)
    assert_nothing_is_cut_off(page)


def test_a_cover_shows_nesting_and_overlap(show):
    cover = gc.lfk(real("facebook_combined"))
    page, sets = show(cover, significance=False), cover.communities()
    boxes = page.eval_on_selector_all("#map .rim", "rims => rims.map((rim) => rim.getBoundingClientRect().toJSON())")
    circles = [(complex(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2), box["width"] / 2) for box in boxes]
    nested = falsely = 0
    for (i, (outer, large)), (j, (inner, small)) in itertools.combinations(enumerate(circles), 2):
        if sets[j] <= sets[i] and j < 25:
            nested += 1
            assert abs(outer - inner) + small < large + 1.5
        falsely += not sets[i] & sets[j] and abs(outer - inner) < large + small / 2
    assert (nested >= 5, falsely < 0.01 * len(circles) ** 2 / 2) == (True, True)
    inner, outer = next((j, i) for i, j in itertools.combinations(range(25), 2) if sets[j] <= sets[i] and i == j - 1)
    assert column(page, 7)[inner] == f"lies within #{outer}"


def test_a_shared_vertex_is_found_in_each_community(show):
    page = show(gc.lfk(karate(), alpha=0.8))
    page.fill("#search", "30")
    assert re.findall(r"#\d", page.inner_text("#matches")) == ["#0", "#1"]


@pytest.mark.parametrize("width", [420, 1300])
def test_an_update_shows_what_changed(show, width):
    edges = gc.generators.planted_partition(8, 30, inside=6, outside=3).graph.to_frame()
    before = gc.leiden(edges.query("source > 4").sample(frac=0.6, random_state=0))
    for result, options in (
        (gc.leiden(edges.query("target < 230"), previous=before), {}),
        (gc.leiden(edges), {"earlier": before}),
    ):
        page, moved = show(result, **options), result.moved(before)
        page.set_viewport_size({"width": width, "height": 900})
        page.reload()
        counts = [int(text) for text in page.locator("#changes dd").all_text_contents()]
        assert counts[1:] == [(moved["change"] == change).sum() for change in ("moved", "came", "went")]
        assert page.locator("#flows path").count() >= len(result.flows(before))
        assert set(page.locator("#changes li a:first-child").all_text_contents()) == set(
            moved.query("change == 'moved'")["vertex"].astype(str)
        )
        assert_nothing_is_cut_off(page)
    assert show(before).locator("#changes").count() == 0


def test_the_page_says_what_it_left_out(show, monkeypatch):
    monkeypatch.setattr("gpucomm._report.vertices.INDEX_BYTES", 1000)
    monkeypatch.setattr("gpucomm._report.content.WHOLE_VERTICES", 100)
    page = show(gc.louvain([(2 * i, 2 * i + 1) for i in range(1500)]))
    assert "500 smallest of 1,500" in page.inner_text("#table-note")
    assert "60 largest of 1,500" in page.inner_text("#map-note")
    assert "of 3,000 vertices can be found" in page.inner_text("#search-note")
    go(page, "vertex=2001")
    assert "a small community that this page leaves out" in page.inner_text("#view")


@pytest.mark.thorough
def test_a_large_graphs_page_is_small_complete_and_legible(show, tmp_path):
    result = gc.louvain(real("com-dblp"))
    page = show(result, attribute=truth("com-dblp"), significance=False)
    assert (tmp_path / "page.html").stat().st_size < 5_000_000
    assert page.inner_text("#search-note").strip() == ""
    boxes = page.eval_on_selector_all("#map text", "texts => texts.map(text => text.getBoundingClientRect().toJSON())")
    assert len(boxes) > 50
    for a, b in itertools.combinations(boxes, 2):
        assert (
            min(a["right"], b["right"]) <= max(a["left"], b["left"])
            or min(a["bottom"], b["bottom"]) <= max(a["top"], b["top"]) + 1
        )
    for place in np.flatnonzero(result.labels < 100)[::70_000]:
        go(page, f"vertex={result.vertices[place]}")
        assert page.locator("#homes a").first.text_content().startswith(f"#{result.labels[place]} ")
    arrive(page, page.locator("#homes a").first.click)
    assert "not tested against chance" in page.inner_text("#inside")


def test_options_that_cannot_be_met(tmp_path):
    for result, options, message in (
        (CALLS, {"names": "name"}, "which is missing"),
        (CALLS, {"attribute": PEOPLE, "names": "surname"}, "surname"),
        (gc.lfk(karate()), {"earlier": {0: 1}}, "a cover cannot"),
    ):
        with pytest.raises(ValueError, match=message):
            gc.write_report(result, tmp_path / "page.html", **options)
    assert list(tmp_path.iterdir()) == []


def test_only_what_was_searched_is_said_to_hold_nothing(show, monkeypatch):
    monkeypatch.setattr("gpucomm._report.zoom._SEARCHES", (2,))
    page = show(CALLS)
    for community, text in ((1, "Nothing more"), (2, "does not look further")):
        go(page, f"community={community}")
        assert text in page.inner_text("#inside")
    page = show(gc.subdivide(CALLS))
    go(page, "community=2")
    assert "Nothing more" in page.inner_text("#inside")
