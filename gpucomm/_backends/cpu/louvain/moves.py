"""Local moves: one sweep deals the active vertices into batches, then decides and applies each.

A vertex scores each community as ``_core.objective`` says, after it is taken out of its own. It moves to
the best score above that of staying; equal scores go to the least ``c ^ salt``. ``moves.cu`` computes the
same expression. What is None in ``State`` is left out of the machine code.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpucomm._backends.cpu.louvain import replicas
from gpucomm._backends.cpu.louvain.replicas import Replicas
from gpucomm._backends.cpu.louvain.rows import (
    PRESENT,
    STAGED_LINKS,
    Rows,
    Scratch,
    copy_foreign,
    fetch_neighbours,
    look_ahead,
    scratch_of,
    slot_of,
    table_shift,
)
from gpucomm._backends.cpu.runtime.crew import team_up
from gpucomm._backends.cpu.runtime.intrinsics import (
    atomic_add,
    bits_float,
    float_bits,
    keep_rolled,
    prefetch,
    prefetch_to_write,
    raw,
    select,
)
from gpucomm._backends.cpu.runtime.jit import helper, kernel, subroutine
from gpucomm._backends.cpu.runtime.team import claim, claim_nearby, finish, share, wait_for
from gpucomm._core.schedule import GAIN_UNIT, Mode, Rule
from gpucomm._core.types import Array

# A vertex's turn is its batch in this sweep, from 1; 0 if it has none; or ACTIVE for the next sweep.
ACTIVE = 255
CACHE_LINE = 64
_JUST_UNDER = 1 - 2.0**-40  # more than rounding can add
_MOVE, _FIRST, _SUBDIVIDE = map(int, Mode)


Tally = tuple[Array, Array]  # a value for each vertex, and its total in each community


class State(NamedTuple):
    labels: Array
    totals: Array  # of the first mass
    parents: Array  # for Mode.SUBDIVIDE, the communities that confine the groups
    turns: Array  # followed by a spare cache line for each worker, and one between
    second: Tally | None
    sizes: Tally | None
    signed: bool | None


class Plan(NamedTuple):
    """A sweep's vertices, by chunk of consecutive vertices and then by batch."""

    chunks: Array  # first vertex of each chunk
    offsets: Array  # [chunk, batch]: where that segment starts in `queue`
    queue: Array  # deciding leaves each segment's movers at its front
    targets: Array  # beside `queue`
    movers: Array  # [chunk, batch]: how many moved
    outcome: Array  # the moves and the gain so far
    first_owned: int  # a shard decides for this range of vertices alone
    last_owned: int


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
        batch = _batch_of(v, rule.salt, batches)
        if rule.mode == _FIRST:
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


@helper
def _score(
    state: State, rule: Rule, mass: int, v: int, label: int, weight: int, own: int, second: Tally | None
) -> float:
    """``own`` is 1 for the community that v is in, and otherwise 0."""
    expected = rule.cost * mass * (raw(state.totals)[label] - own * mass)
    if second is not None:
        expected -= rule.rebate * raw(second[0])[v] * (raw(second[1])[label] - own * raw(second[0])[v])
    return rule.volume * weight - expected


@subroutine
def _stage(
    rows: Rows,
    state: State,
    rule: Rule,
    scratch: Scratch,
    queue: Array,
    i: int,
    last: int,
    turn: int,
    signed: bool | None,
) -> tuple[int, int]:
    """Copy out the foreign links of some vertices from ``queue[i]`` on.

    Returns the next ``i``, and how many of those vertices might gain by moving.
    """
    volumes, labels, totals, record = raw(rows.volumes), raw(state.labels), raw(state.totals), scratch.staged
    staged = links = 0
    while (i < last) & (links < STAGED_LINKS) & (staged < STAGED_LINKS):
        look_ahead(rows, labels, queue, i, last - 1)
        prefetch(totals, labels[queue[min(i + 4, last - 1)]])
        v = queue[i]
        i += 1
        if rule.mode == _SUBDIVIDE:
            fetch_neighbours(rows, raw(state.parents), queue, min(i, last - 1))
            fetch_neighbours(rows, raw(state.turns), queue, min(i, last - 1))
        if rule.mode != _SUBDIVIDE:
            end, inside, outside = copy_foreign(rows, labels, scratch, links, v)
        elif totals[labels[v]] == volumes[v]:
            end, inside, outside = _copy_within_parent(rows, state, scratch, links, v, turn)
        else:
            continue
        stay = _score(state, rule, volumes[v], v, labels[v], inside, 1, state.second) + rule.inertia * volumes[v]
        # Most settled vertices could not gain even if all their foreign links agreed.
        can_gain = rule.volume * outside > stay or signed is not None
        record[3 * staged], record[3 * staged + 1], record[3 * staged + 2] = v, end, float_bits(stay)
        staged += can_gain
        links = select(can_gain, end, links)
    return i, staged


