"""The crew that waits in machine code, and the replicas that its threads work on."""

import threading
import time

import numpy as np
import pytest

import gpucomm as gc
from gpucomm._backends.cpu.louvain import level, replicas
from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.crew import team_up
from gpucomm._backends.cpu.runtime.jit import Kernel
from gpucomm._backends.cpu.runtime.team import cancelled, finish, wait_for
from tests.support import python, random_edges


def meet(team, worker, threads, given, seen):
    """Ends only once every thread has come."""
    if team_up(team) or cancelled(team):
        return
    seen[worker] += given[0][worker] * given[1]
    finish(team, 1)
    wait_for(team, threads)
    if given[1] < 0 and worker == threads - 1:
        raise ValueError


MEET = Kernel(meet)


def meeting(threads, factor=0.5):
    seen = np.zeros(threads)
    pool.run(MEET, threads, (np.arange(1, threads + 1), factor), seen, threads=threads, work=1)
    return seen.tolist()


@pytest.mark.timeout(120, method="thread")
def test_every_worker_gets_the_arguments_once_however_long_the_pause():
    for number, pause in enumerate(np.random.default_rng(0).exponential(0.002, 300)):
        threads = 2 + number // 7 % 4
        assert meeting(threads) == [(worker + 1) / 2 for worker in range(threads)]
        time.sleep(pause)


@pytest.mark.timeout(120, method="thread")
def test_a_helpers_failure_is_the_callers_and_only_once():
    with pytest.raises(RuntimeError, match="meet failed"):
        meeting(3, -1.0)
    assert meeting(3) == [0.5, 1, 1.5]


@pytest.mark.timeout(120, method="thread")
def test_an_idle_crew_goes_to_sleep_and_callers_reuse_its_threads():
    counts = []
    for _ in range(6):
        caller = threading.Thread(target=meeting, args=(4,))
        caller.start()
        caller.join()
        pool._pool.close()
        counts.append(threading.active_count())
    assert counts[-1] - counts[0] < 6
    meeting(4)
    while pool._pool.crew()._present:
        time.sleep(0.01)


def test_python_exits_cleanly_straight_after_a_run():
    done = python("-c", "import gpucomm as gc; gc.set_threads(6); gc.louvain(gc.generators.power_law(200_000).graph)")
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("method", [gc.louvain, gc.leiden])
@pytest.mark.parametrize("weighted", [False, True])
def test_replicas_change_nothing_whichever_sweeps_a_thread_misses(monkeypatch, method, weighted):
    graph = gc.Graph.from_edgelist(random_edges(9000, 60_000, 0, weighted=weighted))
    gc.set_threads(1)
    expected = method(graph)
    plan, rng, used = level.CpuMoves._plan, np.random.default_rng(0), []

    def with_some_threads(self, rule):
        plan(self, rule)
        self.threads = int(rng.integers(1, self.level.threads + 1))
        used.append(self.replicas.stamps)

    monkeypatch.setattr(level.CpuMoves, "_plan", with_some_threads)
    gc.set_threads(4)
    assert all(method(graph) == expected for _ in range(4))
    assert any((stamps > 0).any() for stamps in used)
    monkeypatch.setattr(replicas, "MOST_VERTICES", 0)
    assert method(graph) == expected
