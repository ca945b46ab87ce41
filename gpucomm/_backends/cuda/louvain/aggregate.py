"""Launching ``aggregate.cu``."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from gpucomm._backends.cuda.runtime.choose import empty_slots
from gpucomm._backends.cuda.runtime.launch import c_type, launch, launch_on_entries
from gpucomm._core.arrays import namespace
from gpucomm._core.subgraphs import offsets_of
from gpucomm._core.types import Array

# The tables are filled in rounds of about this many slots, of 8 or 12 bytes, to bound memory.
TABLE_SLOTS = 1 << 26


def coarse_csr(adjacency: tuple[Array, Array, Array, int], groups: Array, count: int) -> tuple[Array, Array, Array]:
    """The next level's offsets, indices and weights. ``adjacency`` ends in weights and their mask."""
    indptr, indices, weights, _ = adjacency
    xp, n, unit = namespace(groups), len(groups), f"louvain/aggregate SUM={c_type(weights.dtype)}"
    slots, degrees = (xp.zeros(count + 1, np.int64) for _ in range(2))  # the first 0 makes their sums offsets
    launch_on_entries(unit, "count_foreign", range(len(indices)), indptr, indices, n, groups, slots[1:])
    launch(unit, "size_tables", count, slots[1:], count)
    tables = slots.cumsum()
    order, rounds = _rounds(indptr, len(indices), groups, tables)

    new_indices, new_weights = [], []
    for (first, first_slot, first_entry), (last, last_slot, last_entry) in pairwise(rounds):
        table = empty_slots(xp, last_slot - first_slot, weights.dtype)
        entries = range(first_entry, last_entry)
        launch_on_entries(
            unit, "insert_foreign", entries, *order, *adjacency, n, groups, tables, first_slot, *table, degrees[1:]
        )
        ends = degrees[first + 1 : last + 1].cumsum()
        size = int(ends[-1])
        new_indices.append(xp.empty(size, np.int32))
        new_weights.append(xp.empty(size, weights.dtype))
        rows = (tables[first : last + 1], last - first, *table, ends, new_indices[-1], new_weights[-1])
        launch_on_entries(unit, "gather_rows", range(first_slot, last_slot), *rows)
        del table, rows
    return degrees.cumsum(), _join(new_indices), _join(new_weights)


def _rounds(
    indptr: Array, entries: int, groups: Array, tables: Array
) -> tuple[tuple[Array, Array, int], list[tuple[int, ...]]]:
    """An order of the rows for ``insert_foreign``; and each round's first group, slot and entry, and the end."""
    xp, count, slots = namespace(groups), len(tables) - 1, int(tables[-1])
    if slots <= TABLE_SLOTS:
        return (indptr, groups, 0), [(0, 0, 0), (count, slots, entries)]
    members = xp.argsort(groups).astype(np.int32)
    member_indptr = offsets_of((indptr[1:] - indptr[:-1])[members])
    firsts = xp.searchsorted(tables, xp.arange(TABLE_SLOTS, slots, TABLE_SLOTS, dtype=np.int64))
    starts = member_indptr[xp.searchsorted(groups[members], firsts)]
    cuts = zip(*xp.stack([firsts, tables[firsts], starts]).get().tolist(), strict=True)
    return (member_indptr, members, 1), sorted({(0, 0, 0), *cuts, (count, slots, entries)})


def _join(parts: list[Array]) -> Array:
    whole = parts[0] if len(parts) == 1 else namespace(parts[0]).concatenate(parts)
    parts.clear()
    return whole
