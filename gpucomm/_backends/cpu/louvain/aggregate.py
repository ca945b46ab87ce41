"""Aggregation: build the graph that has groups of vertices as its vertices."""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cpu.louvain.rows import (
    PRESENT,
    STAGED_LINKS,
    Rows,
    Scratch,
    copy_foreign,
    label_of,
    look_ahead,
    scratch_of,
    slot_of,
    table_shift,
)
from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.crew import team_up
from gpucomm._backends.cpu.runtime.intrinsics import atomic_add, keep_rolled, prefetch, raw, select
from gpucomm._backends.cpu.runtime.jit import kernel, subroutine
from gpucomm._backends.cpu.runtime.team import claim, share
from gpucomm._core.types import Array

# Threads reserve output in blocks of this many entries, and longer rows one by one.
BLOCK = 4096


@kernel
def _deal(team: Array, _worker: int, rows: Rows, groups: Array, tallies: Array, members: Array) -> None:
    """Each part of the vertices adds to its own tallies: for each group, a cursor and the entries."""
    if team_up(team):
        return
    group, parts = raw(groups), tallies.shape[1]
    while True:
        part = claim(team)
        if part >= parts:
            break
        cursor, entries = raw(tallies[0, part]), raw(tallies[1, part])
        first, last = share(len(groups), part, parts)
        for v in range(first, last):
            keep_rolled()
            if len(members):
                raw(members)[cursor[group[v]]] = v
            else:
                entries[group[v]] += raw(rows.ends)[v] - raw(rows.starts)[v]
            cursor[group[v]] += 1


@kernel
def _make_cursors(tallies: Array, offsets: Array, entries: Array) -> None:
    """Turn the parts' counts into the places of their first members, and add up their entries."""
    offsets[0] = place = 0
    for group in range(len(entries)):
        total = 0
        for part in range(tallies.shape[1]):
            keep_rolled()
            place, tallies[0, part, group] = place + tallies[0, part, group], place
            total += tallies[1, part, group]
        offsets[group + 1], entries[group] = place, total


def list_members(rows: Rows, groups: Array, count: int) -> tuple[Array, Array, Array]:
    """Counting-sort the vertices by group. Returns the groups' offsets, the members, and each group's entries."""
    n = len(groups)
    parts = min(pool.threads_for_pass(n), 1 + n // (2 * count))
    tallies, members = np.zeros((2, parts, count), np.int64), np.empty(n, np.int32)
    pool.run(_deal, rows, groups, tallies, members[:0], threads=parts, work=n)
    offsets, entries = np.empty(count + 1, np.int64), np.empty(count, np.int64)
    _make_cursors(tallies, offsets, entries)
    pool.run(_deal, rows, groups, tallies, members, threads=parts, work=n)
    return offsets, members, entries


@subroutine
def _add_links(scratch: Scratch, shift: int, mask: int, links: int, count: int) -> int:
    """Add the staged links to their sums, and list the slots that are new after the first ``count``."""
    for j in range(links):
        keep_rolled()
        slot, weight = slot_of(scratch, shift, scratch.labels[j]), scratch.weights[j & mask]
        before = scratch.sums[slot]
        scratch.sums[slot], scratch.slots[count] = select(before == 0, PRESENT, before) + weight, slot
        count += before == 0
    return count


@kernel
def merge_rows(
    team: Array,
    worker: int,
    fine: Rows,
    groups: Array,
    membership: tuple[Array, Array, Array],
    chunks: Array,
    scratches: Scratch,
    coarse: Rows,
    reserved: Array,
) -> None:
    """Sum each group's rows by neighbouring group. Edges inside a group live on in its volume."""
    if team_up(team):
        return
    offsets, members, work = raw(membership[0]), raw(membership[1]), raw(membership[2])
    group_of, indices, weights = raw(groups), raw(coarse.indices), raw(coarse.weights)
    scratch = scratch_of(scratches, worker)
    sums, slots = scratch.sums, scratch.slots
    cursor = limit = 0
    while True:
        chunk = claim(team)
        if chunk >= len(chunks) - 1:
            return
        for group in range(chunks[chunk], chunks[chunk + 1]):
            shift = table_shift(min(work[group], len(coarse.starts)))
            i, last = offsets[group], offsets[group + 1]
            count = volume = 0
            while i < last:
                end = 0
                while (i < last) & (end < STAGED_LINKS):
                    look_ahead(fine, group_of, members, i, len(groups) - 1)
                    end = copy_foreign(fine, group_of, scratch, end, members[i])[0]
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
                indices[start + k], weights[start + k], sums[slot] = label_of(scratch, slot), sums[slot] - PRESENT, 0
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
