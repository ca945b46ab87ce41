"""Local moves: one sweep deals the active vertices into batches, then decides and applies each."""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cpu.graph.labels import add_by_label
from gpucomm._backends.cpu.louvain import choice, replicas
from gpucomm._backends.cpu.louvain.replicas import Replicas
from gpucomm._backends.cpu.louvain.rows import Rows, Scratch, scratch_of
from gpucomm._backends.cpu.louvain.state import ACTIVE, GAIN, MOVES, SWEEPS, Agenda, State, Tally
from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.intrinsics import (
    atomic_add,
    keep_rolled,
    low_product,
    prefetch,
    prefetch_to_write,
    raw,
)
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.source import helper, subroutine
from gpucomm._backends.cpu.runtime.spinning import team_up
from gpucomm._backends.cpu.runtime.team import claim, claim_nearby, finish, share, wait_for
from gpucomm._core.schedule import FIRST, Rule
from gpucomm._core.types import Array

_NO_LABELS = np.empty(0, np.int32)


@helper
def _batch_of(vertex: int, rule: Rule, batches: int) -> int:
    """``batches`` is a power of two."""
    mixed = low_product((vertex & ~rule.run_mask) ^ rule.salt, 0x9E3779B1)
    mixed = low_product(mixed ^ (mixed >> 15), 0x85EBCA6B)
    mixed = low_product(mixed ^ (mixed >> 13), 0xC2B2AE35)
    return low_product(mixed >> 16, batches) >> 16


@subroutine
def _assign_batches(rows: Rows, state: State, agenda: Agenda, rule: Rule, chunk: int) -> None:
    """Give a chunk's active vertices their turns, and counting-sort the owned ones by batch."""
    turns, queue, active = raw(state.turns), raw(agenda.queue), raw(agenda.targets)
    offsets, cursors = raw(agenda.offsets[chunk]), raw(agenda.movers[chunk])
    batches, end = agenda.movers.shape[1], agenda.bounds[min((chunk + 1) * agenda.stride, len(agenda.bounds) - 1)]
    first = last = agenda.bounds[chunk * agenda.stride]
    for v in range(first, end):  # without a branch, as is the next loop, so that vector instructions take many at once
        turns[v] = np.uint8(_batch_of(v, rule, batches) + 1) * (turns[v] == ACTIVE)
    for v in range(first, end * (rule.mode == FIRST)):
        degree = np.float64(np.int32(raw(rows.ends)[v] - raw(rows.starts)[v]))
        later = np.int32(2.0 * batches * degree / (degree + rule.mean_degree))
        turns[v] = np.uint8(turns[v] + 2 + later) // 3 * (turns[v] > 0)
    for v in range(max(first, agenda.first_owned), min(end, agenda.last_owned)):
        active[last] = v
        last += turns[v] > 0
    for batch in range(batches):
        cursors[batch] = 0
    for i in range(first, last):
        cursors[turns[active[i]] - 1] += 1
    offsets[0] = first
    for batch in range(batches):
        offsets[batch + 1] = offsets[batch] + cursors[batch]
        cursors[batch] = offsets[batch]
    for i in range(first, last):
        v = active[i]
        batch = turns[v] - 1
        place = cursors[batch]
        queue[place], cursors[batch] = v, place + 1
    for batch in range(batches):
        cursors[batch] = 0


@helper
def _transfer(tally: Tally, v: int, source: int, target: int) -> None:
    atomic_add(raw(tally[1]), source, -tally[0][v])
    atomic_add(raw(tally[1]), target, tally[0][v])


@helper
def _apply(
    volumes: Array,
    state: State,
    movers: Array,
    targets: Array,
    first: int,
    last: int,
    shared: bool,
    second: Tally | None,
    sizes: Tally | None,
) -> None:
    labels, totals = raw(state.labels), raw(state.totals)
    for i in range(first, last):
        keep_rolled()
        ahead = min(i + 8, last - 1)
        prefetch_to_write(totals, targets[ahead])
        prefetch_to_write(totals, labels[movers[ahead]])
        prefetch(volumes, movers[ahead])
        prefetch_to_write(labels, movers[min(i + 16, last - 1)])
        v, target = movers[i], targets[i]
        if shared:
            atomic_add(totals, labels[v], -volumes[v])
            atomic_add(totals, target, volumes[v])
        else:
            totals[labels[v]] -= volumes[v]
            totals[target] += volumes[v]
        if second is not None:
            _transfer(second, v, labels[v], target)
        if sizes is not None and len(sizes[0]):
            _transfer(sizes, v, labels[v], target)
        labels[v] = target


