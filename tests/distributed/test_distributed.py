"""On real clusters of separate processes, on loopback."""

import io
import os
import pickle
import signal
import socket
import sys
import time

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import gpucomm as gc
from benchmarks import rules
from gpucomm._distributed import tasks
from gpucomm._distributed import workers as watching
from gpucomm._distributed.shard import Shard, on_all
from gpucomm._distributed.workers import Workers
from tests.distributed.support import assert_same, local_client, scattered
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
    "ids with gaps": PLAIN * 3 // 2 - 7,
}


@pytest.fixture(scope="module")
def three_workers():
    with local_client(3) as client:
        yield client


def held(dask_worker):
    return len(dask_worker.data) + len(watching.kept)


def assert_nothing_is_left(client):
    deadline = time.monotonic() + 20
    while any(client.run(held).values()) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not any(client.run(held).values())


@pytest.fixture
def client(three_workers):
    yield three_workers
    assert_nothing_is_left(three_workers)


@pytest.mark.parametrize(("partitions", "name"), list(zip([1, 7, 2, 5, 3, 2], FRAMES, strict=True)))
def test_labels_equal_one_machines(client, partitions, name):
    assert_same(gc.louvain(scattered(FRAMES[name], partitions), client=client), gc.louvain(FRAMES[name]))


@pytest.mark.parametrize("workers", [1, 2])
def test_any_number_of_workers(workers, monkeypatch):
    monkeypatch.setattr("gpucomm._distributed.level.SMALL_ENTRIES", 25_000)
    with local_client(workers) as client:
        for partitions, name in ((2, "strings"), (9, "weights, repeats and zeros")):
            assert_same(gc.louvain(scattered(FRAMES[name], partitions), client=client), gc.louvain(FRAMES[name]))


@pytest.mark.thorough
def test_coarse_levels_that_stay_sharded_and_every_option(client, monkeypatch):
    monkeypatch.setattr("gpucomm._distributed.level.SMALL_ENTRIES", 30_000)
    frame = random_edges(12_000, 30_000, 2, weighted=True).rename(columns={"weight": "minutes"})
    reading = {"weight": "minutes", "duplicates": "mean", "vertices": [-7]}
    options = {"resolution": 1.5, "seed": 5, "threshold": 0.01, "max_level": 3}
    graph = gc.Graph.from_edgelist(frame, **reading)
    assert_same(
        gc.louvain(gc.DistributedEdges(scattered(frame, 4), **reading), client=client, **options),
        gc.louvain(graph, **options),
    )


def test_a_large_dense_graph(client):
    graph = gc.generators.power_law(150_000, mean_degree=30, mixing=0.5).graph
    assert_same(gc.leiden(graph, client=client), gc.leiden(graph))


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


def own_entries(csr):
    return [len(csr.indices)]


@pytest.mark.parametrize("kind", ["undirected", "directed", "signed"])
def test_summaries_and_reports_come_from_the_shards(client, kind, tmp_path, monkeypatch):
    monkeypatch.setattr("gpucomm._report.zoom._SEARCHED_EDGES", 0)
    frame = kind_edges(kind, WEIGHTED[:4000].round())
    found = gc.louvain(gc.DistributedEdges(scattered(frame, 4), **of_kind(kind)), client=client, max_level=2)
    expected = gc.louvain(gc.Graph.from_edgelist(frame, **of_kind(kind)), max_level=2)
    with found._graph._with_edges():
        shares = found._graph._summed(own_entries)
        assert (len(found._graph._csr.indices), len(shares), max(shares) < 0.45 * sum(shares)) == (0, 3, True)
        pd.testing.assert_frame_equal(found.summary(found.vertices % 3), expected.summary(found.vertices % 3))
        pd.testing.assert_frame_equal(found.roles(), expected.roles())
        for name, result in (("found", found), ("expected", expected)):
            gc.write_report(result, tmp_path / name, attribute=found.vertices % 3, significance=False)
    assert (tmp_path / "found").read_text() == (tmp_path / "expected").read_text()
    with pytest.raises(gc.InputError, match="stayed on the cluster"):
        pickle.loads(pickle.dumps(found)).summary()


