"""What users hand over from RAPIDS and other GPU libraries: on the software device, or on a GPU with --hardware."""

import decimal
import importlib
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import sparse

import gpucomm as gc
from gpucomm._backends.cuda.graph.weights import as_float64
from gpucomm._backends.cuda.runtime import gpu
from gpucomm._cli.main import cli
from tests.support import GRAPH_T, karate, random_edges, read_text, same_graph

T = pd.DataFrame(GRAPH_T, columns=["source", "target", "weight"])
build = gc.Graph.from_edgelist


@pytest.mark.parametrize("dtype", ["Int32", "UInt64", "int64[pyarrow]", "int8", "Float64", "string", "category"])
@pytest.mark.parametrize("weights", ["Float32", "double[pyarrow]"])
def test_nullable_and_arrow_columns(cudf, dtype, weights):
    frame = T.astype({"source": dtype, "target": dtype, "weight": weights})
    graph = build(cudf.from_pandas(frame))
    assert graph.device == "cuda"
    assert same_graph(graph, build(frame))


@pytest.mark.parametrize("name", ["weight", "amount"])
def test_decimal_weights(cudf, name):
    frame = T[["source", "target"]].assign(**{name: [decimal.Decimal(k) / 4 for k in range(1, 9)]})
    assert same_graph(build(cudf.from_pandas(frame)), build(T.assign(weight=np.arange(1, 9) / 4)))


def test_a_series_keeps_its_index(cudf):
    values = pd.Series(np.arange(34.0) % 7, np.random.default_rng(0).permutation(34))
    graph, series = karate().to_device("cuda"), cudf.from_pandas(values)
    expected = gc.centrality_clustering(karate(), centrality=values)
    assert (
        gc.centrality_clustering(graph, centrality=series)
        == expected
        != gc.centrality_clustering(karate(), centrality=values.to_numpy())
    )
    assert gc.modularity(graph, series) == gc.modularity(karate(), values)
    assert (
        gc.louvain(graph).summary(series).to_pandas()["dominant"].tolist()
        == gc.louvain(karate()).summary(values)["dominant"].tolist()
    )


@pytest.mark.parametrize("on_gpu", [["source"], ["target", "weight"], ["weight"], ["vertices"], ["source", "vertices"]])
def test_host_and_device_columns_mixed(cupy, on_gpu):
    columns = {name: T[name].to_numpy() for name in T} | {"vertices": np.array([77])}
    columns |= {name: cupy.asarray(columns[name]) for name in on_gpu}
    vertices = columns.pop("vertices")
    graph = build(columns, vertices=vertices)
    assert graph.device == ("cuda" if {"source", "target"} & set(on_gpu) else "cpu")
    assert same_graph(graph, build(T, vertices=[77]))


def test_numbers_at_one_end_and_names_at_the_other(cudf):
    frame = T.assign(target="item " + T["target"].astype(str))
    assert gc.louvain(cudf.from_pandas(frame)) == gc.louvain(frame)


class ByInterface:
    """As Numba's device arrays are."""

    def __init__(self, array):
        self._array = array

    __cuda_array_interface__ = property(lambda self: self._array.__cuda_array_interface__)


class ByDLPack:
    """As PyTorch's tensors are, which also hash by identity."""

    def __init__(self, array):
        self._array = array

    def __dlpack_device__(self):
        return 2, self._array.device.id

    def __dlpack__(self, **options):
        return self._array.__dlpack__(**options)


