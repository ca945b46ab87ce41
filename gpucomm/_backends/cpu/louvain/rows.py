"""A level's rows, and the steps that sum them by community for local moves and aggregation.

A label's sum has a cell of ``Scratch.sums``: its own where labels are few, and otherwise one of a hash table
that stays in the first-level cache. The loops are kept short enough for the registers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.intrinsics import bit_length, keep_rolled, prefetch, raw, select
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.source import helper
from gpucomm._backends.cpu.runtime.spinning import team_up
from gpucomm._backends.cpu.runtime.team import claim_in_phases, finish, share
from gpucomm._core.types import Array

VERTEX_WORK = 8  # a vertex costs about as much as this many entries
STAGED_LINKS = 192  # the first stage runs about this far ahead of the second
MOST_DIRECT_LABELS = 1 << 19  # whose sums then stay near the processor
PRESENT = -(1 << 63)  # added to a sum whose links may cancel, since 0 marks a free cell
_LEAST_BITS, _SPARSE_BITS = 9, 12
_ROOMY = 2000
FETCHED_ENTRIES = 48  # of a row, before its turn
CACHED_VERTICES, _NEAR = 1 << 17, 1 << 16  # the labels and totals of so many stay near the processor


class Rows(NamedTuple):
    """A level's edges. Rows need not be adjacent, so aggregation writes them in one pass."""

    starts: Array
    ends: Array
    indices: Array
    weights: Array  # int64; the single value 1 when unweighted
    weight_mask: int  # entry e weighs weights[e & weight_mask], so one kernel serves both cases
    volumes: Array  # the first masses: for modularity, weighted degrees with all that is inside a vertex
    scattered: bool = False  # see ``is_scattered``


@kernel
def _survey(team: Array, _worker: int, tasks: int, starts: Array, ends: Array, block: int, found: Array) -> None:
    if team_up(team):
        return
    while True:
        phase, task = claim_in_phases(team, tasks, 2)
        if phase < 0:
            return
        if phase == 0:
            first, last = share(found.shape[1] - 1, task, tasks)
            for b in range(first, last):
                entries = longest = 0
                for v in range(b * block, min((b + 1) * block, len(starts))):
                    keep_rolled()
                    degree = raw(ends)[v] - raw(starts)[v]
                    entries, longest = entries + degree, max(longest, degree)
                found[0, b + 1], found[1, b + 1] = entries + VERTEX_WORK * block, longest
        elif task == 0:
            for b in range(1, found.shape[1]):
                found[0, b], found[1, b] = found[0, b - 1] + found[0, b], max(found[1, b - 1], found[1, b])
        finish(team, 1)


def survey(rows: Rows, block: int) -> tuple[Array, int, int]:
    """The work up to the end of each block of so many rows, all the entries, and the longest row."""
    blocks = (len(rows.starts) + block - 1) // block
    found = np.zeros((2, 1 + blocks), np.int64)
    pool.run_pass(_survey, len(rows.starts), rows.starts, rows.ends, block, found)
    work, longest = found[:, -1].tolist()
    return found[0, 1:], work - VERTEX_WORK * block * blocks, longest


def is_scattered(rows: Rows) -> bool:
    """Whether a level is large, and by a sample many neighbours lie far apart in its arrays."""
    if len(rows.starts) <= CACHED_VERTICES:
        return False
    sample = np.arange(0, len(rows.starts), len(rows.starts) >> 8)
    sample = sample[rows.starts[sample] < rows.ends[sample]]
    distances = np.abs(rows.indices[(rows.starts[sample] + rows.ends[sample]) // 2] - sample)
    return 6 * int(np.count_nonzero(distances > _NEAR)) > len(sample)


class Scratch(NamedTuple):
    """Working memory, a row for each worker; from ``scratch_of``, one worker's pointers."""

    labels: Array  # of the staged links
    weights: Array  # beside them in aggregation, if the level has weights
    slots: Array  # in `sums`
    kept: Array  # sums that are worth scoring
    staged: Array
    keys: Array  # the hash table's labels
    sums: Array  # zeros between rows
    direct: int  # how many labels there are, if each has a cell of its own; and otherwise 0


class ScratchKeeper:
    """One hierarchy's levels use the same memory in turn, since every kernel leaves it as it found it."""

    def __init__(self) -> None:
        self._most = (0, -1, 0, 0)

    def fitting(self, workers: int, max_degree: int, most_keys: int, direct: int) -> Scratch:
        most = self._most
        if workers > most[0] or max_degree > most[1] or most_keys > most[2] or direct > most[3]:
            # With room for any small level, since a coarse level's rows may be longer than those below.
            wanted = workers, max(max_degree, _ROOMY), max(most_keys, _ROOMY), direct
            self._allocate(*map(max, most, wanted))
        return Scratch._make((*self._arrays, direct))

    def _allocate(self, workers: int, max_degree: int, most_keys: int, direct: int) -> None:
        links = max(STAGED_LINKS + max_degree, most_keys) + 16
        table = 1 << max(_SPARSE_BITS, most_keys.bit_length() + 1)
        self._arrays = (
            np.empty((workers, links), np.int32),
            *(np.empty((workers, links), np.int64) for _ in range(3)),
            np.empty((workers, 3 * STAGED_LINKS + 8), np.int64),
            np.empty((workers, table + 16), np.int32),
            np.zeros((workers, max(direct, table) + 8), np.int64),
        )
        self._most = workers, max_degree, most_keys, max(direct, table)


@helper
def scratch_of(scratch: Scratch, worker: int) -> Scratch:
    return Scratch(
        raw(scratch.labels[worker]),
        raw(scratch.weights[worker]),
        raw(scratch.slots[worker]),
        raw(scratch.kept[worker]),
        raw(scratch.staged[worker]),
        raw(scratch.keys[worker]),
        raw(scratch.sums[worker]),
        scratch.direct,
    )


@helper
def look_ahead(rows: Rows, labels: Array, vertices: Array, i: int, last: int) -> None:
    """Fetch what the vertices after ``vertices[i]`` will read, since they skip through memory."""
    starts, ends, indices, weights = raw(rows.starts), raw(rows.ends), raw(rows.indices), raw(rows.weights)
    v = vertices[min(i + 12, last)]
    prefetch(starts, v)
    prefetch(ends, v)
    prefetch(raw(rows.volumes), v)
    prefetch(labels, v)
    e = starts[vertices[min(i + 6, last)]]
    prefetch(indices, e)
    prefetch(indices, e + 16)
    prefetch(indices, e + 32)
    if rows.weight_mask:
        prefetch(weights, e)
        prefetch(weights, e + 8)
        prefetch(weights, e + 16)


@helper
def table_shift(most_keys: int) -> int:
    """32 less the log of the table's size: sparse while it is small, and at most half full."""
    bits = bit_length(most_keys)
    return 32 - max(_LEAST_BITS, min(bits + 3, _SPARSE_BITS), bits + 1)


@helper
def hashed_slot(scratch: Scratch, shift: int, label: int) -> int:
    """Where a label's links are summed. The caller must leave a sum other than 0 there."""
    slot = ((label * 0x9E3779B1) & 0xFFFFFFFF) >> shift
    while select(scratch.keys[slot] == label, 0, scratch.sums[slot]):
        slot = (slot + 1) & (0xFFFFFFFF >> shift)
    scratch.keys[slot] = label
    return slot
