"""Long integer columns to sorted, distinct pairs, in few passes and without temporaries.

Short columns go to ``_backends.packing``, which gives the same results.
"""

from __future__ import annotations

from itertools import pairwise, starmap
from typing import Any

import numpy as np

from gpucomm._backends import packing as by_arrays
from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.intrinsics import prefetch, raw
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.spinning import team_up
from gpucomm._backends.cpu.runtime.team import claim, share
from gpucomm._backends.cpu.runtime.threads import available
from gpucomm._core.subgraphs import offsets_of
from gpucomm._core.types import Array

KERNEL_ROWS = 100_000  # below this NumPy is as fast, and nothing need be compiled


_SORTED_TOGETHER, _BUCKET_BITS = 1 << 19, 9


def _suit_kernels(*columns: Array) -> bool:
    """Each further type would be compiled, so rare ones are left to NumPy."""
    kinds = {column.dtype for column in columns}
    return len(columns[0]) >= KERNEL_ROWS and len(kinds) == 1 and kinds.pop() in (np.int32, np.int64)


def _run(function: Any, columns: list[Array], *args: Any) -> None:
    ends, rows = [np.ascontiguousarray(column) for column in columns], len(columns[0])
    threads = pool.threads_for(rows)
    pool.run(function, pool.tasks_for(rows, threads), *ends, *args, threads=threads, work=rows)


@kernel
def _widen_range(team: Array, worker: int, tasks: int, column: Array, ranges: Array) -> None:
    while True:
        task = claim(team)
        if task >= tasks:
            return
        first, last = share(len(column), task, tasks)
        low, high = ranges[worker, 0], ranges[worker, 1]
        for i in range(first, last):
            low, high = min(low, raw(column)[i]), max(high, raw(column)[i])
        ranges[worker, 0], ranges[worker, 1] = low, high


def id_range(columns: list[Array]) -> tuple[int, int]:
    if not _suit_kernels(*columns):
        return by_arrays.id_range(columns)
    ranges = np.full((pool.threads_for(max(map(len, columns))), 2), columns[0][0])
    for column in columns:
        _run(_widen_range, [column], ranges)
    return int(ranges.min()), int(ranges.max())


@kernel
def _mark_present(team: Array, _worker: int, tasks: int, column: Array, low: int, present: Array) -> None:
    if team_up(team):
        return
    seen = raw(present)
    while True:
        task = claim(team)
        if task >= tasks:
            return
        first, last = share(len(column), task, tasks)
        for i in range(first, last):
            offset = raw(column)[i] - low
            if tasks == 1 or seen[offset] == 0:  # most are set already, and a store would take the line from others
                seen[offset] = 1


def mark_ids(columns: list[Array], low: int, size: int) -> Array:
    if not _suit_kernels(*columns):
        return by_arrays.mark_ids(columns, low, size)
    present = np.zeros(size, np.uint8)
    for column in columns:
        _run(_mark_present, [column], low, present)
    return present.view(bool)


@kernel
def _pack(
    team: Array, _worker: int, tasks: int, sources: Array, targets: Array, low: int, table: Array, keys: Array
) -> None:
    position, renumbering = raw(table), len(table) > 0
    while True:
        task = claim(team)
        if task >= tasks:
            return
        first, last = share(len(keys), task, tasks)
        for i in range(first, last):
            u, v = raw(sources)[i] - low, raw(targets)[i] - low
            if renumbering:
                prefetch(position, raw(sources)[min(i + 16, last - 1)] - low)
                prefetch(position, raw(targets)[min(i + 16, last - 1)] - low)
                u, v = np.int64(position[u]), np.int64(position[v])
            raw(keys)[i] = (min(u, v) << 32 | max(u, v)) << 1 | (u > v)


def pack(sources: Array, targets: Array, low: int = 0, table: Array | None = None) -> Array:
    if not _suit_kernels(sources, targets):
        return by_arrays.pack(sources, targets, low, table)
    keys = np.empty(len(sources), np.int64)
    _run(_pack, [sources, targets], low, np.empty(0, np.int32) if table is None else table, keys)
    return keys


@kernel
def _ascends(keys: Array) -> bool:
    key, i = raw(keys), 1
    while i < len(keys) and key[i - 1] <= key[i]:
        i += 1
    return i >= len(keys)


