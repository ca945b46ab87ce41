"""Long integer columns to sorted, distinct pairs, in few passes and without temporaries.

Short columns go to ``_backends.packing``, which gives the same results.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from gpucomm._backends import packing as by_arrays
from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.intrinsics import prefetch, raw
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.pool import claim, share
from gpucomm._core.arrays import read_only
from gpucomm._core.types import Array

KERNEL_ROWS = 100_000  # below this NumPy is as fast, and nothing need be compiled


def _suit_kernels(*columns: Array) -> bool:
    """Each further type would be compiled, so rare ones are left to NumPy."""
    kinds = {column.dtype for column in columns}
    return len(columns[0]) >= KERNEL_ROWS and len(kinds) == 1 and kinds.pop() in (np.int32, np.int64)


def _run(function: Any, columns: list[Array], *args: Any) -> None:
    # Frames hand out writable and read-only columns, and each kind would be compiled.
    ends, rows = [read_only(np.ascontiguousarray(column)) for column in columns], len(columns[0])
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
def _mark(team: Array, _worker: int, tasks: int, column: Array, low: int, present: Array) -> None:
    seen = raw(present)
    while True:
        task = claim(team)
        if task >= tasks:
            return
        first, last = share(len(column), task, tasks)
        for i in range(first, last):
            offset = raw(column)[i] - low
            if seen[offset] == 0:  # most are set already, and a store would take the line from others
                seen[offset] = 1


def mark_ids(columns: list[Array], low: int, size: int) -> Array:
    if not _suit_kernels(*columns):
        return by_arrays.mark_ids(columns, low, size)
    present = np.zeros(size, np.uint8)
    for column in columns:
        _run(_mark, [column], low, present)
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
def _squeeze(keys: Array) -> int:
    key, count, last = raw(keys), 0, -1
    for i in range(len(keys)):
        pair = key[i] >> 1
        key[count] = pair
        count += pair != last
        last = pair
    return count


def distinct_pairs(keys: Array) -> Array:
    if not _suit_kernels(keys):
        return by_arrays.distinct_pairs(keys)
    if not _ascends(keys):
        keys.sort()
    return keys[: _squeeze(keys)]


@kernel
def _list_loops(pairs: Array, rows: Array) -> int:
    count = 0
    for i in range(len(pairs)):
        if raw(pairs)[i] >> 32 == raw(pairs)[i] & 0xFFFFFFFF:
            rows[count] = i
            count += 1
    return count


def loop_rows(n: int, pairs: Array) -> Array:
    if not _suit_kernels(pairs):
        return by_arrays.loop_rows(n, pairs)
    rows = np.empty(n, np.int64)
    return rows[: _list_loops(pairs, rows)]
