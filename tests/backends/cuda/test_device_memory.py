"""Transfers and memory, which only the stand-in can count and limit."""

import numpy as np
import pytest

import gpucomm as gc
from gpucomm._backends.cuda.runtime import gpu
from gpucomm._graph.graph import as_graph
from tests.emulator.standins import cudf, cupy, sparse
from tests.support import random_edges, same_graph

pytestmark = pytest.mark.usefixtures("few_batches")


@pytest.mark.parametrize("method", [gc.louvain, gc.leiden, gc.centrality_clustering])
@pytest.mark.parametrize("kind", [int, str])
def test_a_cudf_frames_edges_never_visit_the_host(emulated, method, kind):
    frame = random_edges(1500, 8000, 0, weighted=True).astype({"source": kind, "target": kind})
    assert len(method(cudf.from_pandas(frame)).to_frame()) == len({*frame["source"], *frame["target"]})
    assert max(emulated.downloads + emulated.uploads) < len(frame) / 2  # bytes


@pytest.mark.parametrize("method", [gc.louvain, gc.centrality_clustering])
@pytest.mark.parametrize("share", [0.1, 0.5, 0.95])
def test_running_out_of_memory(emulated, limits, method, share):
    limits.gpu_entries = 0
    graph = gc.Graph.from_edgelist(random_edges(600, 2400, 0))
    before = emulated.live_bytes
    expected = method(graph, device="cuda")
    emulated.memory_limit = before + share * (emulated.peak_bytes - before)
    with pytest.warns(RuntimeWarning, match="finishing on the CPU"):
        assert method(graph) == expected
    with pytest.raises(gc.DeviceError, match=r"out of memory.*device='auto'"):
        method(graph, device="cuda")


def test_a_small_host_graph_stays_on_the_cpu(emulated):
    gc.louvain(random_edges(100, 300, 0))
    assert not emulated.launches


def upload(frame):
    return {name: cupy.asarray(frame[name].to_numpy()) for name in frame}


def test_ranking_communities_takes_little_memory(emulated):
    graph = gc.Graph.from_edgelist([], vertices=np.arange(100_000)).to_device("cuda")
    emulated.reset()
    before = emulated.live_bytes
    assert gc.louvain(graph).n_communities == 100_000
    ours = emulated.peak_bytes - before
    cupy.bincount(graph.vertices)
    assert ours < 100 * graph.n_vertices < emulated.peak_bytes - before


@pytest.mark.parametrize(("weighted", "most"), [(False, 24), (True, 48)])
def test_bytes_an_edge_while_building(emulated, weighted, most):
    edges = gc.generators.power_law(60_000).graph.to_frame().sample(frac=1, random_state=0)
    columns = upload(edges.assign(weight=0.5 + edges["source"] % 3) if weighted else edges)
    emulated.reset()
    before = emulated.live_bytes
    gc.Graph.from_edgelist(columns)
    assert emulated.peak_bytes - before <= most * len(edges)


EDGES = random_edges(300, 3000, 0, weighted=True)
INPUTS = {
    "numbers": lambda: cudf.from_pandas(EDGES.astype({"weight": "float32"})),
    "strings": lambda: cudf.from_pandas(EDGES.astype({"source": str, "target": str})),
    "matrix": lambda: sparse.csr_matrix(gc.Graph.from_edgelist(EDGES).to_scipy()),
}


@pytest.mark.parametrize("make", INPUTS.values(), ids=INPUTS)
@pytest.mark.parametrize("share", [0, 0.2, 0.6, 0.95])
def test_running_out_of_memory_while_building(emulated, make, share):
    data, before = make(), emulated.live_bytes
    expected = as_graph(data).to_device("cpu")
    emulated.memory_limit = before + share * (emulated.peak_bytes - before)
    with pytest.warns(RuntimeWarning, match="out of memory.*finishing on the CPU"):
        assert gc.louvain(data) == gc.louvain(expected)
    with pytest.raises(gc.DeviceError, match="out of memory"):
        gc.louvain(data, device="cuda")


@pytest.mark.parametrize("name", ["edges.parquet", "edges.csv"])
def test_a_file_that_does_not_fit(emulated, limits, tmp_path, name):
    edges = EDGES[["source", "target"]]
    (edges.to_csv if "csv" in name else edges.to_parquet)(tmp_path / name, index=False)
    limits.gpu_entries, emulated.memory_limit = 0, emulated.live_bytes + 30_000
    with pytest.warns(RuntimeWarning, match="finishing on the CPU"):
        assert same_graph(gc.read_graph(tmp_path / name, device="auto"), gc.Graph.from_edgelist(edges))


def test_every_step_on_a_full_device_finishes_or_says_why(emulated):
    graph = gc.Graph.from_edgelist(upload(EDGES))
    result, cover, expected = gc.louvain(graph), gc.lfk(graph), gc.louvain(EDGES)
    emulated.memory_limit = 0
    with pytest.warns(RuntimeWarning, match="finishing on the CPU"):
        assert result.modularity == gc.modularity(graph, result) == expected.modularity
    steps = [graph.to_frame, result.to_frame, result.community_graph, cover.to_frame, lambda: cover.sizes]
    steps += [lambda: result.subcommunities(0), lambda: gc.quality(graph, result), lambda: gc.cnm(graph)]
    for step in [*steps, lambda: graph.to_device("cpu").to_device("cuda")]:
        with pytest.raises(gc.DeviceError, match=r"out of memory.*to_device"):
            step()


def test_the_hosts_lack_of_memory_is_not_blamed_on_the_gpu(emulated):
    with pytest.raises(MemoryError) as caught, gpu.working():
        np.empty(1 << 60, np.uint8)
    assert not isinstance(caught.value, gc.DeviceError)


def test_temporaries_are_pooled_although_cudf_hands_them_to_the_driver(emulated):
    graph = gc.Graph.from_edgelist(upload(EDGES))
    emulated.reset()
    gc.louvain(graph)
    assert 0 < emulated.driver_allocations < emulated.array_calls / 5


def test_for_a_host_graph_only_the_labels_come_back(emulated):
    graph = gc.generators.planted_partition(10, 600, inside=10, outside=1).graph
    result = gc.louvain(graph, device="cuda")
    assert result.modularity > 0.5
    assert sum(emulated.downloads) < 4 * graph.n_vertices + 100 * result.n_communities + 2000


@pytest.mark.parametrize("method", [gc.louvain, gc.leiden, gc.centrality_clustering])
def test_a_gpu_run_needs_none_of_the_cpus_kernels(emulated, monkeypatch, tmp_path, method):
    monkeypatch.setattr("gpucomm._backends.cpu.runtime.jit.Kernel.suited_to", lambda *_: pytest.fail("a CPU kernel"))
    monkeypatch.setattr("gpucomm._backends.cpu.runtime.pool.run", lambda *_, **__: pytest.fail("a CPU kernel"))
    EDGES[["source", "target"]].to_csv(tmp_path / "edges.csv", index=False)
    for data in (EDGES, INPUTS["strings"](), gc.read_graph(tmp_path / "edges.csv", device="cuda")):
        result = method(data, device="cuda")
        assert (len(result.to_frame()), result.levels[-1].modularity) == (300, result.modularity)
