"""On real clusters of separate processes, on loopback."""

import contextlib
import io
import os
import signal
import time

import dask.dataframe as dd
import distributed
import numpy as np
import pandas as pd
import pytest

import gpucomm as gc
from gpucomm._backends.cuda.runtime import thresholds
from gpucomm._distributed import actors
from gpucomm._distributed import tasks as scan
from gpucomm._distributed.actors import ShardActors
from gpucomm._distributed.shard import Shard
from gpucomm._distributed.workers import Workers
from tests import emulator
from tests.support import KINDS, karate, kind_edges, of_kind, python, random_edges

pytestmark = pytest.mark.filterwarnings("error:.*GPU")

PLAIN = random_edges(5000, 15_000, 0)
WEIGHTED = random_edges(5000, 15_000, 1, weighted=True)
MIRRORED = gc.Graph.from_edgelist(WEIGHTED).to_frame().query("source != target")
FRAMES = {
    "plain": PLAIN,
    "weights, repeats and zeros": pd.concat(
        [WEIGHTED, WEIGHTED[::3].assign(weight=0.1), PLAIN[:50].assign(weight=0.0)]
    ),
    "mirrored": pd.concat([MIRRORED, MIRRORED.rename(columns={"source": "target", "target": "source"})]),
    "strings": WEIGHTED.astype({"source": str, "target": str}),
    "huge ids": PLAIN * 2**50 - 2**61,
}


