import io
import pickle

import networkx as nx
import pytest
from hypothesis import given

import gpucomm as gc
from gpucomm._core import pickling
from tests.support import graphs, karate, same_graph


class OnlyPublic(pickle.Unpickler):
    def find_class(self, module, name):
        assert module.startswith("numpy") or (module == "gpucomm" and name in gc.__all__), (module, name)
        return super().find_class(module, name)


def again(value):
    return OnlyPublic(io.BytesIO(pickle.dumps(value))).load()


@pytest.mark.parametrize("method", [gc.louvain, gc.leiden, gc.cnm, gc.centrality_clustering, gc.lfk])
@given(graph=graphs())
def test_results_come_back_whole_from_public_names_and_plain_data(method, graph):
    graph_copy, copy = again((graph, method(graph)))
    result = method(graph)
    assert same_graph(graph_copy, graph)
    assert (copy, repr(copy)) == (result, repr(result))
    assert copy.summary().equals(result.summary())
    assert copy.to_frame().equals(result.to_frame())
    assert getattr(copy, "levels", None) == getattr(result, "levels", None)
    if method is gc.cnm:
        assert copy.dendrogram.to_frame().equals(result.dendrogram.to_frame())
    if method is gc.centrality_clustering:
        assert copy.central.tolist() == result.central.tolist()


def test_a_scan_an_error_and_a_function():
    scan = gc.lfk_scan(karate(), alphas=[0.8, 1.2])
    assert (again(scan).covers, repr(again(scan))) == (scan.covers, repr(scan))
    assert again(scan).runs().equals(scan.runs())
    assert again(gc.InputError) is gc.InputError
    assert again(gc.louvain) is gc.louvain


def test_a_later_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(pickling, "FORMAT", pickling.FORMAT + 1)
        saved = pickle.dumps(karate())
    with pytest.raises(pickle.UnpicklingError, match="upgrade gpucomm"):
        pickle.loads(saved)


def test_a_device_result_opens_on_a_gpu_and_without_one(cupy, monkeypatch):
    result = gc.louvain(karate().to_device("cuda"))
    assert isinstance(again(result).labels, cupy.ndarray)
    monkeypatch.setattr("gpucomm._backends.cuda.runtime.gpu.problem", lambda: "no GPU")
    assert again(result).labels.tolist() == result.labels.get().tolist()
    monkeypatch.undo()


def test_a_graph_remembers_that_its_vertices_were_reordered():
    graph = again(gc.Graph.from_object(nx.Graph([(2, 1), (1, 0)])))
    with pytest.warns(gc.InputWarning, match="another order"):
        gc.modularity(graph, [0, 0, 1])
