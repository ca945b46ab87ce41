"""Inputs on which other libraries hang, crash or answer wrongly, for every method."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import gpucomm as gc
from tests.support import as_sets, karate, random_edges

METHODS = [gc.louvain, gc.leiden, gc.cnm, gc.centrality_clustering, gc.lfk]
MODULAR = METHODS[:3]
each_method = pytest.mark.parametrize("method", METHODS)
each_modular = pytest.mark.parametrize("method", MODULAR)

TIED = [
    nx.Graph([(0, 1), (0, 2), (0, 5), (0, 6), (1, 2), (1, 4), (2, 3), (2, 5), (2, 6), (3, 4)]),
    nx.cycle_graph(12),
    nx.grid_2d_graph(6, 6),
    nx.complete_graph(9),
    nx.complete_bipartite_graph(4, 4),
    nx.path_graph(2),
]


@each_method
def test_row_order_and_direction(method):
    frame = random_edges(60, 200, 0, weighted=True)
    turned = frame.sample(frac=1, random_state=0).rename(columns={"source": "target", "target": "source"})
    assert method(frame) == method(turned)


@each_method
@pytest.mark.parametrize("graph", TIED)
def test_graphs_full_of_ties(method, graph):
    seeds = [{}] if method is gc.cnm else [{"seed": seed} for seed in range(25)]
    for options in seeds:
        result = method(graph, **options)
        assert set().union(*result.communities()) == set(graph)
        assert result.n_communities < len(graph)


@each_method
@pytest.mark.parametrize("n", [0, 5])
def test_no_edges(method, n):
    result = method(nx.empty_graph(n), **({"max_level": 10**18} if method is gc.louvain else {}))
    assert result.communities() == [{v} for v in range(n)]
    assert getattr(result, "modularity", 0) == 0
    assert len(result.to_frame()) == len(result.summary()) == n


@each_method
@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (sparse.coo_array(([1.0], ([0], [2])), (3, 3)), [{0, 2}, {1}]),
        ([(1, 1), (2, 2)], [{1}, {2}]),
        ([(0, 1, 0.0), (1, 2, 0.0)], [{0}, {1}, {2}]),
    ],
    ids=["isolated row", "only self-loops", "zero weights"],
)
def test_degenerate_graphs(method, data, expected):
    assert method(data).communities() == expected


def test_a_self_loop_counts_twice_in_the_degree():
    edges = [(1, 1), (1, 2), (1, 3), (1, 4), (2, 4), (3, 5)]
    assert gc.modularity(edges, [{1, 2, 4}, {3, 5}]) == pytest.approx(0.208333, abs=1e-6)


@each_method
@pytest.mark.parametrize("name", ["abcde".__getitem__, lambda v: 2**31 + v, lambda v: 2**53 + v])
def test_ids_come_back_as_given(method, name):
    edges = [(0, 1), (1, 2), (2, 3), (0, 3), (0, 4)]
    expected = [set(map(name, community)) for community in method(edges).communities()]
    assert method([(name(u), name(v)) for u, v in edges]).communities() == expected


@each_method
def test_a_negative_weight_names_its_row(method):
    with pytest.raises(gc.InputError, match="row 2"):
        method([(0, 1, 1), (1, 2, 1), (2, 0, -1)])


@each_method
@pytest.mark.parametrize("factor", [1e-9, 1e9, 1e-300, 1e300])
@pytest.mark.parametrize("tied", [False, True])
def test_the_unit_of_weight(method, factor, tied):
    frame = random_edges(80, 300, 1, weighted=True)
    if tied:
        frame["weight"] = np.ceil(frame["weight"])
    assert method(frame.assign(weight=frame["weight"] * factor)) == method(frame)


@each_modular
@pytest.mark.parametrize("heavy", [2.0**24, 1e18])
def test_a_small_weight_beside_a_large_one_still_counts(method, heavy):
    result = method([(0, 1, heavy), (0, 2, 1.0), (3, 4, heavy)])
    assert as_sets(result.communities()) == as_sets([{0, 1, 2}, {3, 4}])


@each_modular
def test_communities_multiply_with_resolution(method):
    counts = [method(random_edges(200, 800, 0), resolution=value).n_communities for value in (0.2, 1, 5)]
    assert counts[0] < counts[1] < counts[2]


@each_method
def test_many_communities_and_a_large_seed(method):
    pairs = gc.Graph.from_edgelist(np.arange(140_000).reshape(-1, 2))
    assert method(pairs, **({} if method is gc.cnm else {"seed": 2**32 - 1})).n_communities == 70_000


@pytest.mark.parametrize("method", [gc.louvain, gc.leiden])
def test_starting_from_the_optimum(method):
    optimum = gc.leiden(karate(), restarts=20)
    assert round(optimum.modularity, 4) == 0.4198
    assert all(method(karate(), initial=optimum, seed=seed) == optimum for seed in range(20))


@pytest.mark.parametrize("alpha", [0.5, 1, 2])
def test_lfk_covers_cliques_that_share_a_vertex_and_an_unfit_seed(alpha):
    graph = nx.compose(nx.complete_graph(4), nx.complete_graph(range(3, 7)))
    graph.add_edges_from((7, v) for v in (0, 4, 8, 9, 10, 11))
    assert all(set().union(*gc.lfk(graph, alpha=alpha, seed=seed).communities()) == set(graph) for seed in range(20))
