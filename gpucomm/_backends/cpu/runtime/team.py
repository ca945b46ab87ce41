"""How the threads in one kernel share out its tasks, by numbered tickets.

A team kernel has the signature ``(team, worker, ...)`` and loops on ``claim(team)``. No task belongs to a
thread, so any number of them finishes the work, and one that comes late or never holds nobody up.
"""

from __future__ import annotations

import sys

import numpy as np

from gpucomm._backends.cpu.runtime.intrinsics import (
    atomic_add,
    atomic_load,
    compare_and_swap,
    nap,
    pause,
    raw,
    yield_processor,
)
from gpucomm._backends.cpu.runtime.source import helper
from gpucomm._core.types import Array

# Counters in the team array, a cache line apart.
_NEXT, _DONE, _STOP, MAILBOX, _THREADS, _LANES, _APART = 0, 16, 32, 33, 34, 48, 16
_NO_TICKET = 1 << 62

SPINS, YIELDS = 300, 100  # most barriers open sooner than the scheduler would give the processor back
_NAP = 0 if sys.platform == "win32" else 1  # microseconds; Windows could only sleep for milliseconds


def new_team(threads: int = 1) -> Array:
    return np.zeros(_LANES + _APART * threads, np.int64)


@helper
def renew(team: Array, threads: int) -> None:
    """The same counters from the start, for so many threads. A run that is cancelled stays so."""
    team[_NEXT], team[_DONE], team[_THREADS] = 0, 0, threads
    for lane in range(threads):
        team[_LANES + _APART * lane] = 0


def tasks_done(team: Array) -> int:
    return int(team[_DONE])


def cancel(team: Array) -> None:
    team[_STOP] = 1


def is_cancelled(team: Array) -> bool:
    return bool(team[_STOP])


@helper
def claim(team: Array) -> int:
    """The next ticket; past every task once the run is cancelled."""
    return _NO_TICKET if cancelled(team) else atomic_add(raw(team), _NEXT, 1)


@helper
def claim_in_phases(team: Array, tasks: int, phases: int) -> tuple[int, int]:
    """The next phase and task, once those of earlier phases have called ``finish``. The phase is -1 at the end."""
    ticket = claim(team)
    if ticket >= phases * tasks:
        return -1, 0
    phase = ticket // tasks
    return phase if wait_for(team, phase * tasks) else -1, ticket - phase * tasks


@helper
def claim_nearby(team: Array, worker: int, phase: int, tasks: int) -> int:
    """A task of this phase, or -1. Each worker has a lane of tasks, and takes others' only after its own.

    So from phase to phase most data stays in one core's cache.
    """
    lanes = team[_THREADS] or (len(team) - _LANES) // _APART
    if lanes == 1:  # spares a tiny level the divisions
        task = team[_LANES] - phase * tasks
        team[_LANES] += task < tasks
        return task if task < tasks and not cancelled(team) else -1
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
        if cancelled(team):
            return False
        spins = idle(spins, YIELDS)
    return True


@helper
def idle(spins: int, yields: int) -> int:
    """Wait a little, and the longer the more often it was in vain. Returns ``spins + 1``."""
    if spins < SPINS:
        pause()
    elif spins < SPINS + yields:
        yield_processor()
    else:  # the thread that is awaited may have lost its core, and gets this one only if it falls idle
        nap(_NAP)
    return spins + 1


@helper
def share(size: int, task: int, tasks: int) -> tuple[int, int]:
    """The range that one of several equal tasks covers."""
    return size * task // tasks, size * (task + 1) // tasks