def test_leiden(client, monkeypatch):
    monkeypatch.setattr("gpucomm._distributed.level.SMALL_ENTRIES", 25_000)
    assert_same(gc.leiden(scattered(WEIGHTED, 3), client=client), gc.leiden(WEIGHTED))
    options = {"restarts": 2, "iterations": 1}
    assert_same(gc.leiden(karate(), client=client, **options), gc.leiden(karate(), **options))
    with pytest.raises(ValueError, match="not offered on a cluster"):
        gc.leiden(karate(), client=client, max_size=5)


class SlowToSend:
    def __reduce__(self):
        time.sleep(1)  # several of the client's looks at the workers
        return SlowToSend, ()


def pass_round(shard):
    return shard.peers.share(SlowToSend())


def test_nothing_needs_a_transfer_to_be_quick(client):
    workers = Workers(client)
    with workers.holding(Shard):
        assert list(map(type, on_all(workers, pass_round))) == [SlowToSend] * 3


def test_an_adaptive_cluster_starts_from_nothing_and_keeps_its_workers():
    with local_client(0) as client:
        client.cluster.adapt(minimum=0, maximum=2, interval="200ms", wait_count=4)
        workers = Workers(client)
        with workers.holding(Shard):
            time.sleep(3)  # with no other task, for much longer than an idle worker is kept
            workers.check()
        found = gc.louvain(scattered(PLAIN, 4), client=client)
    assert_same(found, gc.louvain(PLAIN))  # the levels outlive the cluster
    with pytest.raises(gc.InputError, match="client is closed"):
        found.summary()


@pytest.mark.thorough
def test_a_worker_that_came_back_on_its_port_is_a_clear_error():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with local_client(1, worker_port=port) as client:
        workers = Workers(client)
        with pytest.raises(gc.ClusterError, match="was restarted"), workers.holding(Shard):  # noqa: PT012
            (victim,) = client.run(os.getpid).values()
            os.kill(victim, signal.SIGKILL)
            time.sleep(1)
            client.wait_for_workers(1)
            on_all(workers, pass_round)


def test_ctrl_c_leaves_nothing_behind(client, monkeypatch):
    looks = []

    def interrupt_the_second(*_):
        looks.append(1)
        if len(looks) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr("gpucomm._core.progress.Progress.reach", interrupt_the_second)
    with pytest.raises(KeyboardInterrupt):
        gc.leiden(scattered(PLAIN, 4), client=client, restarts=100_000, progress=True)


def test_a_scan_equals_one_machines_and_sends_the_graph_once(client, monkeypatch):
    sent, scatter = [], client.scatter
    monkeypatch.setattr(
        client, "scatter", lambda data, *args, **options: sent.append(data) or scatter(data, *args, **options)
    )
    found, expected = (gc.lfk_scan(karate(), runs=2, client=where) for where in (client, None))
    assert found.covers == expected.covers
    assert found.runs().equals(expected.runs())
    assert [type(data) for data in sent] == [tasks._Copy] * 3


@pytest.mark.thorough
@pytest.mark.parametrize("moment", ["loading", "searching", "scanning"])
def test_a_killed_worker_is_a_clear_error(monkeypatch, moment):
    with local_client(2) as client:
        victims, results = [min(client.run(os.getpid).values())], Workers.results

        def kill_then_wait(self, futures, watch=None):
            if victims and (watch is not None if moment != "loading" else "run_step" in futures[0].key):
                os.kill(victims.pop(), signal.SIGKILL)
            return results(self, futures, watch)

        monkeypatch.setattr(Workers, "results", kill_then_wait)
        run = (
            (lambda: gc.lfk_scan(PLAIN, client=client))
            if moment == "scanning"
            else lambda: gc.louvain(scattered(PLAIN, 4), client=client)
        )
        with pytest.raises(gc.ClusterError, match="was lost"):
            run()
        client.wait_for_workers(2)
        assert_nothing_is_left(client)
        assert gc.louvain(scattered(PLAIN, 4), client=client, max_level=1) == gc.louvain(PLAIN, max_level=1)


