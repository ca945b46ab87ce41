"""A level's rows, and the steps that sum them by community for local moves and aggregation.

Summing has two stages, so that neither waits for memory: ``copy_foreign`` gathers the neighbours'
labels, and ``find_slot`` groups them in a hash table that stays in the first-level cache. Where there are
few labels, ``sum_directly`` needs neither stage: it adds to an array with a cell for each label.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpucomm._backends.cpu.runtime.intrinsics import bit_length, keep_rolled, prefetch, raw, select
from gpucomm._backends.cpu.runtime.jit import helper
from gpucomm._core.types import Array

STAGED_LINKS = 192  # the first stage runs about this far ahead of the second
MOST_DIRECT_LABELS = 1 << 17  # whose sums then stay near the processor
_LEAST_BITS, _SPARSE_BITS = 9, 13


class Rows(NamedTuple):
    """A level's edges. Rows need not be adjacent, so aggregation writes them in one pass."""

    starts: Array
    ends: Array
    indices: Array
    weights: Array  # int64; the single value 1 when unweighted
    weight_mask: int  # entry e weighs weights[e & weight_mask], so one kernel serves both cases
    volumes: Array  # the first masses: for modularity, weighted degrees with all that is inside a vertex


class Scratch(NamedTuple):
    """Working memory, a row for each worker; from ``scratch_of``, one worker's pointers."""

    links: Array  # pairs of label and weight
    staged: Array
    table: Array  # pairs of key and value
    sums: Array  # by label, and zeros between rows; empty if there are too many labels
    listed: Array  # the labels or slots that a row has met


def new_scratch(workers: int, max_degree: int, most_keys: int, labels: int = 0) -> Scratch:
    """Scratch for one pass, in which no row is summed twice."""
    slots = 1 << max(_SPARSE_BITS, most_keys.bit_length() + 1)
    return Scratch(
        np.empty((workers, 2 * (STAGED_LINKS + max_degree + 8)), np.int64),
        np.empty((workers, 3 * STAGED_LINKS + 8), np.int64),
        np.zeros((workers, 2 * slots), np.int64),
        np.zeros((workers, labels), np.int64),
        np.empty((workers, most_keys + 16), np.int64),
    )


@helper
def scratch_of(scratch: Scratch, worker: int) -> Scratch:
    return Scratch(
        raw(scratch.links[worker]),
        raw(scratch.staged[worker]),
        raw(scratch.table[worker]),
        raw(scratch.sums[worker]),
        raw(scratch.listed[worker]),
    )


@helper
def look_ahead(rows: Rows, labels: Array, vertices: Array, i: int, last: int) -> None:
    """Fetch what the vertices after ``vertices[i]`` will read, since they skip through memory."""
    v = vertices[min(i + 12, last)]
    prefetch(raw(rows.starts), v)
    prefetch(raw(rows.ends), v)
    prefetch(raw(rows.volumes), v)
    prefetch(labels, v)
    start = raw(rows.starts)[vertices[min(i + 6, last)]]
    prefetch(raw(rows.indices), start)
    prefetch(raw(rows.indices), start + 15)
    prefetch(raw(rows.weights), start & rows.weight_mask)
    prefetch(raw(rows.weights), (start + 7) & rows.weight_mask)


@helper
def copy_foreign(rows: Rows, labels: Array, wanted: Array, scratch: Scratch, end: int, v: int) -> tuple[int, int, int]:
    """Append v's links to other labels than its own, and start fetching ``wanted[label]``.

    Returns the new end of ``scratch.links``, and v's weight inside and outside its label.
    """
    indices, weights, mask = raw(rows.indices), raw(rows.weights), rows.weight_mask
    own, links = labels[v], scratch.links
    inside = total = 0
    for e in range(raw(rows.starts)[v], raw(rows.ends)[v]):
        keep_rolled()
        label, weight = labels[indices[e]], weights[e & mask]
        if wanted is not None:
            prefetch(wanted, label)
        links[2 * end], links[2 * end + 1] = label, weight
        end += label != own
        inside += select(label == own, weight, 0)
        total += weight
    return end, inside, total - inside


@helper
def sum_directly(rows: Rows, labels: Array, sums: Array, listed: Array, count: int, v: int) -> int:
    """Add v's links to ``sums``, and append their new labels to the ``count`` listed ones. For positive weights."""
    indices, weights, mask = raw(rows.indices), raw(rows.weights), rows.weight_mask
    for e in range(raw(rows.starts)[v], raw(rows.ends)[v]):
        keep_rolled()
        label = labels[indices[e]]
        before = sums[label]
        sums[label], listed[count] = before + weights[e & mask], label
        count += before == 0
    return count


@helper
def table_shift(most_keys: int) -> int:
    """32 less the log of the table's size: sparse while it is small, and at most half full."""
    bits = bit_length(most_keys)
    return 32 - max(_LEAST_BITS, min(bits + 3, _SPARSE_BITS), bits + 1)


@helper
def find_slot(table: Array, shift: int, owner: int, label: int) -> tuple[int, bool]:
    """Claim a label's slot, and say whether it was there. Its value is ``table[slot + 1]``.

    Keys carry the row that owns them, so that the table is never cleared.
    """
    key = ((owner + 1) << 32) | label
    slot = 2 * (((label * 0x9E3779B1) & 0xFFFFFFFF) >> shift)
    while np.uint64((table[slot] ^ key) - 1) < np.uint64(0xFFFFFFFF):  # same owner, other label
        slot = (slot + 2) & (0x1FFFFFFFF >> shift)
    found = table[slot] == key
    table[slot] = key
    return slot, found
