"""Long integer columns to sorted, distinct pairs, in few passes and without temporaries.

These are the CPU's short cuts through ``_graph.ids`` and ``_graph.edges``, with the same results.
"""

from __future__ import annotations

import numpy as np

from gpucomm._arrays import read_only
from gpucomm._cpu import team as teams
from gpucomm._cpu.jit import kernel, prefetch, raw
from gpucomm._cpu.team import claim, share
from gpucomm._types import Array

WORTHWHILE_ROWS = 100_000  # below this NumPy is as fast, and nothing need be compiled


@kernel
def _bounds(team: Array, _worker: int, sources: Array, targets: Array, bounds: Array) -> None:
    while True:
        task = claim(team)
        if task >= len(bounds):
            return
        first, last = share(len(sources), task, len(bounds))
        low = high = sources[0]
        for i in range(first, last):
            u, v = raw(sources)[i], raw(targets)[i]
            low, high = min(low, u, v), max(high, u, v)
        bounds[task, 0], bounds[task, 1] = low, high


@kernel
def _mark(team: Array, _worker: int, tasks: int, sources: Array, targets: Array, low: int, present: Array) -> None:
    seen = raw(present)
    while True:
        task = claim(team)
        if task >= tasks:
            return
        first, last = share(len(sources), task, tasks)
        for i in range(first, last):
            for offset in (raw(sources)[i] - low, raw(targets)[i] - low):
                if seen[offset] == 0:  # most are set already, and a store would take the line from others
                    seen[offset] = 1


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


def number_and_pack(sources: Array, targets: Array) -> tuple[Array, Array] | None:
    """The sorted ids and ``edges.pack`` of the rows; None if the ids lie too far apart for a table."""
    rows = len(sources)
    # Frames hand out writable and read-only columns, and each kind would be compiled.
    ends = [read_only(np.ascontiguousarray(column)) for column in (sources, targets)]
    threads = teams.threads_for(rows)
    tasks = teams.tasks_for(rows, threads)
    bounds = np.empty((tasks, 2), np.int64)
    teams.run(_bounds, *ends, bounds, threads=threads, work=rows)
    low, high = int(bounds.min()), int(bounds.max())
    if high - low > min(4 * rows, 1 << 30) - 1:
        return None
    present = np.zeros(high - low + 1, np.uint8)
    teams.run(_mark, tasks, *ends, low, present, threads=threads, work=rows)
    ids = np.flatnonzero(present.view(bool)) + low
    table = np.empty(0, np.int32) if len(ids) == len(present) else np.cumsum(present, dtype=np.int32) - 1
    keys = np.empty(rows, np.int64)
    teams.run(_pack, tasks, *ends, low, table, keys, threads=threads, work=rows)
    return ids, keys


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
    """Sort packed rows, drop their direction and keep each pair once, all in place."""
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
    """Where the self-loops stand among the distinct pairs of n vertices."""
    rows = np.empty(n, np.int64)
    return rows[: _list_loops(pairs, rows)]
