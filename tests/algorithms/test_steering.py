"""``previous``, ``fixed``, the limits on number and size, ``consensus`` and ``resolution_scan``."""

import json
import pickle
import re

import igraph
import leidenalg
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import roc_auc_score

import gpucomm as gc
from tests.support import (
    KINDS,
    ROOT,
    TWO_TRIANGLES,
    graphs,
    karate,
    kind_edges,
    of_kind,
    python,
    random_edges,
    real,
    to_networkx,
)

each_method = pytest.mark.parametrize("method", [gc.louvain, gc.leiden])
METHODS = st.sampled_from([gc.louvain, gc.leiden])
SIZES = st.integers(2, 14)
SHAPES = st.one_of(
    graphs(24),
    *(SIZES.map(make).map(gc.Graph.from_object) for make in (nx.complete_graph, nx.star_graph, nx.path_graph)),
)


def cliques(*groups):
    return [(u, v) for group in groups for u in group for v in group if u < v]


def labels_of(result):
    return dict(zip(result.vertices.tolist(), result.labels.tolist(), strict=True))


def assert_sound(graph, result, fixed=()):
    twin, communities = to_networkx(graph), result.communities()
    assert all(nx.is_connected(twin.subgraph(members)) or members & set(fixed) for members in communities)
    assert result.modularity == pytest.approx(nx.community.modularity(twin, communities))
    assert [
        {v for v, label in labels_of(result).items() if label == number} for number in result.numbers
    ] == communities
    assert result.sizes.tolist() == list(map(len, communities)) == result.summary()["size"].tolist()


@given(SHAPES, METHODS, st.data())
def test_a_number_of_communities_is_exact(graph, method, data):
    fewest = nx.number_connected_components(to_networkx(graph))
    wanted = data.draw(st.integers(fewest, graph.n_vertices))
    assert_sound(graph, result := method(graph, n_communities=wanted))
    assert result.n_communities == wanted
    for impossible, cause in ((fewest - 1, "components"), (graph.n_vertices + 1, "at most")):
        with pytest.raises(ValueError, match=cause if impossible else "at least 1"):
            method(graph, n_communities=impossible)


@given(SHAPES, METHODS, st.integers(1, 9))
def test_each_size_limit_alone_is_always_met(graph, method, size):
    assert_sound(graph, capped := method(graph, max_size=size))
    assert capped.sizes.max() <= size
    top = capped.levels[0]
    assert len(set(zip(top.labels, capped.labels, strict=True))) == max(top.n_communities, capped.n_communities)
    assert_sound(graph, floored := method(graph, min_size=size))
    components = list(nx.connected_components(to_networkx(graph)))
    assert all(len(members) >= size or members in components for members in floored.communities())


@given(
    st.sampled_from([nx.complete_graph, nx.path_graph, nx.cycle_graph]),
    SIZES,
    METHODS,
    st.integers(1, 5),
    st.integers(0, 3),
    st.none() | st.integers(1, 6),
)
def test_limits_together_are_met_wherever_counting_allows(make, n, method, least, slack, wanted):
    graph, options = (
        gc.Graph.from_object(make(n)),
        {"min_size": least, "max_size": least + slack, "n_communities": wanted},
    )
    counts = [k for k in range(1, n + 1) if k * least <= n <= k * (least + slack) or (n < least and k == 1)]
    if wanted in counts or (wanted is None and counts):
        assert_sound(graph, result := method(graph, **options))
        assert min(least, n) <= result.sizes.min() <= result.sizes.max() <= least + slack
        assert wanted in (None, result.n_communities)
    else:
        with pytest.raises(gc.InputError, match=r"must be at|cannot be cut"):
            method(graph, **options)


@given(SHAPES, METHODS, st.data())
def test_any_request_is_met_or_refused(graph, method, data):
    fixed = data.draw(
        st.dictionaries(st.sampled_from(graph.vertices.tolist()), st.sampled_from([0, 1, 70]), max_size=4)
    )
    wanted, least, most = (data.draw(st.none() | st.integers(low, 8)) for low in (1, 1, 2))
    try:
        result = method(
            graph, fixed=fixed, n_communities=wanted, min_size=least and min(least, most or 9), max_size=most
        )
    except gc.InputError:
        assert (wanted, least, most) != (None, None, None)
        return
    assert_sound(graph, result, fixed)
    assert fixed.items() <= labels_of(result).items()
    assert (wanted in (None, result.n_communities), result.sizes.max() <= (most or 99)) == (True, True)


