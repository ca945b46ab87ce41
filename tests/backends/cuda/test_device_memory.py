"""Transfers and memory, which only the software device can count and limit."""

import gc as garbage
import importlib

import numpy as np
import pytest

import gpucomm as gc
from gpucomm._backends.cpu.runtime import jit
from gpucomm._backends.cuda.louvain.moves import CudaMoves
from gpucomm._backends.cuda.runtime import gpu
from gpucomm._core import transfers
from gpucomm._graph.graph import as_graph
from tests.support import random_edges, same_graph

EDGES = random_edges(300, 3000, 0, weighted=True)
INPUTS = {
    "numbers": lambda cupy, cudf: cudf.from_pandas(EDGES.astype({"weight": "float32"})),
    "strings": lambda cupy, cudf: cudf.from_pandas(EDGES.astype({"source": str, "target": str})),
    "array": lambda cupy, cudf: cupy.asarray(EDGES[["source", "target"]].to_numpy().copy("C")),
    "matrix": lambda cupy, cudf: importlib.import_module("cupyx.scipy.sparse").csr_array(
        gc.Graph.from_edgelist(EDGES).to_scipy()
    ),
}


def upload(cupy, frame):
    return {name: cupy.asarray(frame[name].to_numpy()) for name in frame}


def peak_of(soft, work):
    """The most bytes that it takes, once its kernels are loaded."""
    work()
    garbage.collect()
    soft.state("peak", before := soft.state("used"))
    work()
    garbage.collect()
    return soft.state("peak") - before


def leave_room(soft, size):
    soft.state("memory", soft.state("used") + size)


@pytest.mark.parametrize("method", [gc.louvain, gc.leiden, gc.centrality_clustering])
@pytest.mark.parametrize("kind", [int, str])
def test_a_cudf_frames_edges_never_visit_the_host(soft, cudf, method, kind):
    frame = random_edges(1500, 8000, 0, weighted=True).astype({"source": kind, "target": kind})
    soft.state("largest_copy", 0)
    assert len(method(cudf.from_pandas(frame)).to_frame()) == len({*frame["source"], *frame["target"]})
    assert 0 < soft.state("largest_copy") < len(frame) / 2  # bytes


@pytest.mark.parametrize("method", [gc.louvain, gc.centrality_clustering])
@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_running_out_of_memory(soft, eager, method, share):
    graph = gc.Graph.from_edgelist(random_edges(600, 2400, 0))
    leave_room(soft, share * peak_of(soft, lambda: method(graph, device="cuda")))
    with pytest.warns(RuntimeWarning, match="finishing on the CPU"):
        assert method(graph) == method(graph, device="cpu")
    with pytest.raises(gc.DeviceError, match=r"out of memory.*device='auto'"):
        method(graph, device="cuda")


def test_ranking_communities_takes_little_memory(soft):
    graph = gc.Graph.from_edgelist([], vertices=np.arange(100_000)).to_device("cuda")
    assert gc.louvain(graph).n_communities == 100_000
    assert peak_of(soft, lambda: gc.louvain(graph)) < 50 * graph.n_vertices


@pytest.mark.parametrize(("weighted", "most"), [(False, 24), (True, 48)])
def test_bytes_an_edge_while_building(soft, cupy, weighted, most):
    edges = gc.generators.power_law(60_000).graph.to_frame().sample(frac=1, random_state=0)
    columns = upload(cupy, edges.assign(weight=0.5 + edges["source"] % 3) if weighted else edges)
    assert peak_of(soft, lambda: gc.Graph.from_edgelist(columns)) <= most * len(edges)


@pytest.mark.parametrize("make", INPUTS.values(), ids=INPUTS)
@pytest.mark.parametrize("share", [0, 0.2, 0.5])
def test_running_out_of_memory_while_building(soft, cupy, cudf, make, share):
    data = make(cupy, cudf)
    expected = gc.louvain(as_graph(data).to_device("cpu"))
    leave_room(soft, share * peak_of(soft, lambda: as_graph(data)))
    with pytest.warns(RuntimeWarning, match="out of memory.*on the CPU"):
        assert gc.louvain(data) == expected
    with pytest.raises(gc.DeviceError, match="out of memory"):
        gc.louvain(data, device="cuda")


@pytest.mark.parametrize("part", [np.s_[:, 1], np.s_[::-2, ::2], np.s_[3:9], np.s_[:0, 1]])
def test_any_view_leaves_a_full_device(soft, cupy, part):
    values = np.arange(60).reshape(20, 3)
    held = cupy.asarray(values)
    leave_room(soft, 0)
    assert np.array_equal(transfers.download(held[part]), values[part])
    assert np.array_equal(transfers.download(held[part].T), values[part].T)


@pytest.mark.parametrize("name", ["edges.parquet", "edges.csv"])
def test_a_file_that_does_not_fit(soft, cudf, eager, tmp_path, name):
    edges = EDGES[["source", "target"]]
    (edges.to_csv if "csv" in name else edges.to_parquet)(tmp_path / name, index=False)
    leave_room(soft, 30_000)
    with pytest.warns(RuntimeWarning, match="finishing on the CPU"):
        assert same_graph(gc.read_graph(tmp_path / name, device="auto"), gc.Graph.from_edgelist(edges))


