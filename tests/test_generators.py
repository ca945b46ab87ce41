import networkx as nx
import numpy as np
import pytest

import gpucomm as gc
from gpucomm import generators
from tests.support import same_graph, to_networkx


def inner_degree(graph, partition):
    return 2 * gc.quality(graph, partition)["coverage"] * graph.n_edges / graph.n_vertices


@pytest.mark.parametrize("make", [generators.planted_partition, generators.two_level, generators.power_law])
def test_a_seed_fixes_the_graph(make):
    assert same_graph(make(seed=1).graph, make(seed=1).graph)
    assert not same_graph(make(seed=1).graph, make(seed=2).graph)


def test_planted_partition_has_the_degrees_asked_for():
    graph, truth = generators.planted_partition(50, 200, inside=12, outside=3)
    assert truth.sizes.tolist() == [200] * 50
    assert inner_degree(graph, truth) == pytest.approx(12, rel=0.02)
    assert 2 * graph.n_edges / graph.n_vertices == pytest.approx(15, rel=0.02)


def test_two_level_has_the_degrees_asked_for():
    graph, truth = generators.two_level(k1=20, k2=10, k3=5)
    assert [level.n_communities for level in truth.levels] == [16, 4]
    assert [inner_degree(graph, level) for level in (*truth.levels, [0] * 512)] == pytest.approx([20, 30, 35], rel=0.03)


def test_ring_of_cliques_is_networkxs():
    assert nx.is_isomorphic(to_networkx(generators.ring_of_cliques(6, 4).graph), nx.ring_of_cliques(6, 4))


def test_power_law_has_exact_edges_heavy_tails_and_shuffled_ids():
    graph, truth = generators.power_law(300_000, mixing=0.3)
    degrees = graph.to_scipy().sum(axis=1)
    assert (graph.n_edges, graph.n_self_loops, graph.n_vertices) == (300_000, 0, 30_000)
    assert gc.quality(graph, truth)["coverage"] == pytest.approx(0.7)
    assert degrees.max() > 20 * np.median(degrees)
    assert truth.sizes[0] > 20 * truth.sizes[-1]
    assert (truth.labels[1:] == truth.labels[:-1]).mean() < 0.1
    assert gc.nmi(gc.louvain(graph), truth) > 0.9


def test_impossible_requests():
    with pytest.raises(ValueError, match="inside"):
        generators.planted_partition(size=8, inside=10)
    with pytest.raises(ValueError, match="at least"):
        generators.power_law(100)