def test_a_star_cannot_be_cut_into_pairs():
    with pytest.raises(gc.InputError, match="found no connected communities with min_size=2, max_size=4"):
        gc.leiden(nx.star_graph(7), min_size=2, max_size=4)


@pytest.mark.parametrize(
    ("name", "size"), [("karate", 6), ("football", 8), ("dolphins", 10), ("email", 30), ("power", 50)]
)
def test_under_max_size_modularity_is_at_least_leidenalgs(name, size):
    graph, optimiser = real(name), leidenalg.Optimiser()
    optimiser.set_rng_seed(0)
    optimiser.max_comm_size, optimiser.community_constraint_enforcement = size, 100  # by default it keeps no limit
    theirs = leidenalg.ModularityVertexPartition(igraph.Graph.Adjacency(graph.to_scipy().toarray(), "undirected"))
    optimiser.optimise_partition(theirs)
    ours = gc.leiden(graph, max_size=size)
    assert max(theirs.sizes()) <= size
    assert ours.modularity >= theirs.quality() - 1e-12
    assert (len(ours.levels), ours.levels[0].sizes[0] > size) == (2, True)


@each_method
def test_fixed_vertices_draw_their_neighbours(method):
    result = method([*cliques("abcd", "wxyz", "pqr"), ("d", "w")], fixed={"a": 7, "z": 0, "p": 7})
    assert labels_of(result) == dict.fromkeys("abcdpqr", 7) | dict.fromkeys("wxyz", 0)
    assert result.subcommunities(7).vertices.tolist() == list("abcdpqr")
    assert result.community_graph().vertices.tolist() == result.summary()["community"].tolist() == [0, 7]
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize("kind", KINDS)
@each_method
def test_an_unchanged_graph_gives_unchanged_labels(kind, method, tmp_path):
    frame = kind_edges(kind, gc.generators.power_law(6000).graph.to_frame())
    before = method(gc.Graph.from_edgelist(frame, **of_kind(kind)), seed=3)
    gc.write_result(before, tmp_path / "before.csv")
    for previous in (before, before.to_frame()[::-1], tmp_path / "before.csv"):
        after = method(gc.Graph.from_edgelist(frame, **of_kind(kind)), previous=previous)
        assert (after, set(after.changes()["event"])) == (before, {"unchanged"})


@each_method
@pytest.mark.parametrize("saved", [False, True])
def test_every_event_is_reported(method, saved):
    groups = [range(10 * i, 10 * i + size) for i, size in enumerate([9, 8, 7, 6, 5, 4, 3])]
    before = method(cliques(*groups))
    now = [range(5), range(5, 9), range(10, 19), range(20, 26), [*groups[3], *groups[5]], groups[4], range(90, 93)]
    after = method(cliques(*now), previous=before.to_frame() if saved else before)
    assert after.changes().to_numpy().tolist() == [
        [0, "shrank", 9, 5, -1],
        [1, "grew", 8, 9, -1],
        [2, "shrank", 7, 6, -1],
        [3, "grew", 6, 10, -1],
        [4, "unchanged", 5, 5, -1],
        [5, "merged", 4, 0, 3],
        [6, "ended", 3, 0, -1],
        [7, "split", 0, 4, 0],
        [8, "appeared", 0, 3, -1],
    ]
    later = method(cliques(range(5), [100, 101]), previous=method(cliques(range(5)), previous=after))
    assert later.numbers.tolist() == [0, 9]  # an ended community's number is not used again


@given(graphs(20), graphs(20), METHODS, st.none() | st.integers(2, 6))
def test_any_graph_may_follow_any_other(first, second, method, most):
    before = method(first)
    if np.intersect1d(first.vertices, second.vertices).size:
        assert_sound(second, after := method(second, previous=before, max_size=most))
        changes = after.changes()
        assert (changes["size_before"].sum(), changes["size"].sum()) == (first.n_vertices, second.n_vertices)
        assert after.sizes.max() <= (most or 99)


@each_method
def test_updates_are_stable_and_stay_good(method):
    edges, rng = real("pgp").to_frame().to_numpy().copy(), np.random.default_rng(0)
    result = method(edges)
    for _ in range(10):
        rows = rng.choice(len(edges), len(edges) // 200, replace=False)
        edges[rows, 1] = rng.choice(edges[:, 1], len(rows))
        before, result = labels_of(result), method(edges, previous=result)
        assert len(before.items() & labels_of(result).items()) > 0.97 * len(result.labels)
    assert result.modularity > method(edges).modularity - 0.004


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {9: 0}}, "vertex 9 is not in the graph"),
        ({"fixed": {0: -1}}, "whole number"),
        ({"fixed": {0: 1, 1: 1, 2: 1}, "max_size": 2}, "3 members, but max_size is 2"),
        ({"fixed": {0: 0, 1: 1, 2: 2}, "n_communities": 2}, "at least 3: fixed"),
        ({"previous": {"0": 0}}, "types the same"),
        ({"previous": [0, 1]}, "must name its vertices"),
        ({"previous": {0: 0}, "initial": [0] * 6}, "not both"),
        ({"min_size": 3, "max_size": 2}, "above max_size"),
    ],
)
def test_a_bad_request_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        gc.leiden(TWO_TRIANGLES, **options)


