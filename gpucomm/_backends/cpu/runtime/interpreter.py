"""Runs a kernel's own source in Python, with the arithmetic of its machine code.

Numba widens every integer that it loads to 64 bits, and lets it wrap. So arrays hand out ``np.int64``
here, and each intrinsic has a plain twin. Unlike machine code, an index past an array's end is an error.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher

from gpucomm._backends.cpu.runtime import intrinsics
from gpucomm._backends.cpu.runtime.fingerprint import is_ours, names_in
from gpucomm._core.types import Array


class _Widened:
    """An array, or a pointer to one."""

    def __init__(self, array: Array) -> None:
        self.array, self.shape = array, array.shape
        self._scalar = np.int64 if array.dtype.kind in "iu" else array.dtype.type

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, key: Any) -> Any:
        value = self.array[key]
        return _Widened(value) if value.ndim else self._scalar(value)

    def __setitem__(self, key: Any, value: Any) -> None:
        self.array[key] = np.asarray(value).astype(self.array.dtype)


def _atomic_add(pointer: _Widened, index: int, value: int) -> int:
    old = pointer[index]
    pointer[index] = old + value
    return old


def _compare_and_swap(pointer: _Widened, index: int, old: int, new: int) -> bool:
    swapped = pointer[index] == old
    if swapped:
        pointer[index] = new
    return swapped


def _trailing_zeros(value: int) -> int:
    return (int(value) & -int(value)).bit_length() - 1 if value else 64


_TWINS: dict[Any, Callable[..., Any]] = {
    intrinsics.raw: lambda array: array if array.array.ndim == 1 else _Widened(array.array.reshape(-1)),
    intrinsics.prefetch: lambda _pointer, _index: None,
    intrinsics.prefetch_to_write: lambda _pointer, _index: None,
    intrinsics.select: lambda condition, if_true, if_false: if_true if condition else if_false,
    intrinsics.keep_rolled: lambda: None,
    intrinsics.float_bits: lambda value: np.float64(value).view(np.int64),
    intrinsics.bits_float: lambda bits: np.int64(bits).view(np.float64),
    intrinsics.atomic_add: _atomic_add,
    intrinsics.atomic_load: _Widened.__getitem__,
    intrinsics.compare_and_swap: _compare_and_swap,
    intrinsics.load_word: lambda pointer, index: np.int64(pointer.array[index : index + 8].view("<i8")[0]),
    intrinsics.trailing_zeros: _trailing_zeros,
    intrinsics.bit_length: lambda value: int(value).bit_length(),
    intrinsics.yield_processor: lambda: None,
    intrinsics.pause: lambda: None,
    intrinsics.nap: lambda _length: None,
}


def _plain(value: Any, names: list[str]) -> Any:
    if isinstance(value, Dispatcher):
        return _plain_function(value.py_func)
    if getattr(value, "__name__", None) == "team_up":  # known by name, since its module imports this one
        return lambda _team: False
    if is_ours(value):
        return SimpleNamespace(**_plain_globals(vars(value), names))
    if isinstance(value, np.ndarray):
        return _Widened(value)
    return _TWINS.get(value, value) if isinstance(value, Hashable) else value


def _plain_globals(scope: dict[str, Any], names: list[str]) -> dict[str, Any]:
    return {name: _plain(scope[name], names) for name in names if name in scope}


@functools.cache
def _plain_function(function: FunctionType) -> FunctionType:
    return FunctionType(function.__code__, _plain_globals(function.__globals__, names_in(function.__code__)))


def _argument(value: Any) -> Any:
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_argument, value))
    return _Widened(value) if isinstance(value, np.ndarray) else np.asarray(value)[()]


def takes(value: Any) -> bool:
    """Arrays of records are left to the compiler."""
    if isinstance(value, tuple):
        return all(map(takes, value))
    return not (isinstance(value, np.ndarray) and value.dtype.names)


def call(kernel: Dispatcher, args: tuple[Any, ...]) -> Any:
    with np.errstate(all="ignore"):
        result = _plain_function(kernel.py_func)(*_argument(args))
    return result.item() if isinstance(result, np.generic) else result
