"""Local moves: one sweep deals the active vertices into batches, then decides and applies each.

A vertex scores each community as ``_core.objective`` says, after it is taken out of its own. It moves to
the best score above that of staying; equal scores go to the least ``c ^ salt``. ``moves.cu`` computes the
same expression. What is None in ``State`` is left out of the machine code.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpucomm._backends.cpu.louvain.rows import (
    STAGED_LINKS,
    Rows,
    Scratch,
    copy_foreign,
    find_slot,
    look_ahead,
    scratch_of,
    sum_directly,
    table_shift,
)
from gpucomm._backends.cpu.runtime.intrinsics import (
    atomic_add,
    bits_float,
    float_bits,
    keep_rolled,
    prefetch,
    raw,
    select,
)
from gpucomm._backends.cpu.runtime.jit import helper, kernel, subroutine
from gpucomm._backends.cpu.runtime.pool import claim, finish, wait_for
from gpucomm._core.schedule import GAIN_UNIT, Mode, Rule
from gpucomm._core.types import Array

# A vertex's turn is its batch in this sweep, from 1; 0 if it has none; or ACTIVE for the next sweep.
ACTIVE = 255
CACHE_LINE = 64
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
    gains: Array  # [chunk, batch]
    first_owned: int  # a shard decides for this range of vertices alone
    last_owned: int
    direct_degree: int  # from here, rows are summed directly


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


@helper
def _stage(
    rows: Rows,
    state: State,
    rule: Rule,
    scratch: Scratch,
    plan: Plan,
    i: int,
    last: int,
    turn: int,
    signed: bool | None,
) -> tuple[int, int]:
    """Copy out the foreign links of some vertices from ``queue[i]`` on, fetching their totals.

    Returns the next ``i`` and how many of those vertices might gain by moving. The links of a row that
    is summed directly are already distinct.
    """
    volumes, labels, totals, queue = raw(rows.volumes), raw(state.labels), raw(state.totals), raw(plan.queue)
    staged = links = 0
    while (i < last) & (links < STAGED_LINKS):
        look_ahead(rows, labels, queue, i, last - 1)
        prefetch(totals, labels[queue[min(i + 4, last - 1)]])
        v = queue[i]
        i += 1
        is_summed = raw(rows.ends)[v] - raw(rows.starts)[v] >= plan.direct_degree
        if rule.mode == _SUBDIVIDE:
            if totals[labels[v]] != volumes[v]:
                continue
            end, inside, outside = _copy_within_parent(rows, state, scratch, links, v, turn)
        elif is_summed:
            end, inside, outside = _sum_foreign(rows, labels, scratch, links, v)
        else:
            end, inside, outside = copy_foreign(rows, labels, totals, scratch, links, v)
        stay = _score(state, rule, volumes[v], v, labels[v], inside, 1, state.second) + rule.inertia * volumes[v]
        # Most settled vertices could not gain even if all their foreign links agreed.
        can_gain = rule.volume * outside > stay or signed is not None
        record = scratch.staged
        record[3 * staged], record[3 * staged + 2] = v, float_bits(stay)
        record[3 * staged + 1] = 2 * end + is_summed
        staged += can_gain
        links = select(can_gain, end, links)
        if staged == STAGED_LINKS:
            break
    return i, staged


@helper
def _sum_foreign(rows: Rows, labels: Array, scratch: Scratch, end: int, v: int) -> tuple[int, int, int]:
    """As ``copy_foreign``, with one link a label, and the heaviest of them as the weight outside."""
    sums, listed, links = scratch.sums, scratch.listed, scratch.links
    count = sum_directly(rows, labels, sums, listed, 0, v)
    inside, heaviest = sums[labels[v]], 0
    sums[labels[v]] = 0
    for j in range(count):
        keep_rolled()
        label, weight = listed[j], sums[listed[j]]
        links[2 * end], links[2 * end + 1] = label, weight
        sums[label], heaviest = 0, max(heaviest, weight)
        end += weight != 0
    return end, inside, heaviest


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
        prefetch(raw(state.totals), label)
        scratch.links[2 * end], scratch.links[2 * end + 1] = label, weight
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


@helper
def _add_negative_links(scratch: Scratch, shift: int, v: int, start: int, end: int) -> int:
    """Put them in the table first, so that scores only rise. Returns where the positive ones now start."""
    links, table, kept = scratch.links, scratch.table, end
    for j in range(end - 1, start - 1, -1):
        label, weight = links[2 * j], links[2 * j + 1]
        if weight > 0:
            kept -= 1
            links[2 * kept], links[2 * kept + 1] = label, weight
        else:
            slot, found = find_slot(table, shift, v, label)
            table[slot + 1] = select(found, table[slot + 1], 0) + weight
    return kept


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
) -> None:
    """Choose a community for each vertex of one segment. Labels and totals are only read."""
    volumes, totals = raw(rows.volumes), raw(state.totals)
    queue, targets = raw(plan.queue), raw(plan.targets)
    links, record, table = scratch.links, scratch.staged, scratch.table
    first, last = plan.offsets[chunk, batch], plan.offsets[chunk, batch + 1]
    n = len(state.labels)
    i = moved = first
    gains, gain_scale = 0, 2.0 / GAIN_UNIT / rule.volume / rule.volume
    while i < last:
        i, staged = _stage(rows, state, rule, scratch, plan, i, last, batch + 1, signed)
        start, fresh = 0, moved
        for k in range(staged):
            v, end, stay = record[3 * k], record[3 * k + 1] >> 1, bits_float(record[3 * k + 2])
            is_summed, mass, shift = record[3 * k + 1] & 1, volumes[v], table_shift(end - start)
            best, rank = 0, -1
            if stay < 0 and totals[n + v] == 0:  # label n + v is kept for v to go alone
                best, rank = float_bits(-stay), (n + v) ^ rule.salt
            if signed is not None:
                start = _add_negative_links(scratch, shift, v, start, end)
            for j in range(start, end):
                keep_rolled()
                label, weight = links[2 * j], links[2 * j + 1]
                if sizes is not None and raw(sizes[1])[label] + raw(sizes[0])[v] > rule.max_size:
                    continue
                if not is_summed:
                    slot, found = find_slot(table, shift, v, label)
                    weight += select(found, table[slot + 1], 0)
                    table[slot + 1] = weight
                # A score only rises as links add up, so the best partial one is the best of all.
                gain = float_bits(_score(state, rule, mass, v, label, weight, 0, state.second) - stay)
                better = gain + (label ^ rule.salt < rank) > best
                best, rank = select(better, gain, best), select(better, label ^ rule.salt, rank)
            start = end
            queue[moved], targets[moved] = v, rank ^ rule.salt
            moved += rank >= 0
            gains += np.int64(min(bits_float(best) * gain_scale, 1 / GAIN_UNIT))
        if rule.mode == _MOVE:
            for k in range(fresh, moved):
                _activate_neighbours(
                    rows, state, queue[k], targets[k], batch + 1, n + CACHE_LINE * (worker + 1), signed
                )
    plan.movers[chunk, batch] = moved - first
    plan.gains[chunk, batch] = gains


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
        ahead = min(i + 8, last - 1)
        prefetch(totals, targets[ahead])
        prefetch(totals, labels[movers[ahead]])
        prefetch(volumes, movers[ahead])
        prefetch(labels, movers[min(i + 16, last - 1)])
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
def apply_moves(volumes: Array, state: State, movers: Array, targets: Array) -> None:
    _apply(raw(volumes), state, raw(movers), raw(targets), 0, len(movers), False, state.second, state.sizes)


@kernel
def run_phases(
    team: Array,
    worker: int,
    rows: Rows,
    state: State,
    plan: Plan,
    rule: Rule,
    scratches: Scratch,
    first_phase: int,
    last_phase: int,
) -> None:
    """Phase 0 deals; phase 2b + 1 decides batch b, and phase 2b + 2 applies it."""
    chunks = len(plan.chunks) - 1
    scratch = scratch_of(scratches, worker)
    while True:
        ticket = claim(team)
        if ticket >= (last_phase - first_phase) * chunks:
            return
        phase, chunk = first_phase + ticket // chunks, ticket % chunks
        if not wait_for(team, ticket - chunk):
            return
        batch = (phase - 1) // 2
        if phase == 0:
            _assign_batches(rows, state, plan, rule, chunk)
        elif phase % 2:
            _decide(rows, state, plan, rule, scratch, worker, chunk, batch, state.sizes, state.signed)
        else:
            first = plan.offsets[chunk, batch]
            last = first + plan.movers[chunk, batch]
            _apply(
                raw(rows.volumes),
                state,
                raw(plan.queue),
                raw(plan.targets),
                first,
                last,
                chunks > 1,
                state.second,
                state.sizes,
            )
        finish(team, 1)
