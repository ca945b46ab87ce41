import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster import hierarchy

import gpucomm as gc
from tests import naive
from tests.support import as_sets, graphs, random_edges, to_networkx


def replay(graph, resolution, *, check_ties=False):
    reference = to_networkx(graph)
    result = gc.cnm(graph, resolution=resolution)
    owner = {vertex: i for i, vertex in enumerate(reference)}
    scores = [nx.community.modularity(reference, [{v} for v in reference], resolution=resolution)]
    for node, pair in enumerate(map(frozenset, result.dendrogram.joins.tolist()), graph.n_vertices):
        gains = naive.cnm_gains(reference, owner, resolution)
        best = max(gains.values())
        assert gains[pair] == pytest.approx(best, abs=1e-9)
        if check_ties:
            linked = (frozenset((owner[u], owner[v])) for u, v in sorted(map(sorted, reference.edges)))
            assert pair == next(tied for tied in linked if gains.get(tied, -9) > best - 1e-13)
        owner = {vertex: node if old in pair else old for vertex, old in owner.items()}
        scores.append(scores[-1] + gains[pair])
    assert not naive.cnm_gains(reference, owner, resolution)
    assert result.dendrogram.modularity == pytest.approx(scores[1:], abs=1e-8)
    assert result.modularity == pytest.approx(max(scores), abs=1e-8)


@given(graphs(25, ["any"]), st.sampled_from([0.0, 0.5, 1.0, 2.0]))
def test_each_join_had_the_largest_gain(graph, resolution):
    replay(graph, resolution)


@given(graphs(25, ["none", "tied"]), st.sampled_from([0.5, 1.0, 2.0]))
def test_ties_go_to_the_first_edge(graph, resolution):
    replay(graph, resolution, check_ties=True)


@pytest.mark.parametrize("graph", [nx.barabasi_albert_graph(300, 2, seed=0), nx.star_graph(80), nx.hypercube_graph(6)])
def test_replay_with_hubs_and_many_ties(graph):
    replay(gc.Graph.from_object(graph), 1.0, check_ties=True)


def test_equals_networkx_without_ties():
    graph = gc.Graph.from_edgelist(random_edges(400, 1200, 0, weighted=True))
    expected = nx.community.greedy_modularity_communities(to_networkx(graph), weight="weight")
    assert as_sets(gc.cnm(graph).communities()) == set(expected)


def test_cuts_of_a_disconnected_graph():
    graph = nx.disjoint_union(nx.cycle_graph(4), nx.cycle_graph(3))
    tree = gc.cnm(graph).dendrogram
    for count in range(2, 8):
        assert tree.cut(count).n_communities == count
        assert gc.cnm(graph, n_communities=count) == tree.cut(count)
    for cut in (lambda: tree.cut(1), lambda: gc.cnm(graph, n_communities=1)):
        with pytest.raises(ValueError, match="2 connected components"):
            cut()
    with pytest.raises(ValueError, match="7 vertices into 8"):
        tree.cut(8)


@given(graphs(loops=False))
def test_scipy_cuts_the_linkage_as_we_do(graph):
    tree = gc.cnm(graph).dendrogram
    linkage = tree.to_linkage()
    assert hierarchy.is_valid_linkage(linkage, throw=True)
    for joins in range(1, len(tree) + 1):
        assert gc.nmi(hierarchy.fcluster(linkage, joins, "distance"), tree.cut(graph.n_vertices - joins).labels) == 1
    assert np.array_equal(tree.to_frame()["modularity"], tree.modularity)
