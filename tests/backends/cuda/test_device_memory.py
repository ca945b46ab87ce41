"""Transfers and memory, which only the stand-in can count and limit."""

import pytest

import gpucomm as gc
from tests.emulator.standins import cudf
from tests.support import random_edges


@pytest.mark.parametrize("method", [gc.louvain, gc.leiden, gc.centrality_clustering])
@pytest.mark.parametrize("kind", [int, str])
def test_a_cudf_frames_edges_never_visit_the_host(emulated, monkeypatch, method, kind):
    monkeypatch.setattr("gpucomm._backends.cuda.louvain.level.HAND_OVER_ENTRIES", 0)
    frame = random_edges(1500, 8000, 0, weighted=True).astype({"source": kind, "target": kind})
    assert len(method(cudf.from_pandas(frame)).to_frame()) == len({*frame["source"], *frame["target"]})
    assert max(emulated.downloads + emulated.uploads) < len(frame) / 2  # bytes


@pytest.mark.parametrize("method", [gc.louvain, gc.centrality_clustering])
@pytest.mark.parametrize("share", [0.1, 0.5, 0.95])
def test_running_out_of_memory(emulated, monkeypatch, method, share):
    monkeypatch.setattr("gpucomm._backends.dispatch.GPU_WORTHY_ENTRIES", 0)
    graph = gc.Graph.from_edgelist(random_edges(1500, 6000, 0))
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
