"""Launching ``packing.cu``."""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cuda.runtime.launch import c_type, launch
from gpucomm._core.arrays import namespace
from gpucomm._core.types import Array


def _plain(*columns: Array) -> tuple[str, list[Array]]:
    """The unit for some columns, and the columns as its kernels take them."""
    dtype = np.int32 if all(column.dtype == np.int32 for column in columns) else np.int64
    return f"graph/packing ID={c_type(dtype)}", [namespace(c).ascontiguousarray(c, dtype) for c in columns]


def mark_ids(columns: list[Array], low: int, size: int) -> Array:
    present = namespace(columns[0]).zeros(size, np.uint8)
    for column in columns:
        unit, (plain,) = _plain(column)
        launch(unit, "mark_ids", len(plain), plain, len(plain), low, present)
    return present.view(bool)


def pack(sources: Array, targets: Array, low: int = 0, table: Array | None = None) -> Array:
    xp, (unit, ends) = namespace(sources), _plain(sources, targets)
    keys, lookup = xp.empty(len(sources), np.int64), xp.empty(0, np.int32) if table is None else table
    launch(unit, "pack", len(keys), *ends, len(keys), low, lookup, len(lookup), keys)
    return keys
