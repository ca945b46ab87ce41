"""For CNM: a hash table from two communities to the pair that joins them. Rows are key and pair."""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cpu.runtime.intrinsics import bit_length, prefetch, raw
from gpucomm._backends.cpu.runtime.source import helper
from gpucomm._core.types import Array

FREE = 0  # no key is 0, since a pair's communities differ


def new_index(pairs: int) -> Array:
    return np.zeros((1 << (2 * pairs + 1).bit_length(), 2), np.int64)


@helper
def key_of(a: int, b: int) -> int:
    return np.int64(min(a, b)) << 32 | max(a, b)


@helper
def _home(index: Array, key: int) -> int:
    mixed = np.uint64(key ^ (key >> 29)) * np.uint64(0x9E3779B97F4A7C15)
    return np.int64(mixed >> np.uint64(65 - bit_length(len(index))))


@helper
def expect(index: Array, key: int) -> None:
    prefetch(raw(index), 2 * _home(index, key))


@helper
def find(index: Array, key: int) -> int:
    """The row that holds the key, or the free one where it belongs."""
    cells, row = raw(index), _home(index, key)
    while cells[2 * row] != key and cells[2 * row] != FREE:
        row = (row + 1) & (len(index) - 1)
    return row


@helper
def discard(index: Array, key: int) -> None:
    """Remove a key, and close the gap so that no marker is left behind."""
    cells, mask = raw(index), len(index) - 1
    gap = find(index, key)
    row = (gap + 1) & mask
    while cells[2 * row] != FREE:
        if (row - _home(index, cells[2 * row])) & mask >= (row - gap) & mask:
            cells[2 * gap], cells[2 * gap + 1] = cells[2 * row], cells[2 * row + 1]
            gap = row
        row = (row + 1) & mask
    cells[2 * gap] = FREE
