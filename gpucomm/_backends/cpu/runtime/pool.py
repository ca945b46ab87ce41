"""Runs one kernel on several threads, which share out its tasks by numbered tickets.

Numba's own threading layers are not used: ``workqueue`` aborts when two Python threads enter it
and GNU OpenMP dies after ``fork``. A team kernel has the signature ``(team, worker, ...)`` and
loops on ``claim(team)``. No task belongs to a thread, so any number of them finishes the work.
"""

from __future__ import annotations

import contextlib
import operator
import os
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numba
import numpy as np

from gpucomm._backends.cpu.runtime.intrinsics import atomic_add, atomic_load, compare_and_swap, raw, yield_processor
from gpucomm._backends.cpu.runtime.jit import Kernel, helper
from gpucomm._core.types import Array

# Counters in the team array, a cache line apart.
_NEXT, _DONE, _STOP, _LANES, _APART = 0, 16, 32, 48, 16
_NO_TICKET = 1 << 62

# Work is counted in simple steps, about one for each CSR entry read.
_WORK_PER_THREAD = 20_000  # less than this does not repay waking a thread
LONG_WORK = 20_000_000  # from here the caller only watches, so that Ctrl-C reaches it
_TASKS_PER_THREAD = 12
_TASK_WORK = 2_000  # less than this does not repay taking a ticket
_PASS_STEPS = 4  # of a pass over an array are about one step of work
_POLL_SECONDS = 0.1
_SPINS = 4000  # most barriers open sooner than the scheduler would give the processor back

_chosen_threads: int | None = None
_local = threading.local()


def set_threads(count: int | None) -> None:
    """Set the number of CPU threads. Results do not change.

    Parameters
    ----------
    count : int or None
        At least 1. ``None`` follows Numba's setting.

    Returns
    -------
    None
        The setting holds for the whole process.

    Examples
    --------
    >>> gc.set_threads(2)
    >>> gc.get_threads()
    2
    >>> gc.set_threads(None)
    """
    global _chosen_threads
    if count is not None and operator.index(count) < 1:
        raise ValueError(f"the number of threads must be at least 1, not {count}")
    _chosen_threads = count


def get_threads() -> int:
    """Give the number of CPU threads.

    Returns
    -------
    int
        That of `set_threads`, or else Numba's setting, which by default is every core.

    Examples
    --------
    >>> gc.get_threads() >= 1
    True
    """
    chosen = getattr(_local, "threads", None) or _chosen_threads
    if chosen is not None:
        return chosen
    try:
        numba.threading_layer()
    except ValueError:  # not started, and asking for its thread count would start it
        return int(numba.config.NUMBA_NUM_THREADS)
    return int(numba.get_num_threads())


@contextlib.contextmanager
def limited(threads: int) -> Iterator[None]:
    """The number of threads for this thread's calls alone, as on a worker that shares its machine."""
    before, _local.threads = getattr(_local, "threads", None), threads
    try:
        yield
    finally:
        _local.threads = before


def new_team(threads: int = 1) -> Array:
    return np.zeros(_LANES + _APART * threads, np.int64)


def cancel(team: Array) -> None:
    team[_STOP] = 1


def is_cancelled(team: Array) -> bool:
    return bool(team[_STOP])