@pytest.mark.parametrize("wrap", [ByInterface, ByDLPack])
def test_other_libraries_arrays(cupy, wrap):
    columns = {name: wrap(cupy.asarray(T[name].to_numpy())) for name in T}
    for graph in (build(columns), build(wrap(cupy.asarray(T.to_numpy())))):
        assert graph.device == "cuda"
        assert same_graph(graph, build(T))
    assert gc.modularity(graph, wrap(cupy.asarray(np.arange(6) // 3))) == pytest.approx(0.215969, abs=1e-6)


def test_a_frame_under_cudf_pandas(cudf, monkeypatch):
    class Proxy:
        def __init__(self, frame):
            self.frame = frame

        def as_gpu_object(self):
            return self.frame

    monkeypatch.setitem(sys.modules, "cudf.pandas", SimpleNamespace(LOADED=True, as_proxy_object=Proxy))
    result = gc.louvain(Proxy(cudf.from_pandas(T)))
    assert result == gc.louvain(T)
    assert isinstance(result.to_frame().as_gpu_object(), cudf.DataFrame)


def test_data_on_another_gpu_than_the_current_one(cupy, cudf):
    if cupy.cuda.runtime.getDeviceCount() < 2:
        pytest.skip("needs two GPUs")
    edges = random_edges(60, 200, 0, weighted=True)
    with cupy.cuda.Device(1):
        columns, frame = {name: cupy.asarray(edges[name].to_numpy()) for name in edges}, cudf.from_pandas(edges)
    for data in (columns, frame, columns | {"target": cupy.asarray(edges["target"].to_numpy())}):
        graph = build(data)
        assert (graph.n_edges, repr(graph)) == (build(edges).n_edges, repr(build(edges)).replace("cpu", "cuda"))
        for method in (gc.louvain, gc.centrality_clustering, gc.cnm):
            options = {"initial": np.arange(60) // 9} if method is gc.louvain else {}
            found, expected = method(graph, **options), method(edges, **options)
            assert (found.labels.device.id, found.levels, found.modularity) == (1, expected.levels, expected.modularity)
            assert found.subcommunities(0) == expected.subcommunities(0)
            assert gc.quality(graph, found.labels) == gc.quality(edges, expected)
            assert len(found.to_frame()) + len(found.summary()) == 60 + found.n_communities
        assert gc.eigenvector_centrality(graph).device.id == gc.lfk(graph).sizes.device.id == 1


@pytest.mark.parametrize("kind", [str, "Int64", "category"])
def test_any_column_tells_its_gpu(cupy, cudf, kind):
    if cupy.cuda.runtime.getDeviceCount() < 2:
        pytest.skip("needs two GPUs")
    edges = T.astype({"source": kind, "target": kind})
    with cupy.cuda.Device(1):
        frame = cudf.from_pandas(edges)
    result = gc.louvain(frame)
    assert (result.labels.device.id, result.communities()) == (1, gc.louvain(edges).communities())


@pytest.mark.parametrize("kind", [int, str])
def test_an_index_as_a_column(cudf, kind):
    edges = T.astype({"source": kind, "target": kind})
    columns = {name: cudf.from_pandas(pd.Index(edges[name])) for name in edges}
    graph = build(columns, vertices=columns["source"])
    assert (graph.device, same_graph(graph, build(edges))) == ("cuda", True)


SMALLEST = np.array([1e-45, 3e-42, 1e-39, 1.2e-38, 1.0, 3e38, 1e-45, 0.0], np.float32)


@pytest.mark.parametrize("form", ["columns", "strided", "cudf", "dense", "csr_array", "dia_matrix"])
@pytest.mark.parametrize("signed", [False, True])
def test_subnormal_float32_weights_are_kept(cupy, cudf, form, signed):
    edges = T.assign(weight=SMALLEST * np.float32(-1 if signed else 1))
    matrix = sparse.coo_array((edges["weight"], (edges["source"], edges["target"])), (6, 6))
    if form in ("columns", "strided", "cudf"):
        data = {"strided": cupy.asarray(edges.to_numpy(np.float32).copy("C")), "cudf": cudf.from_pandas(edges)}
        graph = build(data.get(form, {name: cupy.asarray(edges[name].to_numpy()) for name in edges}), signed=signed)
    elif form == "dia_matrix":
        bands = matrix.todia()
        matrix = importlib.import_module("cupyx.scipy.sparse").dia_matrix((bands.data, bands.offsets), bands.shape)
        graph = gc.Graph.from_adjacency(matrix, signed=signed)
    else:
        make = getattr(importlib.import_module("cupyx.scipy.sparse"), form, lambda host: cupy.asarray(host.toarray()))
        graph = gc.Graph.from_adjacency(make(matrix), signed=signed)
    assert (graph.device, graph.n_edges, same_graph(graph, build(edges, signed=signed))) == ("cuda", 7, True)


def test_float32_widens_as_in_numpy(cupy, reschedule):
    bits = np.random.default_rng(0).integers(0, 1 << 32, 5000, np.uint32)
    values = np.concatenate([bits.view(np.float32), (bits >> 9).view(np.float32), np.float32([np.inf, -np.inf, -0.0])])
    with np.errstate(invalid="ignore"):
        assert np.array_equal(as_float64(cupy.asarray(values)).get(), values.astype(float), equal_nan=True)


def test_a_subnormal_id_is_no_whole_number(cupy):
    with pytest.raises(gc.InputError, match=r"row 0.*not a whole number"):
        build({"source": cupy.asarray(SMALLEST[:1]), "target": cupy.ones(1, np.float32)})


def test_a_nested_call_with_and_without_cudf(cupy):
    for _ in range(2):
        with gpu.working():
            assert gc.louvain(T, device="cuda") == gc.louvain(T)
        importlib.import_module("cudf")


def test_a_users_own_stream(cupy, cudf):
    frame = cudf.from_pandas(T)
    with cupy.cuda.Stream(non_blocking=True):
        weights = cupy.asarray(T["weight"].to_numpy()) * 1.0  # may still be running
        result = gc.louvain(build({"source": frame["source"], "target": frame["target"], "weight": weights}))
        assert (result.labels + 1).get().tolist() == (gc.louvain(T).labels + 1).tolist()
        assert result.to_frame().to_pandas().equals(gc.louvain(T).to_frame())


def test_a_cupy_that_can_sort_wrongly_is_not_used(cupy, cudf, monkeypatch, request):
    request.addfinalizer(gpu.forget)
    monkeypatch.setattr(cupy, "__version__", "14.0.1")
    gpu.forget()
    with pytest.raises(gc.DeviceError, match=r"14\.0\.1 can sort wrongly.*upgrade"):
        gc.louvain(T, device="cuda")
    with pytest.warns(RuntimeWarning, match=r"sort wrongly.*on the CPU"):
        assert gc.louvain(cudf.from_pandas(T)) == gc.louvain(T)


def test_cugraph_graphs(cudf, monkeypatch):
    cugraph = pytest.importorskip("cugraph")
    plain, several = cugraph.Graph(), cugraph.Graph()
    assert gc.Graph.from_object(plain).n_vertices == 0
    plain.from_cudf_edgelist(cudf.from_pandas(T), "source", "target", weight="weight")
    assert same_graph(gc.Graph.from_object(plain), build(T))
    several.from_cudf_edgelist(cudf.from_pandas(T.assign(a=0, b=0)), ["source", "a"], ["target", "b"])
    with pytest.raises(gc.InputError, match="several columns"):
        gc.louvain(several)
    monkeypatch.setattr(cugraph.Graph, "is_multi_gpu", lambda _: True)
    with pytest.raises(gc.InputError, match=r"several GPUs.*dask_cudf"):
        gc.louvain(plain)


TEXTS = {
    "plain": "# a comment\n1 2\n2\t3\n10 0\n",
    "header and weights": "from,to,calls,day\n1,2,5,7\n2,3,1,8\n",
    "a late name": "1 2\n" * 300 + "2 007\n",
    "a late comment": "1,2\n" * 300 + "# the end\n\n",
    "a long id": "1 2\n" * 300 + f"2 {2**63 + 5}\n",
    "names": "a,b,1.5\nb,c,2\n",
    "a matrix": "%%MatrixMarket matrix coordinate pattern general\n3 3 1\n1 3\n",
}


@pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)
def test_text_read_for_the_gpu_is_the_same_graph(cupy, monkeypatch, text):
    monkeypatch.setattr("gpucomm._backends.cuda.graph.text._PART_BYTES", 500)
    graph = read_text(text, device="cuda")
    assert (graph.device, graph.notes) == ("cuda", read_text(text).notes)
    assert same_graph(graph, read_text(text))


def test_a_bad_line_is_named_on_the_gpu_too(cupy):
    with pytest.raises(gc.InputError, match="line 301"):
        read_text("1 2\n" * 300 + "3\n4 5\n", device="cuda")


@pytest.mark.parametrize("kind", [int, str])
@pytest.mark.parametrize("method", ["louvain", "cc"])
def test_the_command_reads_parquet_through_cudf(cudf, tmp_path, monkeypatch, kind, method):
    T.astype({"source": kind, "target": kind}).to_parquet(tmp_path / "edges.parquet")
    read, real = [], cudf.read_parquet
    monkeypatch.setattr(cudf, "read_parquet", lambda *args, **options: read.append(options) or real(*args, **options))
    line = [method, str(tmp_path / "edges.parquet"), "--report", str(tmp_path / "page.html"), "--device"]
    on_cpu, on_gpu = (
        CliRunner().invoke(cli, [*line, device], catch_exceptions=False).stdout for device in ("cpu", "cuda")
    )
    assert (on_gpu, len(read)) == (on_cpu, 3)