def test_every_step_on_a_full_device_finishes_or_says_why(soft, cupy, cudf):
    graph = gc.Graph.from_edgelist(upload(cupy, EDGES))
    result, cover, expected = gc.louvain(graph), gc.lfk(graph), gc.louvain(EDGES)
    soft.state("memory", 0)
    with pytest.warns(RuntimeWarning, match="finishing on the CPU"):
        assert result.modularity == gc.modularity(graph, result) == expected.modularity
    for method in (gc.louvain, gc.cnm, gc.centrality_clustering, gc.consensus, gc.eigenvector_centrality):
        with pytest.warns(RuntimeWarning, match="on the CPU"):
            assert np.all(method(graph) == method(EDGES))
    steps = [graph.to_frame, result.to_frame, result.community_graph, cover.to_frame, lambda: cover.sizes]
    steps += [lambda: result.subcommunities(0), lambda: gc.quality(graph, result)]
    for step in [*steps, lambda: graph.to_device("cpu").to_device("cuda")]:
        with pytest.raises(gc.DeviceError, match=r"out of memory.*to_device"):
            step()


def test_the_hosts_lack_of_memory_is_not_blamed_on_the_gpu(cupy):
    with pytest.raises(MemoryError) as caught, gpu.working():
        np.empty(1 << 60, np.uint8)
    assert not isinstance(caught.value, gc.DeviceError)


def test_temporaries_are_reused_although_cudf_hands_them_to_the_driver(soft, cupy):
    graph, asked = gc.Graph.from_edgelist(upload(cupy, EDGES)), []
    for _ in range(2):
        before = soft.counts()
        gc.leiden(graph)
        asked.append((soft.counts() - before)["malloc"])
        importlib.import_module("cudf")
    assert 0 < asked[1] < asked[0] / 3


def test_with_cudf_a_deleted_graph_frees_its_memory(soft, cudf):
    frame = cudf.from_pandas(EDGES)
    gc.louvain(frame)  # loads the kernels
    garbage.collect()
    before, result = soft.state("used"), gc.louvain(frame)
    assert soft.state("used") > before + 8 * len(EDGES)
    del result
    garbage.collect()
    assert soft.state("used") == before


@pytest.mark.parametrize("layout", ["plain", "strided", "big-endian", "table"])
def test_an_upload_pins_little_memory(soft, layout):
    values = np.arange(6_000_001)
    values = {"strided": values[::-2], "big-endian": values.astype(">i8"), "table": values[1:].reshape(-1, 3)}.get(
        layout, values
    )
    before = soft.state("pinned")
    assert np.array_equal(transfers.upload(values).get(), values)
    assert soft.state("pinned") - before <= 8 << 20


def test_a_large_graph_goes_up_through_those_buffers(soft):
    graph, before = gc.Graph.from_edgelist(np.arange(8_000_000).reshape(-1, 2)), soft.state("pinned")
    assert np.array_equal(graph.to_device("cuda")._csr.indices.get(), graph._csr.indices)
    assert soft.state("pinned") - before <= 8 << 20


@pytest.mark.parametrize("hubs", [1, 40])
def test_the_hubs_tables_are_sized_for_a_batch(reschedule, limits, monkeypatch, hubs):
    rng, limits.one_kernel_entries, sizes, make = np.random.default_rng(0), 0, [], CudaMoves._make_tables
    spokes = np.concatenate([rng.choice(4000, 1200, replace=False) for _ in range(hubs)])
    graph = gc.Graph.from_edgelist(
        {"source": np.repeat(4000 + 9 * np.arange(hubs), 1200), "target": spokes}, vertices=range(4400)
    )
    monkeypatch.setattr(
        CudaMoves, "_make_tables", lambda moves, rows: make(moves, rows) or sizes.append(moves.table_rows)
    )
    assert gc.louvain(graph, max_level=1, device="cuda") == gc.louvain(graph, max_level=1, device="cpu")
    assert sizes == [1, 5] if hubs == 1 else max(sizes) < 0.4 * 5 * hubs  # each has five pieces


def test_for_a_host_graph_only_the_labels_come_back(soft):
    graph, before = gc.generators.planted_partition(10, 600, inside=10, outside=1).graph, soft.counts()
    result = gc.louvain(graph, device="cuda")
    assert result.modularity > 0.5
    assert (soft.counts() - before)["bytes to host"] < 4 * graph.n_vertices + 100 * result.n_communities + 2000


@pytest.mark.parametrize("method", [gc.louvain, gc.leiden, gc.centrality_clustering])
def test_a_gpu_run_needs_none_of_the_cpus_kernels(cupy, cudf, monkeypatch, tmp_path, method):
    for kernel in jit.kernels():
        monkeypatch.setattr(kernel, "call", lambda *_: pytest.fail("a CPU kernel"))
    EDGES[["source", "target"]].to_csv(tmp_path / "edges.csv", index=False)
    for data in (EDGES, INPUTS["strings"](cupy, cudf), gc.read_graph(tmp_path / "edges.csv", device="cuda")):
        result = method(data, device="cuda")
        assert (len(result.to_frame()), result.levels[-1].modularity) == (300, result.modularity)
