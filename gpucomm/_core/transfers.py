"""Copies between the host and a GPU that need little memory on either side."""

from __future__ import annotations

import importlib
import sys
from typing import Any

import numpy as np

from gpucomm._core.types import Array

_STAGE_BYTES = 1 << 22  # enough for the bus to reach its speed


def upload(array: Array) -> Array:
    """CuPy would stage the whole array in pinned memory, and keep that for good. Here two small buffers take turns."""
    cupy = sys.modules["cupy"]
    if array.nbytes <= _STAGE_BYTES:
        return cupy.asarray(array)
    copy, stream = cupy.empty(array.shape, array.dtype.newbyteorder("=")), cupy.cuda.get_current_stream()
    rows, pinned = max(1, _STAGE_BYTES * len(array) // array.nbytes), importlib.import_module("cupyx").empty_pinned
    stages: list[tuple[Array, Any]] = [(pinned(copy[:rows].shape, copy.dtype), None) for _ in range(2)]
    try:
        for first in range(0, len(array), rows):
            (stage, sent), part = stages.pop(0), array[first : first + rows]
            if sent is not None:
                sent.synchronize()
            stage[: len(part)] = part
            copy[first : first + rows].set(stage[: len(part)])
            stages.append((stage, stream.record()))
    finally:
        stream.synchronize()  # before others may have the buffers
    return copy


def download(array: Array) -> Array:
    """CuPy first packs a strided array on the device. If that is full or failing, the host picks the items out."""
    try:
        return array.get()
    except Exception:
        if array.flags.c_contiguous:
            raise
    reaches = [(size - 1) * stride for size, stride in zip(array.shape, array.strides, strict=True)]
    start = sum(reach for reach in reaches if reach < 0)
    span = np.empty(sum(map(abs, reaches)) + array.itemsize, np.uint8)
    with array.device:
        (array.data + start).copy_to_host(span.ctypes.data, len(span))
    return np.ndarray(array.shape, array.dtype, span, -start, array.strides).copy()


def device_of_column(column: Any) -> Any:
    """The CuPy ``Device`` of a cuDF Series or Index. Its ``values`` would be a copy on the current one."""
    cuda, memory = sys.modules["cupy"].cuda, column.to_pylibcudf()[0].data()
    return cuda.Device(cuda.runtime.pointerGetAttributes(memory.ptr).device if getattr(memory, "ptr", 0) else None)


def to_pandas(column: Any) -> Any:
    """cuDF works on the current GPU, wherever the column is."""
    with device_of_column(column):
        return column.to_pandas()