@kernel
def _squeeze(team: Array, _worker: int, keys: Array, bounds: Array, before: Array, ends: Array) -> None:
    """Leave each part's distinct pairs at its front. ``before`` is the pair that precedes it."""
    key = raw(keys)
    while True:
        part = claim(team)
        if part >= len(ends):
            return
        end, last = bounds[part], before[part]
        for i in range(bounds[part], bounds[part + 1]):
            pair = key[i] >> 1
            key[end] = pair
            end += pair != last
            last = pair
        ends[part] = end


def _parts(size: int) -> int:
    """A power of two."""
    return 1 << (min(available(), 1 + size // _SORTED_TOGETHER) - 1).bit_length()


def sort(keys: Array) -> None:
    """In place. NumPy's own steps leave the GIL, so the threads halve the keys and then sort the parts."""
    parts = [keys]
    while len(parts) < _parts(len(keys)):
        pool.map_tasks(lambda _, part: part.partition(len(part) // 2), parts)
        parts = [half for part in parts for half in (part[: len(part) // 2], part[len(part) // 2 :])]
    pool.map_tasks(lambda _, part: part.sort(), parts)


@kernel
def _deal(
    team: Array,
    _worker: int,
    tasks: int,
    keys: Array,
    weights: Array,
    shift: int,
    cursors: Array,
    out: tuple[Array, Array],
) -> None:
    """Count each task's rows by bucket; or, with room in ``out``, write them there."""
    while True:
        task = claim(team)
        if task >= tasks:
            return
        (first, last), cursor = share(len(keys), task, tasks), raw(cursors[task])
        for i in range(first, last):
            bucket = raw(keys)[i] >> shift
            if len(out[0]):
                raw(out[0])[cursor[bucket]], raw(out[1])[cursor[bucket]] = raw(keys)[i], raw(weights)[i]
            cursor[bucket] += 1


def sort_rows(keys: Array, weights: Array) -> Array:
    """The rows are dealt into buckets by their first bits, each of which is then sorted within the cache."""
    if len(keys) < _SORTED_TOGETHER:
        return by_arrays.sort_rows(keys, weights)
    shift, threads = max(0, int(keys.max()).bit_length() - _BUCKET_BITS), pool.threads_for(len(keys))
    given, counts = (keys, np.ascontiguousarray(weights)), np.zeros((threads, 1 << _BUCKET_BITS), np.int64)
    pool.run(_deal, threads, *given, shift, counts, (keys[:0], np.empty(0)), threads=threads, work=len(keys))
    cursors = offsets_of(counts.T.ravel())
    bounds, dealt = np.unique(cursors[::threads]).tolist(), (np.empty_like(keys), np.empty(len(keys)))
    pool.run(
        _deal,
        threads,
        *given,
        shift,
        cursors[:-1].reshape(-1, threads).T.copy(),
        dealt,
        threads=threads,
        work=len(keys),
    )

    def sort_bucket(_team: Array, rows: slice) -> None:
        order = np.argsort(dealt[0][rows])
        keys[rows], dealt[1][rows] = dealt[0][rows][order], dealt[1][rows][order]

    pool.map_tasks(sort_bucket, list(starmap(slice, pairwise(bounds))))
    return dealt[1]


def distinct_pairs(keys: Array) -> Array:
    if not _suit_kernels(keys):
        return by_arrays.distinct_pairs(keys)
    if not _ascends(keys):
        sort(keys)
    parts = pool.threads_for(len(keys))
    bounds, ends = np.arange(parts + 1) * len(keys) // parts, np.empty(parts, np.int64)
    before = np.append(-1, keys[bounds[1:-1] - 1] >> 1)
    pool.run(_squeeze, keys, bounds, before, ends, threads=parts, work=len(keys))
    count = 0
    for start, end in zip(bounds[:-1].tolist(), ends.tolist(), strict=True):
        if start > count:
            keys[count : count + end - start] = keys[start:end]
        count += end - start
    return keys[:count]


@kernel
def _find_loops(team: Array, _worker: int, tasks: int, pairs: Array, rows: Array) -> None:
    """Note each vertex's self-loop by its row, from 1."""
    while True:
        task = claim(team)
        if task >= tasks:
            return
        first, last = share(len(pairs), task, tasks)
        for i in range(first, last):
            if raw(pairs)[i] >> 32 == raw(pairs)[i] & 0xFFFFFFFF:
                rows[raw(pairs)[i] >> 32] = i + 1


def loop_rows(n: int, pairs: Array) -> Array:
    if not _suit_kernels(pairs):
        return by_arrays.loop_rows(n, pairs)
    rows = np.zeros(n, np.int64)
    _run(_find_loops, [pairs], rows)
    return rows[rows > 0] - 1
