"""Against live cuGraph. These need --hardware and RAPIDS."""

import numpy as np
import pytest

import gpucomm as gc
from gpucomm._interop import cugraph_peer
from tests.support import GRAPH_T, karate, same_graph

GRAPHS = {
    "karate": karate,
    "T": lambda: gc.Graph.from_edgelist(GRAPH_T),
    "planted": lambda: gc.generators.planted_partition(40, 100, inside=14, outside=3).graph,
    "power law": lambda: gc.generators.power_law(1_000_000).graph,
}


@pytest.fixture(autouse=True)
def _live(request):
    if not request.config.getoption("--hardware"):
        pytest.skip("needs a GPU and cuGraph; run with --hardware")
    pytest.importorskip("cugraph")


@pytest.mark.parametrize("make", GRAPHS.values(), ids=GRAPHS)
@pytest.mark.parametrize("method", ["louvain", "leiden"])
def test_modularity_is_at_least_cugraphs(make, method):
    graph = make()
    theirs = cugraph_peer.labels(getattr(cugraph_peer, method)(cugraph_peer.build(graph)))
    assert getattr(gc, method)(graph, device="cuda").modularity >= gc.modularity(graph, theirs) - 0.002


def test_both_find_clear_communities():
    graph = GRAPHS["planted"]()
    assert (
        gc.nmi(
            gc.louvain(graph, device="cuda").labels,
            cugraph_peer.labels(cugraph_peer.louvain(cugraph_peer.build(graph))),
        )
        > 0.95
    )


@pytest.mark.parametrize("name", ["karate", "T", "planted"])
def test_eigenvector_centrality(name):
    graph = GRAPHS[name]()
    assert np.allclose(gc.eigenvector_centrality(graph, device="cuda"), cugraph_peer.eigenvector(graph), atol=1e-4)


@pytest.mark.parametrize("make", GRAPHS.values(), ids=GRAPHS)
def test_a_cugraph_graph_as_input(make):
    graph = make()
    converted = gc.Graph.from_object(cugraph_peer.build(graph))
    assert converted.device == "cuda"
    assert same_graph(converted, graph)
    assert gc.louvain(converted) == gc.louvain(graph, device="cpu")