@kernel
def begin_moves(
    team: Array, _worker: int, tasks: int, given: Array, values: Array, labels: Array, totals: Array, turns: Array
) -> None:
    if team_up(team):
        return
    n = len(labels)
    while True:
        task = claim(team)
        if task >= tasks:
            break
        first, last = share(n, task, tasks)
        for v in range(first, last):
            raw(labels)[v], raw(turns)[v] = raw(given)[v] if len(given) else v, ACTIVE
        for v in range(first, last):
            raw(totals)[v], raw(totals)[n + v] = 0 if len(given) else raw(values)[v], 0
    if tasks == 1:
        for v in range(len(given)):
            keep_rolled()
            raw(totals)[raw(given)[v]] += raw(values)[v]


def start(given: Array | None, values: Array) -> tuple[Array, Array, Array]:
    """A copy of the ``given`` labels, or else singletons; the totals of 2n labels; and a turn for each vertex.

    Fresh memory is slow to touch, so even this gains from threads.
    """
    n = len(values)
    labels, totals, turns = np.empty(n, np.int32), np.empty(2 * n, np.int64), np.empty(n, np.uint8)
    given = _NO_LABELS if given is None else np.ascontiguousarray(given, np.int32)
    if pool.run_pass(begin_moves, n, given, values, labels, totals, turns) > 1 and len(given):
        add_by_label(given, values, totals)
    return labels, totals, turns


@kernel
def apply_moves(volumes: Array, state: State, movers: Array, targets: Array) -> None:
    _apply(raw(volumes), state, raw(movers), raw(targets), 0, len(movers), False, state.second, state.sizes)


@subroutine
def _apply_segment(rows: Rows, state: State, agenda: Agenda, chunk: int, batch: int, shared: bool) -> None:
    first, movers, targets = agenda.offsets[chunk, batch], raw(agenda.queue), raw(agenda.targets)
    last = first + agenda.movers[chunk, batch]
    _apply(raw(rows.volumes), state, movers, targets, first, last, shared, state.second, state.sizes)


@subroutine
def run_phases(
    team: Array,
    worker: int,
    rows: Rows,
    state: State,
    copies: Replicas,
    agenda: Agenda,
    rule: Rule,
    all_scratch: Scratch,
    phases: tuple[int, int, bool],
) -> None:
    """Phase 0 deals; phase 2b + 1 decides batch b, and phase 2b + 2 applies it.

    ``phases`` are the range to run, and whether to use the ``copies``, which only a whole sweep can.
    """
    if team_up(team):
        return
    scratch, sweep, chunks = scratch_of(all_scratch, worker), agenda.log[SWEEPS], len(agenda.offsets)
    (first_phase, last_phase, is_replicated), step, row = phases, 0, worker - 1
    moved = gain = 0
    is_unstaged = choice.can_skip_staging(rows, state, rule, scratch)
    for phase in range(first_phase, last_phase):
        if not wait_for(team, step * chunks):
            return
        batch, done = (phase - 1) // 2, 0
        if chunks == 1 and phase and not is_replicated and agenda.offsets[0, batch] == agenda.offsets[0, batch + 1]:
            continue  # most of a tiny level's batches are empty
        if is_replicated and worker and phase == 1:
            replicas.join(copies, row, sweep, state.labels, rows.volumes)
            labels, totals = copies.labels[row], copies.totals[row]
            state = State(labels, totals, state.parents, state.turns, state.second, state.sizes, state.signed)
        if is_replicated and phase and phase % 2 == 0:
            for chunk in range(chunks):
                _apply_segment(rows, state, agenda, chunk, batch, False)
            continue
        while True:
            chunk = claim_nearby(team, worker, step, chunks)
            if chunk < 0:
                break
            if phase == 0:
                _assign_batches(rows, state, agenda, rule, chunk)
            elif phase % 2:
                if is_unstaged:
                    gain += choice.decide_unstaged(rows, state, agenda, rule, scratch, chunk, batch)
                else:
                    gain += choice.decide(rows, state, agenda, rule, scratch, chunk, batch)
                moved += agenda.movers[chunk, batch]
            else:
                _apply_segment(rows, state, agenda, chunk, batch, chunks > 1)
            done += 1
        if done:
            finish(team, done)
        step += 1
    atomic_add(raw(agenda.log), MOVES, moved)
    atomic_add(raw(agenda.log), GAIN, gain)
    if is_replicated and worker:
        replicas.leave(copies, row, sweep)
