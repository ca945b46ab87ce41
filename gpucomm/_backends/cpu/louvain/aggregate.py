"""Aggregation: build the graph that has groups of vertices as its vertices."""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cpu.louvain import fours
from gpucomm._backends.cpu.louvain.fours import Four, looked_up
from gpucomm._backends.cpu.louvain.rows import (
    PRESENT,
    STAGED_LINKS,
    VERTEX_WORK,
    Rows,
    Scratch,
    hashed_slot,
    look_ahead,
    scratch_of,
    table_shift,
)
from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.intrinsics import atomic_add, keep_rolled, prefetch, raw, select
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.source import helper, subroutine
from gpucomm._backends.cpu.runtime.spinning import team_up
from gpucomm._backends.cpu.runtime.team import claim, claim_in_phases, finish, share
from gpucomm._core.types import Array

# Threads reserve output in blocks of this many entries, and longer rows one by one.
BLOCK = 4096

# Where each group's members begin; the members; and the entries before each group, followed by the most of any.
Membership = tuple[Array, Array, Array]


@kernel
def deal_members(
    team: Array, _worker: int, starts: Array, ends: Array, groups: Array, tallies: Array, out: Membership
) -> None:
    """Each part of the vertices tallies each group's members and entries. The former become its cursors."""
    if team_up(team):
        return
    (offsets, members, entries), group, parts = out, raw(groups), tallies.shape[1]
    while True:
        phase, part = claim_in_phases(team, parts, 3)
        if phase < 0:
            return
        cursor, own_entries = raw(tallies[0, part]), raw(tallies[1, part])
        first, last = share(len(groups), part, parts)
        if phase == 0:
            for v in range(first, last):
                keep_rolled()
                own_entries[group[v]] += raw(ends)[v] - raw(starts)[v]
                cursor[group[v]] += 1
        elif phase == 2:
            for v in range(first, last):
                keep_rolled()
                raw(members)[cursor[group[v]]] = v
                cursor[group[v]] += 1
        elif part == 0:
            _make_cursors(tallies, offsets, entries)
        finish(team, 1)


@helper
def _make_cursors(tallies: Array, offsets: Array, entries: Array) -> None:
    offsets[0] = entries[0] = place = total = largest = 0
    for group in range(tallies.shape[2]):
        for part in range(tallies.shape[1]):
            keep_rolled()
            place, tallies[0, part, group] = place + tallies[0, part, group], place
            total += tallies[1, part, group]
        offsets[group + 1], entries[group + 1], largest = place, total, max(largest, total - entries[group])
    entries[len(offsets)] = largest


