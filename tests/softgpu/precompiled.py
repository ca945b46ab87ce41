"""NumPy in place of the Thrust and CUB routines that CuPy ships as machine code."""

from __future__ import annotations

import ctypes
import os
import traceback
from collections.abc import Callable
from ctypes import c_int, c_size_t, c_void_p
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tests.softgpu import device

THRUST: dict[str, Any] = {}
CUB: dict[str, Any] = {}

DTYPES = "i1 u1 i2 u2 i4 u4 i8 u8 f2 f4 f8 c8 c16 ?".split()  # by CuPy's numbers
_INT64 = DTYPES.index("i8")
_UFUNCS: dict[int, np.ufunc] = {0: np.add, 1: np.minimum, 2: np.maximum, 5: np.add, 6: np.multiply, 7: np.multiply}
_ARGMIN, _ARGMAX = 3, 4
_WORKSPACE = ctypes.CFUNCTYPE(c_size_t)(lambda: 1)
_P = c_void_p


def _routine(*parameters: type) -> Callable[[Callable[..., None]], None]:
    def register(function: Callable[..., None]) -> None:
        def call(*arguments: Any) -> None:
            try:
                device.library().soft_count(function.__name__.encode())
                with np.errstate(all="ignore"):
                    function(*arguments)
            except BaseException:  # ctypes would drop it, and leave a wrong result
                traceback.print_exc()
                os.abort()

        name = function.__name__
        (CUB if name.startswith("cub") else THRUST)[name] = ctypes.CFUNCTYPE(None, *parameters)(call)
        if name.startswith("cub"):
            CUB[f"{name}_get_workspace_size"] = _WORKSPACE

    return register


def view(address: int | None, dtype: int, *shape: int) -> NDArray[Any]:
    size = int(np.prod(shape)) * np.dtype(DTYPES[dtype]).itemsize
    memory = (ctypes.c_char * size).from_address(address) if address else bytearray()
    return np.frombuffer(memoryview(memory), DTYPES[dtype]).reshape(shape)


def host_view(array: Any) -> NDArray[Any]:
    """A CuPy array's own memory, which on this device is the host's. Using it is no transfer."""
    if not array.size:
        return np.empty(array.shape, array.dtype)
    size = sum((count - 1) * stride for count, stride in zip(array.shape, array.strides, strict=True)) + array.itemsize
    return np.ndarray(array.shape, array.dtype, (ctypes.c_char * size).from_address(array.data.ptr), 0, array.strides)


def _shape(vector: int) -> list[int]:
    first, end = view(vector, _INT64, 2).tolist()
    return list(view(first, _INT64, (end - first) // 8))


@_routine(c_int, _P, _P, _P)
def thrust_sort(dtype: int, data: int, _keys: int, shape: int) -> None:
    values = view(data, dtype, *_shape(shape))
    device.library().soft_workspace(c_size_t(values.nbytes))  # a radix sort's second buffer
    values.sort(kind="stable")


@_routine(c_int, _P, _P, _P, _P)
def thrust_argsort(dtype: int, out: int, data: int, _keys: int, shape: int) -> None:
    values = view(data, dtype, *_shape(shape))
    device.library().soft_workspace(c_size_t(values.nbytes + 8 * values.size))
    view(out, _INT64, *values.shape)[...] = values.argsort(kind="stable")


@_routine(c_int, _P, _P, c_size_t, c_size_t)
def thrust_lexsort(dtype: int, out: int, keys: int, count: int, size: int) -> None:
    view(out, _INT64, size)[...] = np.lexsort(view(keys, dtype, count, size))


@_routine(_P, _P, _P, _P, c_int, _P, c_int, c_int)
def cub_device_reduce(_work: int, _size: int, data: int, out: int, n: int, _stream: int, op: int, dtype: int) -> None:
    values = view(data, dtype, n)
    if op in (_ARGMIN, _ARGMAX):
        c_int.from_address(out).value = int(values.argmin() if op == _ARGMIN else values.argmax())
    else:
        view(out, dtype, 1)[0] = _UFUNCS[op].reduce(values, dtype=values.dtype)


@_routine(_P, _P, _P, _P, c_int, c_int, _P, c_int, c_int)
def cub_device_segmented_reduce(
    _work: int, _size: int, data: int, out: int, rows: int, n: int, _stream: int, op: int, dtype: int
) -> None:
    view(out, dtype, rows)[...] = _UFUNCS[op].reduce(view(data, dtype, rows, n), axis=1, dtype=DTYPES[dtype])


@_routine(_P, _P, _P, _P, c_int, _P, c_int, c_int)
def cub_device_scan(_work: int, _size: int, data: int, out: int, n: int, _stream: int, op: int, dtype: int) -> None:
    view(out, dtype, n)[...] = _UFUNCS[op].accumulate(view(data, dtype, n), dtype=DTYPES[dtype])


@_routine(_P, _P, _P, _P, c_int, c_int, c_int, c_size_t, _P, c_int)
def cub_device_histogram_even(
    _work: int, _size: int, data: int, out: int, edges: int, low: int, high: int, n: int, _stream: int, dtype: int
) -> None:
    values = view(data, dtype, n).astype(np.int64)
    view(out, _INT64, edges - 1)[...] = np.histogram(values[values < high], edges - 1, (low, high))[0]


@_routine(_P, _P, _P, _P, c_int, _P, c_size_t, _P, c_int)
def cub_device_histogram_range(
    _work: int, _size: int, data: int, out: int, edges: int, bounds: int, n: int, _stream: int, dtype: int
) -> None:
    values = view(data, dtype, n)
    levels = view(bounds, dtype if values.dtype.kind == "f" else DTYPES.index("f8"), edges)
    view(out, _INT64, edges - 1)[...] = np.histogram(values[values < levels[-1]], levels)[0]
