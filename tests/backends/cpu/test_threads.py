"""The pool, the workers that wait in machine code, and the replicas that they work on."""

import inspect
import os
import threading
import time

import numpy as np
import pytest

import gpucomm as gc
from gpucomm._backends.cpu.louvain import level, replicas
from gpucomm._backends.cpu.runtime import pool, threads
from gpucomm._backends.cpu.runtime.jit import Kernel
from gpucomm._backends.cpu.runtime.spinning import team_up
from gpucomm._backends.cpu.runtime.team import cancelled, finish, wait_for
from tests.support import python, random_edges, step_by_step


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
        count = 2 + number // 7 % 4
        assert meeting(count) == [(worker + 1) / 2 for worker in range(count)]
        time.sleep(pause)


@pytest.mark.timeout(120, method="thread")
def test_a_helpers_failure_is_the_callers_and_only_once():
    with pytest.raises(RuntimeError, match="meet failed"):
        meeting(3, -1.0)
    assert meeting(3) == [0.5, 1, 1.5]


@pytest.mark.timeout(120, method="thread")
def test_idle_workers_go_to_sleep_and_callers_reuse_their_threads():
    counts = []
    for _ in range(6):
        caller = threading.Thread(target=meeting, args=(4,))
        caller.start()
        caller.join()
        pool._pool.close()
        counts.append(threading.active_count())
    assert counts[-1] - counts[0] < 6
    meeting(4)
    while any(lock.locked() for lock in pool._pool.spinning()._present.values()):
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
    sweep, rng, used = level.CpuMoves.sweep, np.random.default_rng(0), []

    def with_some_threads(self, rule):
        self.threads = int(rng.integers(1, self.level.threads + 1))
        used.append(self.means.copies.stamps)
        return sweep(self, rule)

    step_by_step(monkeypatch)
    monkeypatch.setattr(level.CpuMoves, "sweep", with_some_threads)
    gc.set_threads(4)
    assert all(method(graph) == expected for _ in range(4))
    assert any((stamps > 0).any() for stamps in used)
    monkeypatch.setattr(replicas, "worthwhile", lambda *_: 0)
    assert method(graph) == expected


# In processes of their own, since a failure may be a crash or a hang.
PRELUDE = """
import os, signal, sys, threading, time
import numpy as np, gpucomm as gc
os.sched_getaffinity = lambda _: range(8)
edges = gc.generators.power_law(150_000, mean_degree=3).graph.to_frame().sample(frac=1, random_state=0)
graph, failures = gc.Graph.from_edgelist(edges), []
expected = gc.louvain(graph)
threading.excepthook = lambda failure: failures.append(failure.exc_value)
def ours(): return sum(thread.name == "gpucomm" for thread in threading.enumerate())
"""
CHANGING_THREADS = """
def change():
    for step in range(10**9):
        gc.set_threads(1 + 7 * (step % 2))
        time.sleep(1e-5)
sys.setswitchinterval(1e-6)
threading.Thread(target=change, daemon=True).start()
sys.setprofile(lambda *_: time.sleep(0))  # so that the other thread gets its turn between any two calls
print(sum(gc.louvain(edges) != expected for _ in range(12)), failures)
"""
INTERRUPTS = """
from gpucomm._backends.cpu.runtime import pool
gc.set_threads(4)
labels = np.arange(300_000, dtype=np.int32)
def interrupt_at(step):
    # before that line of the pool's code
    steps = iter(range(step, -1, -1))
    def trace(frame, event, _):
        if "runtime" not in frame.f_code.co_filename: return None
        if event == "line" and next(steps) == 0: raise KeyboardInterrupt
        return trace
    return trace
for step in range(250):
    pool._pool.close()
    sys.settrace(interrupt_at(step))
    try:
        gc.louvain(graph, max_level=1) if step % 2 else pool.map_tasks(lambda _, part: part.sum(), [labels] * 4)
    except KeyboardInterrupt:
        pass
    sys.settrace(None)
for delay in np.linspace(1e-5, 2e-3, 150):
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_REAL, delay)
        gc.louvain(graph)
        time.sleep(1)
    except KeyboardInterrupt:
        time.sleep(0.004)
gate = threading.Barrier(4, timeout=20)
pool.map_tasks(lambda *_: gate.wait(), range(4))
print(int(gc.louvain(graph) != expected), failures)
"""
NO_THREADS = """
def refuse(_): raise RuntimeError("can't start new thread")
time.sleep(0.1)
threading.Thread.start = refuse
gc.set_threads(8)
print(int(gc.louvain(edges) != expected or gc.lfk_scan(edges[:50], runs=2) is None), failures)
"""
RETIRING = """
from gpucomm._backends.cpu.runtime import pool
pool._IDLE_SECONDS = 0.2
gc.set_threads(8)
gc.louvain(graph)
busy, deadline = ours(), time.monotonic() + 20
while ours() and time.monotonic() < deadline: time.sleep(0.05)
print(ours() + (busy < 7) + (gc.louvain(graph) != expected), failures)
"""
FEW_CORES = """
gc.set_threads(64)
os.sched_getaffinity = lambda _: range(2)
started, start = [], threading.Thread.start
threading.Thread.start = lambda thread: started.append(thread) or start(thread)
gc.louvain(gc.generators.power_law(1_000_000).graph)
print((len(started) > 3) + (gc.get_threads() != 64), failures)
"""


