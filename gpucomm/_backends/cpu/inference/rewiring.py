"""Random graphs with a given graph's degrees, by swapping the ends of pairs of edges."""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.source import helper, subroutine
from gpucomm._core.schedule import derive, mixed
from gpucomm._core.types import Array

_ROUNDS = 5  # in each of which every edge tries one swap, and is tried by another
_EMPTY = -1


@helper
def _key(u: int, v: int, is_ordered: bool) -> int:
    return u << 32 | v if is_ordered or u < v else v << 32 | u


@helper
def _home(key: int, mask: int) -> int:
    mix = (key >> 32) * 2654435761 + (key & 0xFFFFFFFF) * 2246822519
    return (mix ^ mix >> 23) & mask


@subroutine
def _slot(table: Array, key: int) -> int:
    """Where the key is, or would be."""
    slot = _home(key, len(table) - 1)
    while table[slot] != key and table[slot] != _EMPTY:
        slot = (slot + 1) & (len(table) - 1)
    return slot


@subroutine
def _remove(table: Array, key: int) -> None:
    """Later keys move up, so that no search ends too early."""
    mask, gap = len(table) - 1, _slot(table, key)
    slot = (gap + 1) & mask
    while table[slot] != _EMPTY:
        if (slot - _home(table[slot], mask)) & mask >= (slot - gap) & mask:
            table[gap], gap = table[slot], slot
        slot = (slot + 1) & mask
    table[gap] = _EMPTY


@kernel
def _swap(_team: Array, _worker: int, ends: Array, kinds: Array, draws: Array, table: Array, is_ordered: bool) -> None:
    """Without draws, it fills the table."""
    for i in range(ends.shape[1]):
        a, b = int(ends[0, i]), int(ends[1, i])
        if not len(draws):
            table[_slot(table, _key(a, b, is_ordered))] = _key(a, b, is_ordered)
            continue
        j, side = (draws[i] >> 1) % ends.shape[1], 0 if is_ordered else draws[i] & 1
        c, d = int(ends[side, j]), int(ends[1 - side, j])
        first, second = _key(a, d, is_ordered), _key(c, b, is_ordered)
        if a == d or c == b or kinds[i] != kinds[j]:
            continue
        if table[_slot(table, first)] == first or table[_slot(table, second)] == second:
            continue
        _remove(table, _key(a, b, is_ordered))
        _remove(table, _key(c, d, is_ordered))
        table[_slot(table, first)] = first
        table[_slot(table, second)] = second
        ends[1, i], ends[1 - side, j] = d, b


def rewired(sources: Array, targets: Array, kinds: Array, salt: int, *, is_ordered: bool) -> Array:
    """Two rows of ends, without self-loops and repeats. Edges swap only with those of their kind.

    If ``is_ordered``, sources stay sources.
    """
    ends, m = np.stack([sources, targets]).astype(np.int32), len(sources)
    table = np.full(1 << (3 * m).bit_length(), _EMPTY, np.int64)
    for turn in range(_ROUNDS + 1):
        draws = (mixed(m if turn else 0, derive(salt, turn)) >> np.uint64(2)).astype(np.int64)
        pool.run(_swap, ends, kinds, draws, table, is_ordered, threads=1, work=20 * m)
    return ends