def steered(graph, before):
    options = [
        {"previous": before},
        {"fixed": {0: 5, 1: 6, 2: 5}},
        {"n_communities": 20, "min_size": 4},
        {"max_size": 30},
    ]
    found = [gc.louvain(graph, **option) for option in options]
    return [*found, gc.consensus(graph, runs=2), *gc.resolution_scan(graph, [0.7], runs=2).partitions]


def test_threads_change_nothing():
    frame = gc.generators.power_law(40_000).graph.to_frame()
    results = []
    for threads in (1, 3):
        gc.set_threads(threads)
        results.append(steered(gc.Graph.from_edgelist(frame), gc.louvain(frame[200:])))
    assert results[0] == results[1]


@pytest.mark.thorough
def test_a_gpu_changes_nothing(cupy, cudf):
    frame = random_edges(150, 560, 0, weighted=True)  # not so tiny that each search is tried four times
    graph, before = gc.Graph.from_edgelist(frame), gc.louvain(frame[3:])
    for found, expected in zip(steered(graph.to_device("cuda"), before), steered(graph, before), strict=True):
        assert isinstance(found.labels, cupy.ndarray)
        assert found.to_frame().to_pandas().to_dict() == expected.to_frame().to_dict()
        assert found.levels == expected.levels


def test_consensus_reaches_cugraphs_recorded_values():
    recorded = {"karate": 0.384287, "dolphins": 0.496242, "netscience": 0.927955}
    assert [name for name, value in recorded.items() if gc.consensus(real(name, plain=False)).modularity < value] == []


def test_low_confidence_marks_the_misplaced(tmp_path):
    graph, truth = gc.generators.planted_partition(20, 50, inside=6, outside=11)
    result = gc.consensus(graph)
    assert gc.nmi(result, truth) > gc.nmi(gc.leiden(graph), truth)
    home = pd.crosstab(result.labels, truth.labels).to_numpy().argmax(axis=1)
    assert roc_auc_score(home[result.labels] == truth.labels, result.to_frame()["confidence"]) > 0.7
    gc.write_report(result, tmp_path / "page.html")
    listed = json.loads(re.findall(r'"confidence":(\[[\d,.]+\])', (tmp_path / "page.html").read_text())[-1])
    assert listed == result.confidence.round(2).tolist()


def test_a_resolution_scan_is_stable_at_the_planted_levels():
    graph, truth = gc.generators.two_level(k1=22, k2=12, k3=4)
    scan = pickle.loads(pickle.dumps(gc.resolution_scan(graph, [20, 3, 0.6], runs=3)))
    assert scan.partitions[:2] == truth.levels[::-1]
    assert (scan.to_frame()["stability"] == 1).tolist() == [True, True, False]
    assert scan.partitions[2].score == max(gc.leiden(graph, resolution=20, seed=seed).score for seed in range(3))
    assert gc.resolution_scan(karate(), objective="cpm").to_frame()["n_communities"].is_monotonic_increasing


def test_the_command(tmp_path):
    def run(line):
        done = python("-m", "gpucomm", *line.split(), cwd=tmp_path)
        assert done.returncode == 0, done.stderr

    frame = pd.read_csv(ROOT / "examples/calls.csv")
    frame[50:].to_csv(tmp_path / "monday.csv", index=False)
    frame.to_csv(tmp_path / "tuesday.csv", index=False)
    (tmp_path / "fixed.csv").write_text("vertex,partition\nline007,40\n")
    run("louvain monday.csv -o found.csv --n-communities 7 --min-size 5")
    run("leiden tuesday.csv --previous found.csv -o found.csv --changes changes.csv --fixed fixed.csv --max-size 50")
    before = gc.louvain(frame[50:], n_communities=7, min_size=5).to_frame()
    expected = gc.leiden(frame, previous=before, fixed={"line007": 40}, max_size=50)
    assert pd.read_csv(tmp_path / "found.csv").to_dict() == expected.to_frame().to_dict()
    assert pd.read_csv(tmp_path / "changes.csv").to_dict() == expected.changes().to_dict()