def list_members(rows: Rows, groups: Array, count: int) -> Membership:
    """Counting-sort the vertices by group."""
    n = len(groups)
    parts = min(pool.threads_for_pass(n), 1 + n // (2 * count))
    out = np.empty(count + 1, np.int64), np.empty(n, np.int32), np.empty(count + 2, np.int64)
    pool.run(
        deal_members, rows.starts, rows.ends, groups, np.zeros((2, parts, count), np.int64), out, threads=parts, work=n
    )
    return out


def room_for(entries: int, count: int, threads: int) -> int:
    """The most entries that so many groups take, with the unused ends of blocks."""
    return min(entries, count * count) * 16 // 15 + (threads + 1) * BLOCK


@helper
def _first_of_task(membership: Membership, span: tuple[int, int], task: int, tasks: int) -> int:
    """The group at which a task begins, so that all cost about the same."""
    (offsets, _, entries), (low, high) = membership, span
    before, whole = entries[low] + VERTEX_WORK * offsets[low], entries[high] + VERTEX_WORK * offsets[high]
    wanted = before + (whole - before) // tasks * task
    while low < high and task < tasks:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if entries[middle] + VERTEX_WORK * offsets[middle] < wanted else (low, middle)
    return high


@helper
def _append(scratch: Scratch, end: int, groups: Four, weights: Four | None, own: int, left: int) -> int:
    for k in range(4):
        scratch.labels[end] = groups[k]
        if weights is not None:
            scratch.weights[end] = weights[k]
        end += (groups[k] != own) & (k < left)
    return end


@helper
def _copy_foreign(rows: Rows, groups: Array, scratch: Scratch, end: int, v: int) -> int:
    """Append v's links to other groups than its own. Returns their end."""
    own, e, last = groups[v], raw(rows.starts)[v], raw(rows.ends)[v]
    while e + 4 < last:
        keep_rolled()
        found = looked_up(groups, fours.neighbours(rows, e))
        if rows.weight_mask:
            end = _append(scratch, end, found, fours.weights(rows, e), own, 4)
        else:
            end = _append(scratch, end, found, None, own, 4)
        e += 4
    if e < last:
        found = looked_up(groups, fours.padded_neighbours(rows, e, last))
        end = _append(scratch, end, found, fours.padded_weights(rows, e, last), own, last - e)
    return end


@subroutine
def _add_links(scratch: Scratch, shift: int, mask: int, links: int, count: int) -> int:
    """Add the staged links to their sums, and list the slots that are new after the first ``count``."""
    ahead = np.int64(scratch.labels[0])
    for j in range(links):
        keep_rolled()
        label, ahead, weight = ahead, np.int64(scratch.labels[j + 1]), scratch.weights[j] if mask else 1
        slot = label if scratch.direct else hashed_slot(scratch, shift, label)
        before = scratch.sums[slot]
        scratch.sums[slot], scratch.slots[count] = select(before == 0, PRESENT, before) + weight, slot
        count += before == 0
    return count


@kernel
def merge_rows(
    team: Array,
    worker: int,
    fine: Rows,
    coarse: Rows,
    all_scratch: Scratch,
    groups: Array,
    membership: Membership,
    span: tuple[int, int],
    tasks: int,
    reserved: Array,
) -> None:
    """Sum each group's rows by neighbouring group. Edges inside a group live on in its volume.

    ``span`` is the range of groups.
    """
    if team_up(team):
        return
    scratch = scratch_of(all_scratch, worker)
    offsets, members, entries = raw(membership[0]), raw(membership[1]), raw(membership[2])
    group_of, indices, weights = raw(groups), raw(coarse.indices), raw(coarse.weights)
    sums, slots = scratch.sums, scratch.slots
    cursor = limit = 0
    while True:
        task = claim(team)
        if task >= tasks:
            return
        for group in range(
            _first_of_task(membership, span, task, tasks), _first_of_task(membership, span, task + 1, tasks)
        ):
            shift = table_shift(min(entries[group + 1] - entries[group], len(coarse.starts)))
            i, last = offsets[group], offsets[group + 1]
            count = volume = 0
            while i < last:
                end = 0
                while (i < last) & (end < STAGED_LINKS):
                    look_ahead(fine, group_of, members, i, len(groups) - 1)
                    fours.fetch_neighbours(fine, group_of, members[min(i + 1, len(groups) - 1)])
                    end = _copy_foreign(fine, group_of, scratch, end, members[i])
                    volume += raw(fine.volumes)[members[i]]
                    i += 1
                count = _add_links(scratch, shift, fine.weight_mask, end, count)

            if count > BLOCK // 16:
                start = atomic_add(raw(reserved), 0, count)
            else:
                if cursor + count > limit:
                    cursor = atomic_add(raw(reserved), 0, BLOCK)
                    limit = cursor + BLOCK
                start = cursor
                cursor += count
            for k in range(count):
                keep_rolled()
                slot = slots[k]
                indices[start + k] = slot if scratch.direct else np.int64(scratch.keys[slot])
                weights[start + k], sums[slot] = sums[slot] - PRESENT, 0
            coarse.starts[group], coarse.ends[group] = start, start + count
            coarse.volumes[group] = volume


@kernel
def _add_rows(
    _team: Array, _worker: int, given: tuple[Array, Array, Array], places: Array, out: tuple[Array, Array, Array]
) -> None:
    """``places`` starts as -1, and holds where each column last stood in the output."""
    indptr, indices, weights, place = raw(given[0]), raw(given[1]), raw(given[2]), raw(places)
    height, end, last = len(out[0]) - 1, 0, len(given[1]) - 1
    for row in range(height):
        start = end
        for part in range(row, len(given[0]) - 1, height):
            for e in range(indptr[part], indptr[part + 1]):
                keep_rolled()
                prefetch(place, indices[min(e + 16, last)])
                is_new = place[indices[e]] < start
                slot = select(is_new, end, place[indices[e]])
                raw(out[2])[slot] = select(is_new, 0, raw(out[2])[slot]) + weights[e]
                raw(out[1])[slot], place[indices[e]] = indices[e], slot
                end += is_new
        out[0][row + 1] = end


def add_rows(indptr: Array, indices: Array, weights: Array, height: int, columns: int) -> tuple[Array, Array, Array]:
    """The sum of some matrices of one height, given one below the other. Entries that cancel stay."""
    out = np.zeros(height + 1, np.int64), np.empty_like(indices), np.empty_like(weights)
    pool.run(_add_rows, (indptr, indices, weights), np.full(columns, -1), out, threads=1, work=len(indices))
    return out[0], out[1][: out[0][-1]], out[2][: out[0][-1]]
