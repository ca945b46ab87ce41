"""Runs one kernel on several threads.

Numba's own threading layers are not used: ``workqueue`` aborts when two Python threads enter it
and GNU OpenMP dies after ``fork``.

Ctrl-C may strike the caller between any two steps, so it keeps no count that the threads rely on.
"""

from __future__ import annotations

import atexit
import contextlib
import os
import queue
import threading
import weakref
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from gpucomm._backends.cpu.runtime.jit import Kernel
from gpucomm._backends.cpu.runtime.spinning import SpinningWorkers
from gpucomm._backends.cpu.runtime.team import cancel, is_cancelled, new_team, tasks_done
from gpucomm._backends.cpu.runtime.threads import available, limited
from gpucomm._core.types import Array

# Work is counted in simple steps, about one for each CSR entry read.
_WORK_PER_THREAD = 20_000  # less than this does not repay waking a thread
LONG_WORK = 20_000_000  # from here the caller only watches, so that Ctrl-C reaches it
_TASKS_PER_THREAD = 12
_TASK_WORK = 2_000  # less than this does not repay taking a ticket
_PASS_STEPS = 2  # of a pass over an array are about one step of work
_POLL_SECONDS = 0.1
_IDLE_SECONDS = 5.0  # after which a thread ends


def threads_for(work: int, most: int | None = None) -> int:
    """How many threads this much work can keep busy, of ``most`` or else of all."""
    return 1 if work < 2 * _WORK_PER_THREAD else threads_within(work, most or available())


def threads_within(work: int, most: int) -> int:
    return max(1, min(most, work // _WORK_PER_THREAD))


def tasks_for(work: int, threads: int, phases: int = 1) -> int:
    """Tasks a phase: enough to balance the threads, and for each to end soon after Ctrl-C."""
    balanced = threads * min(_TASKS_PER_THREAD, 2 + work // (phases * threads * _TASK_WORK))
    return (1 if threads == 1 else balanced) + work // LONG_WORK * 4


def cut_evenly(cumulative_work: Array, parts: int) -> Array:
    """The bounds of consecutive ranges of about equal work."""
    if parts == 1 or not len(cumulative_work):
        return np.array([0] * parts + [len(cumulative_work)], np.int64)
    step = int(cumulative_work[-1]) // parts
    bounds = cumulative_work.searchsorted([step * part for part in range(parts + 1)]).astype(np.int64, copy=False)
    bounds[0], bounds[-1] = 0, len(cumulative_work)
    return bounds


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
        self.idle: list[queue.SimpleQueue[Callable[[], None]]] = []  # each thread lists its own mailbox
        self.own, self.all_spinning = threading.local(), list[weakref.ref[SpinningWorkers]]()

    def start(self, task: Callable[[], None]) -> bool:
        """Run a task on a thread of its own. False if the system has none to give."""
        with contextlib.suppress(IndexError):
            self.idle.pop().put(task)
            return True
        try:
            threading.Thread(target=self._serve, args=([task],), name="gpucomm", daemon=True).start()
        except RuntimeError as error:
            if isinstance(error.__context__, KeyboardInterrupt):  # which struck inside ``threading``
                raise error.__context__ from None
            return False
        return True

    def spinning(self) -> SpinningWorkers:
        """The calling thread's own."""
        workers = getattr(self.own, "spinning", None)
        if workers is None:
            workers = SpinningWorkers(self.start)
            self.all_spinning.append(weakref.ref(workers, self.all_spinning.remove))
            self.own.spinning = workers
        return workers

    def close(self) -> None:
        """Python frees the machine code as it exits, so no thread may still be waiting in it."""
        for workers in filter(None, [reference() for reference in self.all_spinning.copy()]):
            workers.release(wait=True)

    def _serve(self, tasks: list[Callable[[], None]]) -> None:
        mailbox: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        while True:
            tasks.pop()()
            self.idle.append(mailbox)
            try:
                tasks.append(mailbox.get(timeout=_IDLE_SECONDS))
            except queue.Empty:
                with contextlib.suppress(ValueError):
                    self.idle.remove(mailbox)
                if mailbox.empty():  # a task that comes even later is lost, which no caller minds
                    return
                tasks.append(mailbox.get())


_pool = _Pool()
atexit.register(_pool.close)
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
    team, watching = new_team(threads), work >= LONG_WORK
    if isinstance(kernel, Kernel):
        if threads == 1 and not watching:
            kernel.call(team, 0, *args)
            return
        if kernel.teams_up and not watching:
            _pool.spinning().run(kernel, team, threads, args)
            return
        if not kernel.loaded:  # here, where Ctrl-C is heard
            kernel.load((team, 0, *args))
        if kernel.leads:
            kernel, threads = partial(_lead, kernel, threads), 1
    jobs = [_Job(kernel, (team, worker, *args)) for worker in range(threads)]
    _pool.spinning().release()
    try:
        started = [job for job in jobs[not watching :] if _pool.start(job.run)]
        if jobs[0] not in started:
            kernel(team, 0, *args)
        for job in started if watching else ():
            while not job.running.acquire(timeout=_POLL_SECONDS):
                if not (job.ticket.locked() or _pool.start(job.run)):
                    job.run()
                if watch is not None:
                    watch(tasks_done(team))
            job.running.release()
        for job in started:
            job.join()
    except BaseException:
        cancel(team)
        raise
    for job in jobs:
        if job.error is not None:
            raise job.error


def _lead(kernel: Kernel, threads: int, team: Array, _worker: int, *args: Any) -> None:
    try:
        _pool.spinning().run(kernel, team, threads, args)
    finally:
        _pool.spinning().release()


def run_on_rows(kernel: Any, indptr: Array, *args: Any) -> None:
    """Run ``kernel(team, worker, chunks, *args)`` over ranges of rows with about equal entries."""
    work = int(indptr[-1]) + len(indptr)
    threads = threads_for(work)
    run(kernel, cut_evenly(indptr[1:], tasks_for(work, threads)), *args, threads=threads, work=work)


def threads_for_pass(size: int) -> int:
    return threads_for(size // _PASS_STEPS)


def tasks_for_pass(threads: int) -> int:
    return 1 if threads == 1 else 4 * threads


def run_pass(kernel: Any, size: int, *args: Any) -> int:
    """Run ``kernel(team, worker, tasks, *args)``, whose tasks each take a ``share`` of the items. Returns ``tasks``."""
    if size < 2 * _WORK_PER_THREAD * _PASS_STEPS:  # the many passes of a small level go straight to their kernel
        kernel.call(new_team(), 0, 1, *args)
        return 1
    threads = threads_for_pass(size)
    run(kernel, tasks := tasks_for_pass(threads), *args, threads=threads, work=min(size, LONG_WORK - 1))
    return tasks


def map_tasks(
    function: Callable[[Array, Any], Any], tasks: Sequence[Any], watch: Callable[[int], None] = lambda _: None
) -> list[Any]:
    """``function(team, task)`` for each task, on all threads. It should spend its time in kernels."""
    results: dict[int, Any] = {}
    numbers, threads = iter(range(len(tasks))), available()

    def serve(team: Array, _worker: int) -> None:
        with limited(threads):
            for number in numbers:
                if not is_cancelled(team):
                    results[number] = function(team, tasks[number])

    run(serve, threads=max(1, min(threads, len(tasks))), work=LONG_WORK, watch=lambda _: watch(len(results)))
    return [results[number] for number in range(len(tasks))]
