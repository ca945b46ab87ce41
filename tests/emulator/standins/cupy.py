"""The names of CuPy that the package may use. test_standins checks each against the real one."""

import operator
from types import SimpleNamespace

import numpy as np

from .. import compiler
from ..machine import EmulationError, machine
from .array import Device, exact, ndarray, only_device, operand, wrap

__version__ = "stand-in"


def _shape(shape):
    return tuple(map(operator.index, shape)) if isinstance(shape, tuple) else operator.index(shape)


def _sized(values):
    """A result whose size the host must wait for."""
    machine.synchronisations += 1
    return tuple(map(wrap, values)) if isinstance(values, tuple) else wrap(values)


def empty(shape, dtype=float):
    values = np.empty(_shape(shape), dtype)
    values.view(np.uint8)[...] = 0xFF if values.dtype.kind == "f" else 0x7B  # NaN, or far out of range
    return wrap(values)


def zeros(shape, dtype=float):
    return wrap(np.zeros(_shape(shape), dtype))


def ones(shape, dtype=float):
    return wrap(np.ones(_shape(shape), dtype))


def full(shape, fill_value, dtype=None):
    return wrap(np.full(_shape(shape), fill_value, dtype))


def arange(start, stop=None, step=1, dtype=None):
    return wrap(np.arange(operator.index(start), stop if stop is None else operator.index(stop), step, dtype))


def asarray(a):
    if isinstance(a, ndarray):
        return a
    array = wrap(np.array(a))
    machine.uploads.append(array.nbytes)
    return array


def concatenate(tup):
    return wrap(np.concatenate([only_device(part) for part in tup]))


def stack(tup):
    return wrap(np.stack([only_device(part) for part in tup]))


def where(condition, x, y):
    return wrap(np.where(only_device(condition), operand(x), operand(y)))


def cumsum(a, dtype=None):
    return wrap(np.cumsum(exact(a), dtype=dtype))


def count_nonzero(a):
    return wrap(np.count_nonzero(only_device(a)))


def flatnonzero(a):
    return _sized(np.flatnonzero(only_device(a)))


def nonzero(a):
    return _sized(np.nonzero(only_device(a)))


def bincount(x, minlength=None):
    if not len(x):
        raise ValueError("zero-size array to reduction operation")
    return _sized(np.bincount(only_device(x), minlength=minlength or 0))


def unique(ar, return_index=False, return_inverse=False):
    return _sized(np.unique(only_device(ar), return_index=return_index, return_inverse=return_inverse))


def sort(a):
    ordered = a.copy()
    ordered.sort()
    return ordered


def argsort(a, kind=None):
    if kind not in (None, "stable"):
        raise ValueError("kind can only be None or 'stable'")
    scratch = [a.copy(), a.copy(), empty(len(a), np.int64)]  # as Thrust's sort by key needs
    return wrap(np.argsort(only_device(scratch[0]), kind="stable"))


def searchsorted(a, v, side="left"):
    return wrap(np.searchsorted(only_device(a), only_device(v), side))


def _elementwise(ufunc):
    return lambda *args: wrap(ufunc(*map(operand, args)))


abs, add, floor, maximum, minimum, rint, sqrt = map(
    _elementwise, (np.abs, np.add, np.floor, np.maximum, np.minimum, np.rint, np.sqrt)
)


def _kernel_argument(value):
    if isinstance(value, ndarray):
        return only_device(value)
    if isinstance(value, np.generic):
        return value
    if type(value) not in (bool, int, float):
        raise TypeError(f"Unsupported type {type(value)}")
    return {bool: np.bool_, int: np.int64, float: np.float64}[type(value)](value)


class RawModule:
    def __init__(self, *, code=None, options=()):
        if "--fmad=false" not in options:
            raise EmulationError("the emulator never fuses multiply-adds, so the GPU must not either")
        self._code = code

    def get_function(self, name):
        kernel = compiler.Kernel(compiler.compile_source(self._code), name)
        return lambda grid, block, args: kernel.launch(*grid, *block, [_kernel_argument(arg) for arg in args])


def get_default_memory_pool():
    return SimpleNamespace(free_all_blocks=lambda: None)


cuda = SimpleNamespace(
    Device=Device,
    runtime=SimpleNamespace(
        getDeviceCount=lambda: 1,
        getDeviceProperties=lambda _: {"name": b"emulator", "major": 0, "minor": 0, "totalGlobalMem": 0},
        driverGetVersion=lambda: 0,
        runtimeGetVersion=lambda: 0,
    ),
)
