"""Arrays, tensors and other libraries' graphs that could pass for another graph."""

import igraph
import networkx as nx
import numpy as np
import pytest

import gpucomm as gc
from tests.support import TWO_TRIANGLES, edges_of, same_graph

CLEAN, INDEX = gc.Graph.from_edgelist(TWO_TRIANGLES), np.array(TWO_TRIANGLES).T


class Tensor:
    """Like PyTorch's, it hashes by identity and offers DLPack."""

    def __init__(self, values):
        self.values = np.array(values)

    def __dlpack__(self, **options):
        return self.values.__dlpack__(**options)

    def __dlpack_device__(self):
        return self.values.__dlpack_device__()

    def __iter__(self):
        return map(Tensor, self.values)

    def __getattr__(self, name):
        return getattr(self.values, name)


FORMS = {
    "whole": lambda index: index,
    "columns": lambda index: dict(zip(("source", "target"), index, strict=True)),
    "two lists": list,
    "pairs of scalars": lambda index: list(zip(*index, strict=True)),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("library", ["numpy", "stand-in", "torch"])
def test_two_rows_of_edges(form, library):
    convert = {"numpy": np.array, "stand-in": Tensor}.get(library) or pytest.importorskip("torch").tensor
    assert same_graph(gc.Graph.from_edgelist(form(convert(INDEX))), CLEAN)


def test_a_tiny_array_could_lie_either_way():
    with pytest.warns(gc.InputWarning, match="transpose"):
        gc.Graph.from_edgelist(INDEX[:, :3])
    assert gc.Graph.from_edgelist(INDEX[:, :3], source=0, target=1).n_edges == 1


def test_dense_arrays_need_no_ceremony():
    assert gc.louvain(INDEX) == gc.louvain(INDEX.T) == gc.louvain(CLEAN.to_scipy().toarray()) == gc.louvain(CLEAN)


def test_igraphs_order_is_not_ours():
    graph = igraph.Graph.Famous("Zachary")
    graph.vs["name"] = [f"member {i}" for i in range(34)]
    theirs, ours = graph.community_multilevel(), gc.louvain(graph)
    assert gc.modularity(graph, theirs) == pytest.approx(theirs.modularity)
    assert gc.modularity(graph, ours.labels) == ours.modularity
    assert graph.modularity(ours.labels_for(graph)) == pytest.approx(ours.modularity)
    assert gc.nmi(igraph.VertexClustering(graph, ours.labels_for(graph).tolist()), ours) == 1
    assert gc.overlapping_nmi(theirs.as_cover(), theirs) == pytest.approx(1)
    for use in (gc.modularity, lambda g, values: gc.louvain(g, initial=values), lambda _, values: ours.summary(values)):
        with pytest.warns(gc.InputWarning, match="sorted ids.*VertexClustering") as caught:
            use(graph, theirs.membership)
        assert caught[0].filename == __file__


def test_labels_for_networkx_and_for_ids():
    graph = nx.les_miserables_graph()
    result = gc.louvain(graph)
    by_id = dict(zip(result.vertices.tolist(), result.labels.tolist(), strict=True))
    assert result.labels_for(graph).tolist() == [by_id[name] for name in graph]
    with pytest.raises(gc.InputError, match="'Nobody' is not in the graph"):
        result.labels_for(["Valjean", "Nobody"])


@pytest.mark.parametrize("convert", [lambda graph: graph, igraph.Graph.from_networkx], ids=["networkx", "igraph"])
def test_weights_are_never_lost_in_silence(convert):
    def with_attributes(**values):
        return convert(nx.Graph([(0, 1, values)]))

    assert edges_of(gc.Graph.from_object(with_attributes(Weight=3))) == {(0, 1): 3}
    with pytest.raises(gc.InputError, match=r"'wieght'.*'weight'"):
        gc.Graph.from_object(with_attributes(weight=3), weight="wieght")
    with pytest.warns(gc.InputWarning, match="'w'"):
        gc.Graph.from_object(with_attributes(), weight="w")
    with pytest.warns(gc.InputWarning, match="weight='value'"):
        gc.louvain(with_attributes(value=3))
    assert not gc.Graph.from_object(with_attributes(value=3), weight=None).is_weighted


@pytest.mark.parametrize("convert", [lambda graph: graph, igraph.Graph.from_networkx], ids=["networkx", "igraph"])
def test_a_multigraph_without_weights(convert):
    graph = convert(nx.MultiGraph([(0, 1), (0, 1), (1, 2)]))
    with pytest.warns(gc.InputWarning, match="duplicates='sum'"):
        gc.louvain(graph)
    assert edges_of(gc.Graph.from_object(graph, duplicates="sum")) == {(0, 1): 2, (1, 2): 1}
    assert edges_of(gc.Graph.from_object(graph, duplicates="max")) == {(0, 1): 1, (1, 2): 1}


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_matrix_that_is_symmetric_up_to_rounding(dtype):
    matrix = np.abs(np.corrcoef(np.random.default_rng(0).normal(size=(30, 9)), dtype=dtype))
    assert (matrix != matrix.T).any()
    assert gc.Graph.from_adjacency(matrix).to_scipy().toarray() == pytest.approx(matrix, rel=1e-6)
