"""Local moves: one sweep deals the active vertices into batches, then decides and applies each."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpucomm._backends.cpu.graph.labels import add_by_label
from gpucomm._backends.cpu.louvain import choice, replicas
from gpucomm._backends.cpu.louvain.replicas import Replicas
from gpucomm._backends.cpu.louvain.rows import Rows, Scratch, scratch_of
from gpucomm._backends.cpu.louvain.state import ACTIVE, FIRST, Plan, State, Tally
from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.intrinsics import atomic_add, keep_rolled, prefetch, prefetch_to_write, raw
from gpucomm._backends.cpu.runtime.jit import helper, kernel, subroutine
from gpucomm._backends.cpu.runtime.spinning import team_up
from gpucomm._backends.cpu.runtime.team import claim, claim_nearby, finish, share, wait_for
from gpucomm._core.arrays import read_only
from gpucomm._core.schedule import Rule
from gpucomm._core.types import Array


@helper
def _batch_of(vertex: int, salt: int, batches: int) -> int:
    mixed = ((vertex ^ salt) * 0x9E3779B1) & 0xFFFFFFFF
    mixed = ((mixed ^ (mixed >> 15)) * 0x85EBCA6B) & 0xFFFFFFFF
    mixed = ((mixed ^ (mixed >> 13)) * 0xC2B2AE35) & 0xFFFFFFFF
    return (mixed * batches) >> 32


@subroutine
def _assign_batches(rows: Rows, state: State, plan: Plan, rule: Rule, chunk: int) -> None:
    """Give a chunk's active vertices their turns, and counting-sort the owned ones by batch."""
    turns, queue, active = raw(state.turns), raw(plan.queue), raw(plan.targets)
    offsets, cursors = raw(plan.offsets[chunk]), raw(plan.movers[chunk])
    batches = plan.movers.shape[1]
    first = last = owned = plan.chunks[chunk]
    for v in range(first, plan.chunks[chunk + 1]):
        active[last] = v
        last += turns[v] == ACTIVE
        turns[v] = 0
    for batch in range(batches):
        cursors[batch] = 0
    for i in range(first, last):
        v = active[i]
        batch = _batch_of(v & ~rule.run_mask, rule.salt, batches)
        if rule.mode == FIRST:
            degree = raw(rows.ends)[v] - raw(rows.starts)[v]
            batch = (batch + np.int64(2.0 * batches * degree / (degree + rule.mean_degree))) // 3
        turns[v] = batch + 1
        if plan.first_owned <= v < plan.last_owned:
            active[owned] = v
            owned += 1
            cursors[batch] += 1
    offsets[0] = first
    for batch in range(batches):
        offsets[batch + 1] = offsets[batch] + cursors[batch]
        cursors[batch] = offsets[batch]
    for i in range(first, owned):
        batch = turns[active[i]] - 1
        queue[cursors[batch]] = active[i]
        cursors[batch] += 1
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
        if sizes is not None:
            _transfer(sizes, v, labels[v], target)
        labels[v] = target


@kernel
def _start(team: Array, _worker: int, tasks: int, given: Array, values: Array, labels: Array, totals: Array) -> None:
    if team_up(team):
        return
    n = len(labels)
    while True:
        task = claim(team)
        if task >= tasks:
            break
        first, last = share(n, task, tasks)
        for v in range(first, last):
            raw(labels)[v] = raw(given)[v] if len(given) else v
        for v in range(first, last):
            raw(totals)[v], raw(totals)[n + v] = 0 if len(given) else raw(values)[v], 0
    if tasks == 1:
        for v in range(len(given)):
            keep_rolled()
            raw(totals)[raw(given)[v]] += raw(values)[v]


def start(given: Array, values: Array, labels: Array) -> Array:
    """Copy the ``given`` labels, or without any make each vertex a community. Returns the totals of 2n labels.

    Fresh memory is slow to touch, so even this gains from threads.
    """
    n, totals = len(labels), np.empty(2 * len(labels), np.int64)
    pool.run_pass(_start, n, given, read_only(values), labels, totals)
    return add_by_label(given, values, totals) if len(given) and pool.threads_for_pass(n) > 1 else totals


@kernel
def apply_moves(volumes: Array, state: State, movers: Array, targets: Array) -> None:
    _apply(raw(volumes), state, raw(movers), raw(targets), 0, len(movers), False, state.second, state.sizes)


@subroutine
def _apply_segment(rows: Rows, state: State, plan: Plan, chunk: int, batch: int, shared: bool) -> None:
    first, movers, targets = plan.offsets[chunk, batch], raw(plan.queue), raw(plan.targets)
    last = first + plan.movers[chunk, batch]
    _apply(raw(rows.volumes), state, movers, targets, first, last, shared, state.second, state.sizes)


@kernel
def run_phases(team: Array, worker: int, plain: tuple[Any, ...], phases: tuple[int, int, int]) -> None:
    """Phase 0 deals; phase 2b + 1 decides batch b, and phase 2b + 2 applies it.

    ``phases`` are the sweep's number, from 1, and the range to run. There are ``copies`` only for a whole sweep.
    The arguments come as plain tuples, since Numba takes longer to recognise a named one than to sweep a small level.
    """
    if team_up(team):
        return
    rows, state, copies, plan = Rows(*plain[0]), State(*plain[1]), Replicas(*plain[2]), Plan(*plain[3])
    rule, scratch = Rule(*plain[4]), scratch_of(Scratch(*plain[5]), worker)
    (sweep, first_phase, last_phase), chunks = phases, len(plan.chunks) - 1
    is_replicated, step, row = len(copies.labels) > 0, 0, worker - 1
    moved = gain = 0
    is_unstaged = choice.can_skip_staging(rows, state, rule, scratch)
    for phase in range(first_phase, last_phase):
        if not wait_for(team, step * chunks):
            return
        batch, done = (phase - 1) // 2, 0
        if chunks == 1 and phase and not is_replicated and plan.offsets[0, batch] == plan.offsets[0, batch + 1]:
            continue  # most of a tiny level's batches are empty
        if is_replicated and worker and phase == 1:
            replicas.join(copies, row, sweep, state.labels, rows.volumes)
            labels, totals = copies.labels[row], copies.totals[row]
            state = State(labels, totals, state.parents, state.turns, state.second, state.sizes, state.signed)
        if is_replicated and phase and phase % 2 == 0:
            for chunk in range(chunks):
                _apply_segment(rows, state, plan, chunk, batch, False)
            continue
        while True:
            chunk = claim_nearby(team, worker, step, chunks)
            if chunk < 0:
                break
            if phase == 0:
                _assign_batches(rows, state, plan, rule, chunk)
            elif phase % 2:
                if is_unstaged:
                    gain += choice.decide_unstaged(rows, state, plan, rule, scratch, chunk, batch)
                else:
                    gain += choice.decide(rows, state, plan, rule, scratch, chunk, batch)
                moved += plan.movers[chunk, batch]
            else:
                _apply_segment(rows, state, plan, chunk, batch, chunks > 1)
            done += 1
        if done:
            finish(team, done)
        step += 1
    atomic_add(raw(plan.outcome), 0, moved)
    atomic_add(raw(plan.outcome), 1, gain)
    if is_replicated and worker:
        replicas.leave(copies, row, sweep)
