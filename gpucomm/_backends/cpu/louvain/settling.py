"""A level's sweeps to their end, without Python: the twin of ``Sweeper.settle``."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gpucomm._backends.cpu.louvain.activation import activate_neighbours
from gpucomm._backends.cpu.louvain.moves import run_phases
from gpucomm._backends.cpu.louvain.replicas import Replicas
from gpucomm._backends.cpu.louvain.rows import Rows, Scratch
from gpucomm._backends.cpu.louvain.state import (
    ACTIVE,
    GAIN,
    GAINED,
    IS_OVER,
    MOVES,
    NUMBER,
    STRIDE,
    SWEEPS,
    TOOK_SOME,
    UNHEARD,
    Agenda,
    State,
)
from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.intrinsics import bits_float, float_bits, raw
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.source import helper
from gpucomm._backends.cpu.runtime.spinning import regroup
from gpucomm._backends.cpu.runtime.team import MAILBOX, cancelled
from gpucomm._backends.sweeping import verdict
from gpucomm._core.schedule import GAIN_UNIT, MOVE, Rule, Stopping
from gpucomm._core.types import Array

_BATCHES_A_SHARE = 48  # the work that repays waking a thread also repays the barriers of so many batches
_SAMPLE = 1 << 9  # of turns, from which a sweep's work is judged


class Means(NamedTuple):
    """What the sweeps of a level may use."""

    scratch: Scratch
    copies: Replicas
    marks: Array
    work: int  # of a sweep that takes every vertex


@helper
def derived(salt: int, step: int) -> int:
    """As ``schedule.derive``, in the bits of a signed integer."""
    mixed = np.uint64(salt) + np.uint64(step + 1) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(mixed ^ (mixed >> np.uint64(31)))


@helper
def rule_salt(salt: int) -> int:
    """As ``schedule.sweep_salt``."""
    return (salt >> 33) & 0x7FFFFFFF


def signed(salt: int) -> int:
    return salt - (salt >> 63 << 64)


@helper
def _active_work(turns: Array, work: int) -> int:
    """Hubs are active most often, so a few active vertices can still be much work."""
    active = seen = 0
    for v in range(0, len(turns), 1 + len(turns) // _SAMPLE):
        active, seen = active + (turns[v] == ACTIVE), seen + 1
    root = math.sqrt(active / seen)
    return np.int64(work * root * math.sqrt(root)) + len(turns)


@helper
def _strided(agenda: Agenda) -> Agenda:
    stride = max(1, agenda.log[STRIDE])
    chunks = (len(agenda.bounds) - 2) // stride + 1
    offsets, movers = agenda.offsets[:chunks], agenda.movers[:chunks]
    return Agenda(agenda.bounds, stride, offsets, agenda.queue, agenda.targets, movers, agenda.log, *agenda[-2:])


@kernel
def run_sweeps(
    team: Array,
    _worker: int,
    rows: Rows,
    state: State,
    agenda: Agenda,
    means: Means,
    given: Rule,
    stopping: Stopping,
    orders: tuple[int, int, int, int],
) -> None:
    """Sweep until ``stopping`` says so, or until it is time to hear Ctrl-C; another call then goes on.

    If it allows no sweeps, run a range of one sweep's phases under the ``given`` rule. ``orders`` are the most
    threads, the salt and that range. Before phase 0, the neighbours hear of the last moves.
    """
    (most, salt, first_phase, last_phase), mailbox, log = orders, team[MAILBOX], agenda.log
    n, batches, spent, rule = len(state.labels), agenda.movers.shape[1], 0, given
    while spent < pool.LONG_WORK and not cancelled(team):
        if log[UNHEARD] and not first_phase:
            threads, log[UNHEARD] = pool.threads_within(int(log[UNHEARD] / n * means.work), most), 0
            regroup(team, mailbox, threads)
            activate_neighbours(team, threads, rows, _strided(agenda), state, means.marks)
        if not last_phase:
            return
        work, threads = means.work, 1
        if len(agenda.bounds) > 2:
            work = _active_work(state.turns, work) if not first_phase else work
            threads = pool.threads_within(work * _BATCHES_A_SHARE // batches, most)
        if not first_phase:
            log[STRIDE] = (len(agenda.bounds) - 1) // pool.tasks_for(work, threads, batches)
        number, is_whole = log[NUMBER], last_phase - first_phase > 2 * batches
        if stopping.most_sweeps:
            runs = given.run_mask * (number < stopping.sweeps_in_runs)
            rule = Rule(MOVE if number else given.mode, rule_salt(derived(salt, number)), *given[2:-1], runs)
        log[MOVES], log[GAIN], log[SWEEPS], spent = 0, 0, log[SWEEPS] + is_whole, spent + work
        phases = first_phase, last_phase, is_whole and threads > 1 and len(means.copies.labels) > 0
        regroup(team, mailbox, threads)
        run_phases(team, 0, rows, state, means.copies, _strided(agenda), rule, means.scratch, phases)
        log[UNHEARD] += log[MOVES] * (rule.mode == MOVE)
        if not stopping.most_sweeps:
            return

        gain = log[GAIN] * GAIN_UNIT
        gained = bits_float(log[GAINED]) + gain
        is_last, takes_all = verdict(stopping, rule.mode, not log[TOOK_SOME], log[MOVES], gain, gained)
        log[NUMBER], log[GAINED], log[TOOK_SOME] = number + 1, float_bits(gained), not takes_all
        if is_last or number + 1 == stopping.most_sweeps:
            log[IS_OVER] = 1
            return
        if takes_all:
            log[UNHEARD] = 0
            for v in range(n):
                raw(state.turns)[v] = ACTIVE
