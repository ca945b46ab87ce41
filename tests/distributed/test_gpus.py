"""Workers with GPUs: software devices, or real ones with --hardware."""

import contextlib
import importlib
import sys
import types

import dask.dataframe as dd
import distributed
import pytest

import gpucomm as gc
from gpucomm._backends.cuda.runtime import thresholds
from gpucomm._distributed import connect
from gpucomm._distributed.loading import load
from gpucomm._distributed.shard import Shard
from gpucomm._distributed.workers import Workers
from tests import softgpu
from tests.distributed.support import assert_same, local_client, scattered
from tests.support import random_edges, with_hubs, with_software_gpu

WEIGHTED = random_edges(5000, 15_000, 1, weighted=True)


@pytest.fixture
def client(cupy, monkeypatch):
    if softgpu.is_installed():
        monkeypatch.setenv("PYTHONPATH", with_software_gpu()["PYTHONPATH"])
    monkeypatch.setattr("gpucomm._distributed.level.SMALL_ENTRIES", 20_000)
    with local_client(2) as client:
        yield client


def as_cudf(frame):
    return importlib.import_module("cudf").from_pandas(frame)


def break_device(name, value):
    softgpu.state(name, value)
    vars(thresholds.current()).update(gpu_entries=0, thread_entries=0)


def test_the_cuda_primitives_run_on_shards(client):
    edges = with_hubs(weighted=True).to_frame()
    assert_same(gc.louvain(scattered(edges, 3), client=client, device="cuda"), gc.louvain(edges, device="cpu"))
    for counts in client.run(softgpu.counts).values() if softgpu.is_installed() else ():
        assert all(counts[f"kernel {name}"] for name in ("decide", "insert_foreign", "hook", "weigh"))


@pytest.mark.thorough
def test_cudf_partitions_and_failing_devices(client, soft):
    on_gpus = dd.from_map(as_cudf, [WEIGHTED[:7000], WEIGHTED[7000:]], meta=WEIGHTED[:0], enforce_metadata=False)
    workers = Workers(client)
    with workers.holding(Shard):
        counts = load(workers, gc.DistributedEdges(on_gpus), "auto").counts
    assert counts.edges == gc.Graph.from_edgelist(WEIGHTED).n_edges
    for counts in client.run(softgpu.counts).values():
        assert counts["kernel place_upper"]  # the rows were built on the device
    assert_same(gc.louvain(on_gpus, client=client, max_level=1), gc.louvain(WEIGHTED, max_level=1))
    for name, cause in (("launches", "LAUNCH_FAILED"), ("memory", "out of memory")):
        client.run(break_device, name, 0)
        with pytest.raises(gc.DeviceError, match=f"on a worker.*{cause}"):
            gc.louvain(scattered(WEIGHTED, 3), client=client, device="cuda")
        with pytest.warns(RuntimeWarning, match=f"{cause}.*again on the CPUs"):
            assert gc.louvain(scattered(WEIGHTED, 3), client=client) == gc.louvain(WEIGHTED)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("devices", "workers", "device", "kind", "advice"),
    [
        (2, 2, "auto", "cuda", None),
        (2, 2, "cpu", "plain", None),
        (1, 2, "auto", "plain", None),
        (2, 3, "cuda", "plain", "at most 2"),
        (3, 3, "auto", "plain", "mend dask-cuda"),
    ],
)
def test_local_workers_get_a_gpu_each_if_there_are_enough(cupy, monkeypatch, devices, workers, device, kind, advice):
    def cuda_cluster(n_workers, **_):
        if n_workers > min(devices, 2):
            raise ValueError("Can not scale beyond visible devices")
        return "cuda"

    monkeypatch.setitem(sys.modules, "dask_cuda", types.SimpleNamespace(LocalCUDACluster=cuda_cluster))
    monkeypatch.setattr(distributed, "LocalCluster", lambda **_: "plain")
    monkeypatch.setattr(cupy.cuda.runtime, "getDeviceCount", lambda: devices)
    with pytest.warns(UserWarning, match=advice) if advice else contextlib.nullcontext():
        assert connect._local_cluster(workers, device) == kind