@pytest.mark.thorough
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
    monkeypatch.setattr("gpucomm._distributed.level.SMALL_ENTRIES", 22_000)
    frame = kind_edges(kind, random_edges(4500, 14_000, 3, weighted=kind == "directed"))
    graph = gc.Graph.from_edgelist(frame, **of_kind(kind))
    found = gc.louvain(gc.DistributedEdges(scattered(frame, 3), **of_kind(kind)), client=client)
    assert_same(found, gc.louvain(graph))
    assert found._graph.n_edges == graph.n_edges
    options = {"objective": "cpm", "resolution": 0.01, "vertex_weights": 1 + np.arange(graph.n_vertices) % 3}
    found, expected = gc.louvain(graph, client=client, **options), gc.louvain(graph, **options)
    assert_same(found, expected)


def test_columns_are_judged_as_on_one_machine(client):
    contacts = pd.DataFrame(
        {"t": 1_600_000_020 + 20 * PLAIN.index, "p": PLAIN["source"] % 300, "q": PLAIN["target"] % 300}
    )
    contacts = contacts.query("p != q")
    found = gc.louvain(dd.from_pandas(contacts, 2), client=client, max_level=1)
    assert (found, len(found.labels)) == (gc.louvain(contacts, max_level=1), 300)


def swap(module, name, value):
    before = getattr(sys.modules[module], name)
    setattr(sys.modules[module], name, value)
    return before


@pytest.mark.parametrize(
    ("module", "name", "value", "message"),
    [
        ("gpucomm", "__version__", "0.0.1", r"has gpucomm 0\.0\.1 .*, but this process has gpucomm"),
        ("gpucomm._core.schedule", "SMALL_LEVEL", 9, "install the same on all"),
        ("gpucomm._distributed.agreement", "_DECIDING", (), "install the same on all"),
        ("gpucomm._distributed.agreement", "_OF_WORKER", ("gone",), "which gpucomm does not work with.*gone"),
    ],
)
def test_a_worker_with_other_code_is_refused(client, module, name, value, message):
    gc.louvain(karate(), client=client)
    odd = [min(client.run(os.getpid))]
    (usual,) = client.run(swap, module, name, value, workers=odd).values()
    try:
        for method in (gc.louvain, gc.lfk_scan):
            with pytest.raises(gc.ClusterError, match=f"{odd[0]} .*{message}"):
                method(karate(), client=client)
    finally:
        client.run(swap, module, name, usual, workers=odd)


def test_workers_follow_the_clients_tuning(client):
    usual = gc.louvain(PLAIN)
    with rules.without("low degrees first"):
        assert gc.louvain(PLAIN, client=client) == gc.louvain(PLAIN) != usual


def test_potts_models_with_a_heavy_loop_and_two_sides(client):
    graph = gc.Graph.from_edgelist(pd.concat([WEIGHTED[:3000], pd.DataFrame([[0, 0, 1e25]], columns=WEIGHTED.columns)]))
    sided = gc.Graph.from_edgelist(WEIGHTED[:3000], bipartite=True)
    for data, objective in ((graph, "cpm"), (sided, "bipartite_cpm")):
        options = {"objective": objective, "resolution": 0.1}
        assert_same(gc.leiden(data, client=client, **options), gc.leiden(data, **options))
    with pytest.warns(gc.InputWarning, match="too wide"):
        gc.louvain([(0, 1, 1.0), (2, 3, 1e30)], client=client, objective="cpm")
