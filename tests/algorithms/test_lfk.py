import functools
import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpucomm as gc
from gpucomm._backends.cpu.inference import rewiring
from gpucomm._backends.cpu.lfk.covering import Coverer
from gpucomm._core.schedule import shuffled
from tests import naive
from tests.support import as_sets, graphs, karate, random_edges, to_networkx

ALPHAS = st.sampled_from([0.5, 0.8, 1.0, 1.3, 2.0])


def check_against_twin(graph, alpha, seed):
    reference, expected = to_networkx(graph), []
    for vertex in graph.vertices[shuffled(graph.n_vertices, seed)].tolist():
        if not any(vertex in community for community in expected):
            expected.append(naive.natural_community(reference, vertex, alpha))
            assert gc.natural_community(graph, vertex, alpha=alpha) == expected[-1]
    found = gc.lfk(graph, alpha=alpha, seed=seed).communities()
    assert len(found) == len(as_sets(found))
    assert as_sets(found) == as_sets(expected)


@given(graphs(20, ["none", "tied"]), ALPHAS, st.integers(0, 99))
def test_equals_its_naive_twin_with_ties(graph, alpha, seed):
    check_against_twin(graph, alpha, seed)


@pytest.mark.parametrize("alpha", [0.7, 1.0, 1.4])
@pytest.mark.parametrize("weighted", [False, True])
def test_equals_its_naive_twin_on_larger_graphs(alpha, weighted):
    check_against_twin(gc.Graph.from_edgelist(random_edges(90, 220, 3, weighted=weighted)), alpha, 0)


@given(graphs(), ALPHAS)
def test_memberships_have_their_fitness(graph, alpha):
    cover, reference = gc.lfk(graph, alpha=alpha), to_networkx(graph)
    frame, communities = cover.to_frame(), cover.communities()
    for vertex, number, found in frame.itertuples(index=False):
        members = communities[number]
        expected = naive.fitness(reference, members, alpha) - naive.fitness(reference, members - {vertex}, alpha)
        assert found == pytest.approx(expected, rel=1e-6, abs=1e-6)
    assert set(cover.shared_vertices) == set(frame["vertex"][frame["vertex"].duplicated()])


def test_an_unknown_vertex_and_a_bad_alpha():
    with pytest.raises(gc.InputError, match="'x' is not in the graph"):
        gc.natural_community(karate(), "x")
    with pytest.raises(ValueError, match="alpha"):
        gc.lfk(karate(), alpha=0)


@functools.cache
def karate_scan():
    return gc.lfk_scan(karate())


def test_a_scans_tables_agree():
    scan = karate_scan()
    runs = scan.runs()
    assert scan.histogram()[0].sum() == pytest.approx(1)
    assert set(runs.groupby("alpha").size()) == {10, 20}  # the peaks got extra runs
    assert scan.overlap_by_alpha()["overlap"].tolist() == pytest.approx(
        runs.groupby("alpha")["overlap"].mean().tolist()
    )
    assert scan.to_frame()["runs"].tolist() == runs.query("rank >= 0").groupby("rank").size().tolist()


def test_hierarchy_is_containment():
    covers = [cover.communities() for cover in karate_scan().covers[:10]]
    expected = [
        (i, j) for i, higher in enumerate(covers) for j, lower in enumerate(covers)
        if i != j and all(any(part <= whole for whole in higher) for part in lower)
    ]  # fmt: skip
    assert expected
    assert karate_scan().hierarchy() == expected


@pytest.mark.parametrize("threads", [1, 8])
def test_threads_change_no_scan(threads):
    gc.set_threads(threads)
    scan = gc.lfk_scan(karate())
    assert scan.covers == karate_scan().covers
    assert scan.runs().equals(karate_scan().runs())


def test_no_cover_of_a_random_graph_stands_out():
    planted = gc.generators.planted_partition(4, 25, inside=8, outside=2.7).graph
    random = gc.lfk_scan(nx.gnm_random_graph(100, planted.n_edges, seed=0))
    assert random.stability[0] < 0.05 < gc.lfk_scan(planted).stability[0] / 2


def test_a_default_scan_stops_where_communities_swallow_the_graph():
    graph = gc.generators.power_law(12_000, mean_degree=6, mixing=0.6).graph
    scan = gc.lfk_scan(graph, runs=1)
    assert 0.5 in scan.skipped_alphas
    assert max(scan.skipped_alphas) < scan.runs()["alpha"].min()
    assert np.unique(gc.lfk_scan(graph, alphas=[0.5], runs=1).runs()["alpha"]).tolist() == [0.5]


@given(graphs(12), st.integers(0, 99))
def test_a_scans_hierarchy_has_no_cycle(graph, seed):
    scan = gc.lfk_scan(graph, alphas=[0.7, 0.9, 1.1, 1.4, 1.9], runs=3, seed=seed)
    above = [(i, j) for (i, a), (j, b) in itertools.permutations(enumerate(scan.covers), 2) if a.is_above(b)]
    assert nx.is_directed_acyclic_graph(nx.DiGraph(above))
    assert sorted(scan.hierarchy(len(scan.covers) + 1)) == sorted(above)


@pytest.mark.parametrize("seed", range(4))
def test_a_sparse_random_graph_scores_far_below_karate(seed):
    scan = gc.lfk_scan(nx.gnm_random_graph(100, 150, seed=seed), runs=2)
    assert scan.stability[0] < karate_scan().stability[0] / 5
    assert scan.structure < 0.1 < 0.7 < karate_scan().structure


def test_rewiring_keeps_degrees_and_little_else():
    ends = karate().to_frame().to_numpy().T
    rewired = nx.Graph(rewiring.rewired(*ends, np.zeros(78, bool), 0, is_ordered=False).T.tolist())
    assert dict(rewired.degree) == dict(nx.karate_club_graph().degree)
    assert len(nx.intersection(rewired, nx.karate_club_graph()).edges) < 45


@given(graphs(12), st.sampled_from([0.8, 1.0, 1.3]))
def test_a_community_that_goes_on_from_another_cannot_be_bettered(graph, alpha):
    start = gc.lfk(graph, alpha=alpha + 0.3)._found
    start, seeds = start.members[: start.sizes[0]], np.arange(graph.n_vertices, dtype=np.int32)
    found, twin = Coverer(graph._csr, alpha).cover(seeds, start=start), to_networkx(graph)
    members, seed = set(graph.vertices[found.members[: found.sizes[0]]].tolist()), graph.vertices[start.min()]
    steps = (members | nx.node_boundary(twin, members)) - {seed}
    assert all(
        naive.fitness(twin, members ^ {v}, alpha) <= naive.fitness(twin, members, alpha) * (1 + 1e-9) for v in steps
    )
    assert set(found.members) == set(seeds)


@pytest.mark.parametrize(("alpha", "edges"), [(1.0, 40_000), (1.5, 40_000), (0.85, 600)])
def test_threads_and_earlier_runs_change_no_cover(alpha, edges, monkeypatch):
    monkeypatch.setattr("gpucomm._backends.cpu.runtime.pool.threads_for", lambda _: 4)
    csr = gc.Graph.from_edgelist(random_edges(edges // 3, edges, 0))._csr
    shared = Coverer(csr, alpha, threads=4)
    for seed in range(3):
        seeds = shuffled(csr.n, seed)
        start = seeds[:5] if seed else None
        expected = Coverer(csr, alpha).cover(seeds, start=start)
        assert all(map(np.array_equal, shared.cover(seeds, start=start), expected))
    assert shared.cover(seeds, most_work=edges) is None  # although nothing is left to grow