@contextlib.contextmanager
def local_client(workers):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1, "memory_limit": 0}
    with (
        distributed.LocalCluster(n_workers=workers, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def three_workers():
    with local_client(3) as client:
        yield client


def held(dask_worker):
    return (
        len(dask_worker.data)
        + len(dask_worker.state.actors)
        + sum(host.shard is not None for host in actors._actors.values())
    )


def assert_nothing_is_left(client):
    deadline = time.monotonic() + 20
    while any(client.run(held).values()) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not any(client.run(held).values())


@pytest.fixture
def client(three_workers):
    yield three_workers
    assert_nothing_is_left(three_workers)


def scattered(frame, partitions):
    return dd.from_pandas(frame.sample(frac=1, random_state=partitions).reset_index(drop=True), partitions)


def assert_same(found, expected):
    assert found == expected
    assert [(level, level.modularity) for level in found.levels] == [
        (level, level.modularity) for level in expected.levels
    ]


@pytest.mark.parametrize(("partitions", "name"), list(zip([1, 7, 2, 5, 3], FRAMES, strict=True)))
def test_labels_equal_one_machines(client, partitions, name):
    assert_same(gc.louvain(scattered(FRAMES[name], partitions), client=client), gc.louvain(FRAMES[name]))


@pytest.mark.parametrize("workers", [1, 2])
def test_any_number_of_workers(workers):
    with local_client(workers) as client:
        for partitions, name in ((2, "strings"), (9, "weights, repeats and zeros")):
            assert_same(gc.louvain(scattered(FRAMES[name], partitions), client=client), gc.louvain(FRAMES[name]))


def test_coarse_levels_that_stay_sharded_and_every_option(client, monkeypatch):
    monkeypatch.setattr("gpucomm._distributed.level.SMALL_ENTRIES", 1000)
    frame = random_edges(12_000, 30_000, 2, weighted=True).rename(columns={"weight": "minutes"})
    reading = {"weight": "minutes", "duplicates": "mean", "vertices": [-7]}
    options = {"resolution": 1.5, "seed": 5, "threshold": 0.01, "max_level": 3}
    graph = gc.Graph.from_edgelist(frame, **reading)
    assert_same(
        gc.louvain(gc.DistributedEdges(scattered(frame, 4), **reading), client=client, **options),
        gc.louvain(graph, **options),
    )


def test_a_local_graph_and_a_start(client):
    graph = gc.Graph.from_edgelist(FRAMES["strings"])
    start = gc.louvain(graph, max_level=1)
    found = gc.louvain(graph, initial=start, client=client)
    assert_same(found, gc.louvain(graph, initial=start))
    assert found.summary()["size"].tolist() == found.sizes.tolist()


@pytest.mark.parametrize("rows", [[], [(1, 1), (2, 2)], [("a", "b")]], ids=["empty", "loops", "one edge"])
def test_fewer_edges_than_workers_and_empty_partitions(client, rows):
    frame = pd.DataFrame(rows, columns=["source", "target"], dtype=None if rows else int)
    assert_same(
        gc.louvain(dd.concat([dd.from_pandas(part, 1) for part in (frame[:0], frame)]), client=client),
        gc.louvain(frame),
    )


def test_a_bad_row_is_named(client):
    frame = WEIGHTED.copy()
    frame.loc[10_001, "weight"] = -1
    with pytest.raises(gc.InputError, match=r"partition 2, row 1 \(index 10001\).*negative"):
        gc.louvain(dd.from_pandas(frame, 3), client=client)


def test_each_worker_holds_its_share_and_the_client_none(client, monkeypatch):
    shares, each = [], ShardActors.each

    def spy(self, step, arguments):
        replies = each(self, step, arguments)
        shares.extend(reply[0] for reply in replies if step is Shard.build)
        return replies

    monkeypatch.setattr(ShardActors, "each", spy)
    result = gc.louvain(scattered(PLAIN, 4), client=client, max_level=1)
    assert len(shares) == 3
    assert max(shares) < 0.4 * sum(shares)
    with pytest.raises(gc.InputError, match="stayed on the cluster"):
        result.summary()


def test_ctrl_c_leaves_nothing_behind(client, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("gpucomm._core.progress.Progress.step", interrupt)
    with pytest.raises(KeyboardInterrupt):
        gc.louvain(scattered(PLAIN, 4), client=client)


def test_a_scan_equals_one_machines_and_sends_the_graph_once(client, monkeypatch):
    sent, scatter = [], client.scatter
    monkeypatch.setattr(
        client, "scatter", lambda data, *args, **options: sent.append(data) or scatter(data, *args, **options)
    )
    found, expected = (gc.lfk_scan(karate(), runs=2, client=where) for where in (client, None))
    assert found.covers == expected.covers
    assert found.runs().equals(expected.runs())
    assert [type(data) for data in sent] == [scan._Copy] * 3


def launches():
    return set(emulator.machine.launches)


def limit_memory(size):
    emulator.machine.memory_limit, thresholds.current().gpu_entries = size, 0


@pytest.mark.usefixtures("cupy")
def test_the_cuda_primitives_run_on_shards(request, monkeypatch):
    monkeypatch.setattr("gpucomm._distributed.level.SMALL_ENTRIES", 20_000)
    emulating = not request.config.getoption("--hardware")
    with local_client(2) as client:
        if emulating:
            client.run(emulator.install)
        assert_same(
            gc.louvain(scattered(WEIGHTED, 3), client=client, device="cuda"), gc.louvain(WEIGHTED, device="cpu")
        )
        if emulating:
            assert all(
                {"decide", "insert_foreign", "hook", "weigh"} <= names for names in client.run(launches).values()
            )
            client.run(limit_memory, 10_000)
            with pytest.raises(gc.DeviceError, match="out of memory"):
                gc.louvain(scattered(WEIGHTED, 3), client=client, device="cuda")
            with pytest.warns(RuntimeWarning, match="again on the CPUs"):
                assert gc.louvain(scattered(WEIGHTED, 3), client=client) == gc.louvain(WEIGHTED)


@pytest.mark.parametrize("moment", ["loading", "moving", "aggregating", "scanning"])
def test_a_killed_worker_is_a_clear_error(monkeypatch, moment):
    with local_client(2) as client:
        victims, results, steps = [min(client.run(os.getpid).values())], Workers.results, []
        wanted = {"loading": Shard.receive, "moving": Shard.apply_and_decide, "aggregating": Shard.add_rows}.get(moment)
        for name, position in (("each", 0), ("task", 1)):
            method = getattr(ShardActors, name)
            monkeypatch.setattr(
                ShardActors,
                name,
                lambda self, *args, method=method, i=position: steps.append(args[i]) or method(self, *args),
            )

        def kill_then_wait(self, *args):
            if victims and (wanted in steps or moment == "scanning"):
                os.kill(victims.pop(), signal.SIGKILL)
            return results(self, *args)

        monkeypatch.setattr(Workers, "results", kill_then_wait)
        run = (
            (lambda: gc.lfk_scan(PLAIN, client=client))
            if moment == "scanning"
            else lambda: gc.louvain(scattered(PLAIN, 4), client=client)
        )
        with pytest.raises(gc.ClusterError, match="was lost"):
            run()
        client.wait_for_workers(2)  # the worker is restarted
        assert_nothing_is_left(client)
        assert gc.louvain(scattered(PLAIN, 4), client=client, max_level=1) == gc.louvain(PLAIN, max_level=1)


def test_the_command_line(client, tmp_path):
    scattered(FRAMES["strings"], 3).to_parquet(
        tmp_path / "edges", write_index=False, compute_kwargs={"scheduler": "sync"}
    )
    for cluster in (["--workers", 2], ["--scheduler", client.scheduler.address]):
        done = python("-m", "gpucomm", "louvain", tmp_path / "edges", *cluster)
        assert done.returncode == 0, done.stderr
        assert np.array_equal(pd.read_csv(io.StringIO(done.stdout))["partition"], gc.louvain(FRAMES["strings"]).labels)
    (tmp_path / "edges.csv").write_text("1,2\n2,3\n3,4\n")
    done = python("-m", "gpucomm", "louvain", tmp_path / "edges.csv", "--scheduler", client.scheduler.address)
    assert (done.returncode, "not a Parquet" in done.stderr, "Traceback" in done.stderr) == (1, True, False)


@pytest.mark.parametrize("kind", KINDS)
def test_every_objective(client, monkeypatch, kind):
    monkeypatch.setattr("gpucomm._distributed.level.SMALL_ENTRIES", 3000)
    frame = kind_edges(kind, random_edges(1500, 9000, 3, weighted=kind == "directed"))
    graph = gc.Graph.from_edgelist(frame, **of_kind(kind))
    found = gc.louvain(gc.DistributedEdges(scattered(frame, 3), **of_kind(kind)), client=client)
    assert_same(found, gc.louvain(graph))
    assert found._graph.n_edges == graph.n_edges
    options = {"objective": "cpm", "resolution": 0.01, "vertex_weights": 1 + np.arange(graph.n_vertices) % 3}
    found, expected = gc.louvain(graph, client=client, **options), gc.louvain(graph, **options)
    assert (found, found.score) == (expected, expected.score)


def test_columns_are_judged_as_on_one_machine(client):
    contacts = pd.DataFrame(
        {"t": 1_600_000_020 + 20 * PLAIN.index, "p": PLAIN["source"] % 300, "q": PLAIN["target"] % 300}
    )
    contacts = contacts.query("p != q")
    found = gc.louvain(dd.from_pandas(contacts, 2), client=client, max_level=1)
    assert (found, len(found.labels)) == (gc.louvain(contacts, max_level=1), 300)
