"""What the kernels that use ``choose.cuh`` need from the host."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpucomm._backends.cuda.runtime.launch import BLOCK
from gpucomm._core.arrays import namespace
from gpucomm._core.subgraphs import offsets_of, spread
from gpucomm._core.types import Array

CLASSES = 16
HUB_DEGREE = 4 * BLOCK
# The largest degree of each class below the hubs.
CLASS_DEGREES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, HUB_DEGREE)
_PIECE_SLOTS = BLOCK * 3 // 2


def sum_type(volume: int) -> Any:
    """32-bit sums halve the tables and the totals, and have an atomic of their own in shared memory."""
    return np.int32 if volume < 1 << 31 else np.int64


class Hubs(NamedTuple):
    """A row for each piece of a hub, in the order of HUB_PARAMETERS. Each hub's table is sized for it alone."""

    owners: Array
    first_pieces: Array
    sums: Array
    marks: Array
    keys: Array
    values: Array


def hubs_of(indptr: Array, dtype: Any) -> Hubs:
    xp, degree = namespace(indptr), indptr[1:] - indptr[:-1]
    hubs = xp.flatnonzero(degree > HUB_DEGREE)
    offsets = offsets_of((degree[hubs] + (BLOCK - 1)) // BLOCK)
    owners, first_pieces = (spread(values.astype(np.int32), offsets) for values in (hubs, offsets[:-1]))
    pieces, slots = len(owners), len(owners) * _PIECE_SLOTS
    state = xp.zeros((pieces, 4), np.int64), xp.zeros((pieces, 2), np.int32)
    return Hubs(owners, first_pieces, *state, xp.full(slots, -1, np.int32), xp.zeros(slots, dtype))
