"""A row's entries, four at a time.

Most rows then end in their first step, which the processor can predict. And all four are read before any is stored:
where the processor is set not to guess past stores, as on many servers, each read would wait for the store before it.
"""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cpu.louvain.rows import FETCHED_ENTRIES, Rows
from gpucomm._backends.cpu.runtime.intrinsics import keep_rolled, prefetch, raw, select
from gpucomm._backends.cpu.runtime.source import helper
from gpucomm._core.types import Array

Four = tuple[int, int, int, int]

_FETCHED_NEIGHBOURS = 512  # of a row


@helper
def four(values: Array, i: int) -> Four:
    return np.int64(values[i]), np.int64(values[i + 1]), np.int64(values[i + 2]), np.int64(values[i + 3])


@helper
def looked_up(values: Array, at: Four) -> Four:
    return np.int64(values[at[0]]), np.int64(values[at[1]]), np.int64(values[at[2]]), np.int64(values[at[3]])


@helper
def put(values: Array, i: int, items: Four) -> None:
    values[i], values[i + 1], values[i + 2], values[i + 3] = items


@helper
def fetch(values: Array, at: Four) -> None:
    for k in range(4):
        prefetch(values, at[k])


@helper
def _entries(e: int, end: int) -> Four:
    return e, min(e + 1, end - 1), min(e + 2, end - 1), min(e + 3, end - 1)


@helper
def neighbours(rows: Rows, e: int) -> Four:
    """Where the row goes on for four entries or more."""
    prefetch(raw(rows.indices), e + FETCHED_ENTRIES)
    return four(raw(rows.indices), e)


@helper
def weights(rows: Rows, e: int) -> Four:
    """The same, on a weighted level."""
    prefetch(raw(rows.weights), e + FETCHED_ENTRIES // 2)
    return four(raw(rows.weights), e)


@helper
def padded_neighbours(rows: Rows, e: int, end: int) -> Four:
    """Anywhere in a row. Its last neighbour stands for those past its ``end``."""
    return looked_up(raw(rows.indices), _entries(e, end))


@helper
def padded_weights(rows: Rows, e: int, end: int) -> Four:
    """0 past the ``end``."""
    given = looked_up(raw(rows.weights), _entries(e, end)) if rows.weight_mask else (1, 1, 1, 1)
    left = end - e
    return given[0], select(left > 1, given[1], 0), select(left > 2, given[2], 0), select(left > 3, given[3], 0)


@helper
def fetch_neighbours(rows: Rows, values: Array, v: int) -> None:
    """The processor does not look past the end of a short row, so it would wait for each row's values in turn."""
    if rows.scattered:
        start, end = raw(rows.starts)[v], raw(rows.ends)[v]
        for e in range(start, min(end, start + _FETCHED_NEIGHBOURS), 4):
            keep_rolled()
            fetch(values, padded_neighbours(rows, e, end))