@helper
def _copy_within_parent(
    rows: Rows, state: State, scratch: Scratch, end: int, v: int, turn: int
) -> tuple[int, int, int]:
    """As ``copy_foreign``, for the groups that v may join inside its parent community."""
    indices, weights, mask = raw(rows.indices), raw(rows.weights), rows.weight_mask
    labels, parents, turns = raw(state.labels), raw(state.parents), raw(state.turns)
    parent, outside = parents[v], 0
    for e in range(raw(rows.starts)[v], raw(rows.ends)[v]):
        keep_rolled()
        u = indices[e]
        label, weight = labels[u], weights[e & mask]
        scratch.labels[end], scratch.weights[end & mask] = label, weight
        # Nobody joins a vertex that may be leaving, so groups stay connected.
        joinable = (parents[u] == parent) & (turns[u] != turn)
        end += joinable
        outside += select(joinable, weight, 0)
    return end, 0, outside


@helper
def _activate_neighbours(
    rows: Rows, state: State, v: int, target: int, turn: int, spare: int, signed: bool | None
) -> None:
    """Give another turn to the neighbours whose choice v's move may have affected.

    Those with a later turn will see the move, and the target's members only gain by it unless they
    decided at the same time, or links may be negative. Racing threads write the same value.
    """
    indices, labels, turns = raw(rows.indices), raw(state.labels), raw(state.turns)
    for e in range(raw(rows.starts)[v], raw(rows.ends)[v]):
        keep_rolled()
        u = indices[e]
        affected = (turns[u] == turn) | ((turns[u] < turn) & ((labels[u] != target) | (signed is not None)))
        turns[select(affected, np.int64(u), spare)] = ACTIVE


@subroutine
def _sum_links(rule: Rule, scratch: Scratch, mask: int, staged: int, signed: bool | None) -> int:
    """Sum each staged vertex's links by label, and keep the sums that could outweigh staying.

    They replace the links. Returns how many vertices are left.
    """
    labels, weights, slots, sums, record = scratch.labels, scratch.weights, scratch.slots, scratch.sums, scratch.staged
    totals, start = scratch.kept, 0
    for k in range(staged):
        end, stay = record[3 * k + 1], bits_float(record[3 * k + 2])
        shift, j = table_shift(end - start), start
        while j < end:
            keep_rolled()
            slots[j] = slot = slot_of(scratch, shift, labels[j])
            if signed is not None and not sums[slot]:
                sums[slot] = PRESENT
            sums[slot] += weights[j & mask]
            j += 1
        too_light, j = np.int64(max(0.0, stay / rule.volume * _JUST_UNDER)), start
        while j < end:
            keep_rolled()
            slot = slots[j]
            total = sums[slot]
            if signed is None:
                sums[slot], totals[j] = 0, select(total > too_light, total, 0)
            else:  # only a positive link leads to a community
                totals[j] = select(weights[j & mask] > 0, total, 0)
            j += 1
        if signed is not None:
            for j in range(start, end):
                sums[slots[j]] = 0
        start = end
    # Apart from the loop above, whose reads of `sums` would each wait to learn where the last link was written.
    kept = left = 0
    for j in range(start):
        keep_rolled()
        total = totals[j]
        labels[kept], totals[kept], slots[j] = labels[j], total if signed is None else total - PRESENT, kept
        kept += total != 0
    slots[start], first = kept, 0
    for k in range(staged):
        end, stay = slots[record[3 * k + 1]], record[3 * k + 2]
        record[3 * left], record[3 * left + 1], record[3 * left + 2] = record[3 * k], end, stay
        left += (end > first) | (bits_float(stay) < 0)
        first = end
    return left


