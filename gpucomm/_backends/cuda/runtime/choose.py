"""What the kernels that use ``choose.cuh`` need from the host."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpucomm._backends.cuda.runtime.launch import BLOCK, launch, set_bytes
from gpucomm._core.arrays import namespace
from gpucomm._core.types import Array

CLASSES = 16
HUB_DEGREE = 4 * BLOCK
# The largest degree of each class below the hubs.
CLASS_DEGREES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, HUB_DEGREE)
_PIECE_SLOTS = BLOCK * 3 // 2


def sum_type(volume: int) -> Any:
    """32-bit sums halve the tables and the totals, and have an atomic of their own in shared memory."""
    return np.int32 if volume < 1 << 31 else np.int64


class Pieces(NamedTuple):
    """A row for each piece of a hub. With ``Tables``, these are HUB_PARAMETERS."""

    owners: Array
    first_pieces: Array
    first_rows: Array
    finished: Array
    sums: Array


class Tables(NamedTuple):
    """A row of slots for each piece of the hubs that choose at the same time."""

    used: Array
    keys: Array
    values: Array


def pieces_of(indptr: Array) -> Pieces:
    xp, n, count, offsets = namespace(indptr), len(indptr) - 1, 0, None
    if n > HUB_DEGREE:
        counts = xp.zeros(n + 1, np.int32)
        launch("graph/hubs", "count_pieces", n, indptr, n, HUB_DEGREE, counts)
        offsets = counts.cumsum(dtype=np.int32)
        count = int(offsets[-1])
    places = [xp.empty(count, np.int32) for _ in range(3)]
    launch("graph/hubs", "list_pieces", count, offsets, n, count, *places)
    return Pieces._make([*places, xp.zeros(count, np.int32), xp.zeros((count, 4), np.int64)])


def empty_slots(xp: Any, slots: int, dtype: Any) -> tuple[Array, Array]:
    """The keys and values for ``table_add``."""
    return set_bytes(xp.empty(slots, np.int32), 0xFF), xp.zeros(slots, dtype)


def tables_for(xp: Any, pieces: int, dtype: Any) -> Tables:
    return Tables(xp.zeros(pieces, np.uint8), *empty_slots(xp, pieces * _PIECE_SLOTS, dtype))