def threads_for(work: int) -> int:
    """How many threads this much work can keep busy."""
    return 1 if work < 2 * _WORK_PER_THREAD else min(get_threads(), work // _WORK_PER_THREAD)


def tasks_for(work: int, threads: int, phases: int = 1) -> int:
    """Tasks a phase: enough to balance the threads, and for each to end soon after Ctrl-C."""
    balanced = threads * min(_TASKS_PER_THREAD, 2 + work // (phases * threads * _TASK_WORK))
    return (1 if threads == 1 else balanced) + work // LONG_WORK * 4


def cut_evenly(cumulative_work: Array, parts: int) -> Array:
    """The bounds of consecutive ranges of about equal work."""
    bounds = np.zeros(parts + 1, np.int64)
    if parts > 1 and len(cumulative_work):
        bounds[1:] = cumulative_work.searchsorted(np.arange(1, parts + 1) * (cumulative_work[-1] // parts))
    bounds[-1] = len(cumulative_work)
    return bounds


@helper
def claim(team: Array) -> int:
    """The next ticket; past every task once the run is cancelled."""
    return _NO_TICKET if cancelled(team) else atomic_add(raw(team), _NEXT, 1)


@helper
def claim_nearby(team: Array, worker: int, phase: int, tasks: int) -> int:
    """A task of this phase, or -1. Each worker has a lane of tasks, and takes others' only after its own.

    So from phase to phase most data stays in one core's cache.
    """
    lanes = (len(team) - _LANES) // _APART
    for step in range(lanes):
        lane = (worker + step) % lanes
        first, last = share(tasks, lane, lanes)
        counter = _LANES + _APART * lane
        while not cancelled(team):
            taken = atomic_load(raw(team), counter)
            task = first + taken - phase * (last - first)
            if task >= last:
                break
            if compare_and_swap(raw(team), counter, taken, taken + 1):
                return task
    return -1


@helper
def cancelled(team: Array) -> bool:
    return atomic_load(raw(team), _STOP) != 0


@helper
def finish(team: Array, count: int) -> None:
    """Count tasks as done, for ``wait_for`` and for progress."""
    atomic_add(raw(team), _DONE, count)


@helper
def wait_for(team: Array, count: int) -> bool:
    """Wait until ``count`` tasks are done: the barrier between phases. False if cancelled."""
    spins = 0
    while atomic_load(raw(team), _DONE) < count:
        spins += 1
        if spins > _SPINS:
            if cancelled(team):
                return False
            yield_processor()
    return True


@helper
def share(size: int, task: int, tasks: int) -> tuple[int, int]:
    """The range that one of several equal tasks covers."""
    return size * task // tasks, size * (task + 1) // tasks


class _Job:
    """One thread's call of a kernel. Whoever takes ``ticket`` first runs it or withdraws it."""

    def __init__(self, kernel: Any, args: tuple[Any, ...]) -> None:
        self.kernel, self.args = kernel, args
        self.error: BaseException | None = None
        self.ticket, self.running = threading.Lock(), threading.Lock()
        self.running.acquire()

    def run(self) -> None:
        if self.ticket.acquire(blocking=False):
            try:
                self.kernel(*self.args)
            except BaseException as error:
                self.error = error
                cancel(self.args[0])
            self.args = ()
            self.running.release()

    def join(self) -> None:
        if self.ticket.acquire(blocking=False):
            self.args = ()
            self.running.release()
        with self.running:
            pass


class _Pool:
    """Daemon threads, started on demand. ``concurrent.futures`` is slower and not fork-safe."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.jobs: queue.SimpleQueue[_Job] = queue.SimpleQueue()
        self.lock = threading.Lock()
        self.started = self.booked = 0

    def book(self, count: int) -> None:
        with self.lock:
            self.booked += count
            while self.started < self.booked:
                threading.Thread(target=self._serve, name="gpucomm", daemon=True).start()
                self.started += 1

    def _serve(self) -> None:
        while True:
            self.jobs.get().run()


_pool = _Pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.reset)


def run(
    kernel: Any,
    *args: Any,
    threads: int,
    work: int,
    watch: Callable[[int], None] | None = None,
) -> None:
    """Call ``kernel(team, worker, *args)`` on each thread. ``watch`` sees the tasks done."""
    team = new_team(threads)
    watching = work >= LONG_WORK
    if isinstance(kernel, Kernel):
        kernel = kernel.suited_to(work) if threads == 1 else kernel.compiled
    if threads == 1 and not watching:
        kernel(team, 0, *args)
        return
    if not getattr(kernel, "overloads", True):  # compile here, where Ctrl-C is heard, by a run with no tasks
        kernel(np.ones_like(team), 0, *args)
    jobs = [_Job(kernel, (team, worker, *args)) for worker in range(not watching, threads)]
    _pool.book(len(jobs))
    try:
        for job in jobs:
            _pool.jobs.put(job)
        if not watching:
            kernel(team, 0, *args)
        else:
            for job in jobs:
                while not job.running.acquire(timeout=_POLL_SECONDS):
                    if watch is not None:
                        watch(int(team[_DONE]))
                job.running.release()
    except BaseException:
        cancel(team)
        raise
    finally:
        _pool.book(-len(jobs))
        if not is_cancelled(team):
            for job in jobs:
                job.join()
    for job in jobs:
        if job.error is not None:
            raise job.error


def run_on_rows(kernel: Any, indptr: Array, *args: Any) -> None:
    """Run ``kernel(team, worker, chunks, *args)`` over ranges of rows with about equal entries."""
    work = int(indptr[-1]) + len(indptr)
    threads = threads_for(work)
    run(kernel, cut_evenly(indptr[1:], tasks_for(work, threads)), *args, threads=threads, work=work)


def threads_for_pass(size: int) -> int:
    return threads_for(size // _PASS_STEPS)


def run_pass(kernel: Any, size: int, *args: Any) -> None:
    """Run ``kernel(team, worker, tasks, *args)``, whose tasks each take a ``share`` of so many items."""
    threads = threads_for_pass(size)
    run(kernel, 1 if threads == 1 else 4 * threads, *args, threads=threads, work=min(size, LONG_WORK - 1))


def on_slices(function: Callable[[slice], Any], size: int) -> None:
    """A pass by NumPy, which lets go of the GIL. Fresh memory is slow to touch, so even a copy gains by it."""
    threads = threads_for_pass(size)
    if threads == 1:
        function(slice(0, size))
        return
    parts = iter([slice(size * part // threads, size * (part + 1) // threads) for part in range(threads)])
    run(lambda _team, _worker: [function(part) for part in parts], threads=threads, work=0)


def map_tasks(
    function: Callable[[Array, Any], Any], tasks: Sequence[Any], watch: Callable[[int], None] = lambda _: None
) -> list[Any]:
    """``function(team, task)`` for each task, on all threads. It should spend its time in kernels."""
    results: dict[int, Any] = {}
    numbers = iter(range(len(tasks)))

    def serve(team: Array, _worker: int) -> None:
        for number in numbers:
            if not is_cancelled(team):
                results[number] = function(team, tasks[number])

    run(serve, threads=max(1, min(get_threads(), len(tasks))), work=LONG_WORK, watch=lambda _: watch(len(results)))
    return [results[number] for number in range(len(tasks))]
