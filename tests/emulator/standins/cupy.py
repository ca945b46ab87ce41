"""The names of CuPy that the package may use. test_real_cupy checks each against the real one."""

import operator
import weakref

import numpy as np

from .. import compiler
from ..machine import EmulationError, machine
from . import cuda
from .array import SCAN_BYTES, exact, ndarray, only_device, operand, wrap

__version__ = "14.2.0+standin"
_HISTOGRAM_BLOCKS, _HISTOGRAM_TILE = 216, 4096  # of CUB on an A100; each block has bins of its own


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
        return a if a.device.id == machine.device else wrap(a._data.copy())
    if hasattr(a, "__cuda_array_interface__"):
        return asarray(a._array)
    array = wrap(np.array(a))
    machine.uploads.append(array.nbytes)
    return array


def from_dlpack(array):
    if array.__dlpack_device__() != (2, machine.device):
        raise BufferError("the array is not on the current device")
    return array.__dlpack__()


def ascontiguousarray(a, dtype=None):
    return wrap(np.ascontiguousarray(only_device(a), dtype))


def concatenate(tup):
    return wrap(np.concatenate([only_device(part) for part in tup]))


def stack(tup):
    return wrap(np.stack([only_device(part) for part in tup]))


def where(condition, x, y):
    return wrap(np.where(only_device(condition), operand(x), operand(y)))


def cumsum(a, dtype=None, out=None):
    return wrap(np.cumsum(exact(a), dtype=dtype, out=None if out is None else only_device(out)))


def count_nonzero(a):
    return wrap(np.count_nonzero(only_device(a)))


def flatnonzero(a):
    return nonzero(a)[0]


def nonzero(a):
    found = _sized(tuple(map(np.ascontiguousarray, np.nonzero(only_device(a)))))
    size = only_device(a).size
    machine.workspace(size * (a.dtype != bool) + SCAN_BYTES * -(-size // 512))  # a count for each 512 items
    return found


def bincount(x, minlength=None):
    counts = _sized(np.bincount(only_device(x), minlength=minlength or 0))
    machine.workspace(min(_HISTOGRAM_BLOCKS, -(-len(x) // _HISTOGRAM_TILE)) * counts.nbytes)
    return counts


def unique(ar, return_index=False, return_inverse=False):
    order = argsort(ar) if return_index or return_inverse else sort(ar)
    found = _sized(np.unique(only_device(ar), return_index=return_index, return_inverse=return_inverse))
    machine.workspace(ar.nbytes + (1 + 16 * return_inverse) * len(order))  # the sorted values, a mask, and ranks
    return found


def sort(a):
    ordered = a.copy()
    ordered.sort()
    return ordered


def argsort(a, kind=None):
    if kind not in (None, "stable"):
        raise ValueError("kind can only be None or 'stable'")
    order = wrap(np.argsort(only_device(a), kind="stable"))
    machine.workspace(2 * a.nbytes + order.nbytes)  # a copy to sort, and a second buffer for it and the order
    return order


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
        if cuda.get_current_stream()._recorded is not None:
            raise EmulationError("a kernel is loaded while a stream is recording")
        kernel = compiler.Kernel(self._code, name)

        def launch(grid, block, args):
            machine.host_calls += 1
            recorded = cuda.get_current_stream()._recorded
            if recorded is None:
                return kernel.launch(*grid, *block, list(map(_kernel_argument, args)))
            # A CUDA graph holds bare addresses, and keeps no array alive.
            held = [weakref.ref(arg) if isinstance(arg, ndarray) else lambda arg=arg: arg for arg in args]
            recorded.append(lambda: kernel.launch(*grid, *block, [_kernel_argument(arg()) for arg in held]))

        return launch


_pool = cuda.MemoryPool()


def get_default_memory_pool():
    return _pool
