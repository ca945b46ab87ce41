import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import gpucomm as gc
from tests.support import random_edges, real, with_hubs

METHODS = {
    "louvain": lambda graph: gc.louvain(graph).labels,
    "plain": lambda graph: gc.louvain(graph, refine=False).labels,
    "leiden": lambda graph: gc.leiden(graph).labels,
    "modularity": lambda graph: gc.louvain(graph).modularity,
    "cc": lambda graph: gc.centrality_clustering(graph).labels,
    "eigenvector": gc.eigenvector_centrality,
    "betweenness": lambda graph: gc.betweenness_centrality(graph, samples=40),
    "clustering": gc.clustering_coefficient,
}
GRAPHS = {
    "unweighted": lambda: gc.generators.power_law(120_000).graph,
    "weighted": lambda: gc.Graph.from_edgelist(random_edges(20_000, 90_000, 0, weighted=True)),
    "hubs": lambda: with_hubs(weighted=True),
    "pgp": lambda: real("pgp"),
}


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
@pytest.mark.parametrize("make", GRAPHS.values(), ids=GRAPHS)
def test_threads_and_row_order_change_nothing(method, make):
    graph = make()
    gc.set_threads(1)
    expected = method(graph)
    for threads in (2, 8):
        gc.set_threads(threads)
        rows = (
            graph.to_frame()
            .sample(frac=1, random_state=threads)
            .rename(columns={"source": "target", "target": "source"})
        )
        assert np.array_equal(method(gc.Graph.from_edgelist(rows, vertices=graph.vertices)), expected)


def test_calls_from_several_python_threads():
    graph = GRAPHS["unweighted"]()
    gc.set_threads(3)
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(lambda seed: gc.louvain(graph, seed=seed), range(12)))
    assert results == [gc.louvain(graph, seed=seed) for seed in range(12)]


def _labels(_):
    return gc.louvain(GRAPHS["unweighted"](), device="cpu").labels


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_works_after_its_parent_used_threads():
    gc.set_threads(2)
    expected = _labels(None)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert all(np.array_equal(labels, expected) for labels in pool.map_async(_labels, range(2)).get(120))
