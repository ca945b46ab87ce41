import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import eigsh

import gpucomm as gc
from tests import naive
from tests.support import GRAPH_T, as_sets, graphs, karate, random_edges, real, to_networkx


@given(graphs(weights=["none", "tied"]))
def test_eigenvector_of_each_component_equals_numpys(graph):
    found, reference = gc.eigenvector_centrality(graph), to_networkx(graph)
    for component in map(sorted, nx.connected_components(reference)):
        expected = np.abs(np.linalg.eigh(nx.to_numpy_array(reference, component))[1][:, -1])
        assert found[graph.vertices.searchsorted(component)] == pytest.approx(expected, abs=1e-8)


def test_cugraphs_recorded_vectors():
    expected = [0.236325, 0.292055, 0.458457, 0.60533, 0.190498, 0.495942]
    assert gc.eigenvector_centrality(GRAPH_T) == pytest.approx(expected, abs=1e-5)
    assert gc.eigenvector_centrality([(0, 1), (1, 2)]) == pytest.approx([0.5, 0.707107, 0.5], abs=1e-6)


def test_a_long_path_converges_or_says_that_it_did_not():
    path = gc.Graph.from_object(nx.path_graph(3000))
    exact = np.sin(np.pi * np.arange(1, 3001) / 3001)
    assert gc.eigenvector_centrality(path) == pytest.approx(exact / np.linalg.norm(exact), abs=1e-7)
    with pytest.warns(gc.ConvergenceWarning, match="max_iter"):
        gc.eigenvector_centrality(path, max_iter=50)


@pytest.mark.parametrize("name", ["power", "road-bremen"])
def test_small_spectral_gaps_equal_scipy(name):
    expected = np.abs(eigsh(real(name).to_scipy(), 1, which="LA")[1][:, 0])
    support = expected > 1e-9
    assert gc.eigenvector_centrality(real(name))[support] == pytest.approx(expected[support], abs=1e-8)


def test_a_mixed_threshold_where_entries_are_tiny():
    mixed, mean = (gc.centrality_clustering(real("power"), mean_weight=weight).central for weight in (0.5, 1))
    assert 0 < mixed.sum() == (mixed & mean).sum()


@given(graphs(20))
def test_betweenness_and_clustering_equal_networkxs(graph):
    reference = to_networkx(graph)
    assert gc.betweenness_centrality(graph) == pytest.approx(list(nx.betweenness_centrality(reference).values()))
    assert gc.clustering_coefficient(graph) == pytest.approx(list(nx.clustering(reference).values()))


def test_sampled_betweenness_is_unbiased():
    estimates = np.array([gc.betweenness_centrality(karate(), samples=8, seed=seed) for seed in range(300)])
    assert estimates.std(axis=0).max() > 0.01
    assert estimates.mean(axis=0) == pytest.approx(gc.betweenness_centrality(karate()), abs=0.015)


def test_path_counts_do_not_overflow():
    diamonds = [(3 * i + a, 3 * i + b) for i in range(1100) for a, b in [(0, 1), (0, 2), (1, 3), (2, 3)]]
    assert gc.betweenness_centrality(diamonds, normalized=False)[1650] == pytest.approx(1650 * 1650 + 1)


@given(graphs(20, ["none", "tied"], loops=False), st.randoms(), st.sampled_from([0, 0.5, 1]))
def test_clustering_equals_its_naive_twin(graph, random, mean_weight):
    values = {v: random.randrange(6) for v in graph.vertices.tolist()}
    result = gc.centrality_clustering(graph, centrality=values, mean_weight=mean_weight)
    assert set(graph.vertices[result.central]) == naive.central_vertices(to_networkx(graph), values, mean_weight)
    assert as_sets(result.communities()) == as_sets(
        naive.centrality_clustering(to_networkx(graph), values, mean_weight)
    )


@pytest.mark.parametrize("mean_weight", [0, 0.4, 1])
@pytest.mark.parametrize("weighted", [False, True])
def test_central_vertices_follow_equation_7(mean_weight, weighted):
    graph = gc.Graph.from_edgelist(random_edges(100, 400, 0, weighted=weighted).query("source != target"))
    reference = to_networkx(graph)
    expected = naive.central_vertices(reference, nx.eigenvector_centrality_numpy(reference, "weight"), mean_weight)
    assert set(graph.vertices[gc.centrality_clustering(graph, mean_weight=mean_weight).central]) == expected


@pytest.mark.parametrize("centrality", ["eigenvector", "betweenness", "clustering"])
def test_recursion_equals_dividing_each_community_again(centrality):
    graph = nx.powerlaw_cluster_graph(150, 2, 0.5, seed=1)

    def divide(members):
        parts = gc.centrality_clustering(graph.subgraph(members), centrality=centrality).communities()
        return parts if len(parts) == 1 else [leaf for part in parts for leaf in divide(part)]

    result = gc.centrality_clustering(graph, centrality=centrality, recursive=True)
    assert as_sets(result.communities()) == as_sets(divide(graph))
    assert len(result.levels) > 1
    assert result.levels[0] == gc.centrality_clustering(graph, centrality=centrality)


@pytest.mark.parametrize(
    ("values", "message"), [([1, 2], "3 vertices"), ([1, np.nan, 2], "vertex 1"), ("degree", "centrality must")]
)
def test_bad_centralities(values, message):
    with pytest.raises(ValueError, match=message):
        gc.centrality_clustering([(0, 1), (1, 2)], centrality=values)