@subroutine
def _decide(
    rows: Rows,
    state: State,
    plan: Plan,
    rule: Rule,
    scratch: Scratch,
    worker: int,
    chunk: int,
    batch: int,
    sizes: Tally | None,
    signed: bool | None,
) -> int:
    """Choose a community for each vertex of one segment, and return the gain. Labels and totals are only read."""
    volumes, totals = raw(rows.volumes), raw(state.totals)
    queue, targets, record = raw(plan.queue), raw(plan.targets), scratch.staged
    first, last = plan.offsets[chunk, batch], plan.offsets[chunk, batch + 1]
    n = len(state.labels)
    i = moved = first
    gains, gain_scale = 0, 2.0 / GAIN_UNIT / rule.volume / rule.volume
    while i < last:
        i, staged = _stage(rows, state, rule, scratch, queue, i, last, batch + 1, signed)
        staged = _sum_links(rule, scratch, rows.weight_mask, staged, signed)
        if not staged:
            continue
        for j in range(record[3 * staged - 2]):
            keep_rolled()
            prefetch(totals, scratch.labels[j])
        j, fresh = 0, moved
        for k in range(staged):
            v, end, stay = record[3 * k], record[3 * k + 1], bits_float(record[3 * k + 2])
            mass, best, rank = volumes[v], 0, -1
            if stay < 0 and totals[n + v] == 0:  # label n + v is kept for v to go alone
                best, rank = float_bits(-stay), (n + v) ^ rule.salt
            while j < end:
                keep_rolled()
                label, weight = scratch.labels[j], scratch.kept[j]
                j += 1
                if sizes is not None and raw(sizes[1])[label] + raw(sizes[0])[v] > rule.max_size:
                    continue
                gain = float_bits(_score(state, rule, mass, v, label, weight, 0, state.second) - stay)
                better = gain + (label ^ rule.salt < rank) > best
                best, rank = select(better, gain, best), select(better, label ^ rule.salt, rank)
            queue[moved], targets[moved] = v, rank ^ rule.salt
            moved += rank >= 0
            gains += np.int64(min(bits_float(best) * gain_scale, 1 / GAIN_UNIT))
        if rule.mode == _MOVE:
            for k in range(fresh, moved):
                fetch_neighbours(rows, raw(state.turns), queue, min(k + 1, moved - 1))
                _activate_neighbours(
                    rows, state, queue[k], targets[k], batch + 1, n + CACHE_LINE * (worker + 1), signed
                )
    plan.movers[chunk, batch] = moved - first
    return gains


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
def start(team: Array, _worker: int, tasks: int, given: Array, values: Array, labels: Array, totals: Array) -> None:
    """Copy the ``given`` labels and clear the totals; or without any, make each vertex a community.

    Fresh memory is slow to touch, so even this gains from threads.
    """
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


@kernel
def apply_moves(volumes: Array, state: State, movers: Array, targets: Array) -> None:
    _apply(raw(volumes), state, raw(movers), raw(targets), 0, len(movers), False, state.second, state.sizes)


@subroutine
def _apply_segment(rows: Rows, state: State, plan: Plan, chunk: int, batch: int, shared: bool) -> None:
    first, movers, targets = plan.offsets[chunk, batch], raw(plan.queue), raw(plan.targets)
    last = first + plan.movers[chunk, batch]
    _apply(raw(rows.volumes), state, movers, targets, first, last, shared, state.second, state.sizes)


@kernel
def run_phases(
    team: Array,
    worker: int,
    rows: Rows,
    original: State,
    copies: Replicas,
    plan: Plan,
    rule: Rule,
    scratches: Scratch,
    phases: tuple[int, int, int],
) -> None:
    """Phase 0 deals; phase 2b + 1 decides batch b, and phase 2b + 2 applies it.

    ``phases`` are the sweep's number, from 1, and the range to run. There are ``copies`` only for a whole sweep.
    """
    if team_up(team):
        return
    (sweep, first_phase, last_phase), chunks, scratch = phases, len(plan.chunks) - 1, scratch_of(scratches, worker)
    state, is_replicated, step, row = original, len(copies.labels) > 0, 0, worker - 1
    moved = gain = 0
    for phase in range(first_phase, last_phase):
        if not wait_for(team, step * chunks):
            return
        batch, done = (phase - 1) // 2, 0
        if is_replicated and worker and phase == 1:
            replicas.join(copies, row, sweep, state.labels, state.turns, rows.volumes)
            labels, totals, turns = copies.labels[row], copies.totals[row], copies.turns[row]
            state = State(labels, totals, state.parents, turns, state.second, state.sizes, state.signed)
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
                gain += _decide(rows, state, plan, rule, scratch, worker, chunk, batch, state.sizes, state.signed)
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
    elif is_replicated:
        replicas.gather_turns(copies, sweep, state.turns)