@pytest.mark.parametrize(
    "code",
    [CHANGING_THREADS, INTERRUPTS, NO_THREADS, RETIRING, FEW_CORES],
    ids=["set_threads", "Ctrl-C", "no threads", "idle", "few cores"],
)
@pytest.mark.thorough
def test_the_pool_under_stress(code):
    done = python("-c", PRELUDE + code, timeout=120)
    assert (done.returncode, done.stdout) == (0, "0 []\n"), done.stderr[-2000:]


def test_every_public_call_fixes_its_threads():
    modules = (gc, gc.plot, gc.generators, gc.compat.cugraph, gc.compat.scanpy, gc.compat.graspologic)
    public = {name: getattr(module, name) for module in modules for name in module.__all__}
    for kind in (gc.Graph, gc.Partition, gc.Cover, gc.Dendrogram, gc.Scan, gc.ResolutionScan):
        for name, member in vars(kind).items():
            if not name.startswith("_"):
                public[f"{kind.__name__}.{name}"] = (
                    next(
                        getattr(member, key) for key in ("fget", "func", "__func__", "__call__") if hasattr(member, key)
                    )
                    if not inspect.isfunction(member)
                    else member
                )
    fixed = threads.fixed_threads(lambda: None).__code__
    unfixed = [name for name, value in public.items() if inspect.isfunction(value) and value.__code__ is not fixed]
    assert unfixed == ["get_threads", "set_threads"]


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/cpu.max": "150000 100000\n"}, 2),
        ({"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/cpu.max": "max 100000\n"}, None),
        ({"proc/self/cgroup": "0::/a/b\n", "sys/fs/cgroup/a/cpu.max": "3 1", "sys/fs/cgroup/a/b/cpu.max": "8 1"}, 3),
        (
            {
                "proc/self/cgroup": "4:cpu,cpuacct:/docker/f\n",
                "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "50000\n",
                "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": "100000\n",
            },
            1,
        ),
        (
            {
                "proc/self/cgroup": "4:cpu:/\n",
                "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "-1\n",
                "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n",
            },
            None,
        ),
        ({}, None),
    ],
)
def test_the_default_keeps_to_a_containers_quota(tmp_path, monkeypatch, files, expected):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert threads.cpu_quota(tmp_path) == expected
    monkeypatch.setattr(threads, "cpu_quota", lambda: expected)
    monkeypatch.setattr(threads, "_numbas_threads", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert gc.get_threads() == (expected or 64)
