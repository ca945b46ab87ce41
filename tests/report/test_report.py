"""Drives the page in headless Chromium."""

import importlib.util
import itertools
import shutil

import networkx as nx
import pytest

import gpucomm as gc
from tests.support import HOSTILE, karate, need, real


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
    return [int(text.replace(",", "")) for text in column(page, 2)]


def test_figures_sort_zoom_and_search(show):
    result = gc.louvain(gc.generators.planted_partition(30, 20, inside=5, outside=2).graph)
    page = show(result)
    assert f"{result.modularity:.4f}" in page.inner_text("#figures")
    assert sizes(page) == result.sizes.tolist()

    expected = sorted(f"{value:.3f}" for value in result.summary()["conductance"])
    for order in (expected[::-1], expected):
        page.click("th >> text=Conductance")
        assert column(page, 6) == order
    page.click("th >> text=Community")

    parts = result.subcommunities(0)
    assert parts.n_communities > 1
    page.locator("#map g").first.click()
    assert sizes(page) == parts.sizes.tolist()
    assert page.locator("#map g").count() == parts.n_communities
    page.click("#path >> text=All communities")
    assert sizes(page) == result.sizes.tolist()

    for vertex in (0, 123, 599):
        page.fill("#search", str(vertex))
        name, place = page.locator("#matches li").first.inner_text().split(" is in #")
        assert (name, place.split(".")[0]) == (str(vertex), str(result.labels[vertex]))
        page.press("#search", "Enter")
        assert page.inner_text("tr.selected td").split()[0] == f"#{place}"
        assert str(vertex) in page.inner_text("#members").split(": ")[1].split(", ")
    page.fill("#search", "nobody")
    assert "No vertex" in page.inner_text("#search-note")


def test_users_text_stays_text(show):
    graph = nx.relabel_nodes(nx.karate_club_graph(), {0: HOSTILE, 1: "<!--<script>", 2: "{{script}}", 33: 2**62 + 1})
    page = show(gc.louvain(graph), attribute=dict.fromkeys(graph, HOSTILE), title=HOSTILE + "{{data}}")
    page.fill("#search", "onerror")
    assert all(HOSTILE in page.inner_text(part) for part in ("h1", "#matches", "#table", "#legend"))
    assert str(2**62 + 1) in page.inner_text("#table")
    assert page.locator("img").count() == 0


@pytest.mark.parametrize("method", [gc.leiden, gc.cnm, gc.centrality_clustering, gc.lfk])
@pytest.mark.parametrize("graph", [karate(), nx.empty_graph(0), nx.empty_graph(1)], ids=["karate", "empty", "one"])
def test_every_method(show, method, graph):
    result = method(graph)
    assert sizes(show(result)) == result.sizes.tolist()


def test_a_shared_vertex_is_found_in_each_community(show):
    page = show(gc.lfk(karate(), alpha=0.8))
    page.fill("#search", "30")
    assert page.locator("#matches li").all_inner_texts() == ["30 is in #0", "30 is in #1"]


def test_the_page_says_what_it_left_out(show, monkeypatch):
    monkeypatch.setattr("gpucomm._report.content.INDEX_BYTES", 1000)
    page = show(gc.louvain([(2 * i, 2 * i + 1) for i in range(1500)]))
    assert "500 smallest of 1,500" in page.inner_text("#table-note")
    assert "60 largest of 1,500" in page.inner_text("#map-note")
    assert "of 3,000 vertices can be found" in page.inner_text("#search-note")


def test_a_large_graphs_page_is_small_complete_and_legible(show, tmp_path):
    page = show(gc.louvain(real("com-dblp")))
    assert (tmp_path / "page.html").stat().st_size < 5_000_000
    assert page.inner_text("#search-note").strip() == ""
    boxes = page.eval_on_selector_all("#map text", "texts => texts.map(text => text.getBoundingClientRect().toJSON())")
    assert len(boxes) > 50
    for a, b in itertools.combinations(boxes, 2):
        assert (
            min(a["right"], b["right"]) <= max(a["left"], b["left"])
            or min(a["bottom"], b["bottom"]) <= max(a["top"], b["top"]) + 1
        )


@pytest.mark.parametrize("width", [800, 1024, 1300])
def test_the_table_fits_the_window(show, width):
    graph = nx.les_miserables_graph()
    page = show(gc.louvain(graph), attribute={name: f"a long name of a kind {len(name) % 3}" for name in graph})
    page.set_viewport_size({"width": width, "height": 900})
    assert page.evaluate("scroller.scrollWidth <= scroller.clientWidth")
