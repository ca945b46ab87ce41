"""A device array. It wraps NumPy's, and refuses what CuPy refuses or silently does otherwise."""

import operator
import weakref

import numpy as np

from ..machine import EmulationError, machine
from .cuda import Device, get_current_stream

_SCALARS = (bool, int, float, np.generic)
_memories = {}
SCAN_BYTES = 4  # an item, of the running count by which CuPy finds what a mask keeps


class _Memory:
    """An allocation: its device, and the stream whose work on it may not have ended."""

    def __init__(self):
        self.device, self.stream, self.waits = machine.device, None, 0

    def use(self):
        stream = get_current_stream()
        if stream._recorded is not None:
            raise EmulationError("an operation of CuPy's own on a stream that is recording")
        if self.device != machine.device:
            raise ValueError(f"The device where the array resides ({self.device}) is different from the current device")
        pending = self.stream not in (None, stream) and self.stream._waits == self.waits
        if pending and (stream._non_blocking or self.stream._non_blocking):
            raise EmulationError("an array is used on one stream while another may still be writing it")
        self.stream, self.waits = stream, stream._waits


def _release(key, size):
    del _memories[key]
    machine.free(size)


def wrap(values, *, borrowed=False):
    """A result on the device. Reductions give 0-d arrays, never scalars. Borrowed memory is another library's."""
    values = owner = np.asarray(values)
    if values.dtype.kind not in "biufc":
        raise TypeError(f"Unsupported dtype {values.dtype}")
    while isinstance(owner.base, np.ndarray):
        owner = owner.base
    if id(owner) not in _memories:
        size = 0 if borrowed else owner.nbytes
        machine.allocate(size)
        machine.array_calls += 1
        _memories[id(owner)] = _Memory()
        weakref.finalize(owner, _release, id(owner), size)
        _memories[id(owner)].use()
    array = object.__new__(ndarray)
    array._data, array._memory = values, _memories[id(owner)]
    return array


def only_device(value):
    if not isinstance(value, ndarray):
        raise TypeError(f"Unsupported type {type(value)}")
    return value._values


def operand(value):
    return value if isinstance(value, _SCALARS) else only_device(value)


def _index(key):
    if isinstance(key, tuple):
        return tuple(map(_index, key))
    if key is None or key is Ellipsis or isinstance(key, int | np.integer | slice):
        return key
    values = only_device(key)
    if values.dtype == bool:
        machine.synchronisations += 1  # CuPy must learn the result's size
        machine.workspace(SCAN_BYTES * values.size + 8 * int(values.sum()))  # with the result
    elif values.size and values.min() < 0:
        raise EmulationError("a negative fancy index")  # NumPy itself refuses large ones, which CuPy wraps
    return values


class ndarray:  # noqa: N801
    __array_ufunc__ = None
    __hash__ = None

    device = property(lambda self: Device(self._memory.device))
    shape = property(lambda self: self._data.shape)
    ndim = property(lambda self: self._data.ndim)
    dtype = property(lambda self: self._data.dtype)
    nbytes = property(lambda self: self._data.nbytes)

    @property
    def _values(self):
        """For an operation, which runs on the current device and stream."""
        self._memory.use()
        return self._data

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __iter__(self):
        raise EmulationError("a host loop over a device array")

    def __len__(self):
        return len(self._data)

    def __repr__(self):
        return f"device {self._data!r}"

    def __reduce__(self):
        """Through the host, as in CuPy. It is how an array goes from one process to another."""
        return wrap, (self._data.copy(),)

    def get(self):
        machine.download(self.nbytes)
        with self.device:
            values = self._values.copy()
        get_current_stream().synchronize()
        return values

    def __bool__(self):
        return bool(self.get())

    def __int__(self):
        return int(self.get())

    def __float__(self):
        return float(self.get())

    def __getitem__(self, key):
        return wrap(
            (self._data if isinstance(key, slice | tuple) else self._values)[_index(key)]
        )  # a view runs nothing

    def __setitem__(self, key, value):
        key, value = _index(key), operand(value)
        self._values[key] = value
        machine.array_calls += 1
        scattered = isinstance(key, np.ndarray) and key.dtype != bool and np.ndim(value)
        if scattered and not np.array_equal(self._values[key], value.astype(self.dtype), equal_nan=True):
            raise EmulationError("a scatter with repeated indices has no defined winner")

    def astype(self, dtype, copy=True):
        return wrap(self._values.astype(dtype, copy=copy))

    def view(self, dtype):
        return wrap(self._data.view(dtype))

    def copy(self):
        return wrap(self._values.copy())

    def fill(self, value):
        self[...] = value

    def take(self, indices):
        return wrap(self._values.take(_index(indices)))

    def sort(self):
        if not self._data.flags.c_contiguous:
            raise NotImplementedError("Sorting non-contiguous array is not supported.")
        machine.workspace(self.nbytes)  # for Thrust's radix sort
        self._values.sort()

    def sum(self, axis=None):
        return wrap(exact(self).sum(axis=axis))


def exact(array):
    """The values of an array that is about to be summed."""
    if array.dtype.kind == "f":
        raise EmulationError("a float sum on the device need not equal the CPU's")
    return only_device(array)


def _add_operators():
    for name in ["add", "sub", "mul", "truediv", "floordiv", "mod", "lshift", "rshift", "and", "or", "xor"]:
        plain, in_place = getattr(operator, f"__{name}__"), getattr(operator, f"__i{name}__")

        def update(self, other, apply=in_place):
            apply(self._values, operand(other))
            machine.array_calls += 1
            return self

        setattr(ndarray, f"__{name}__", lambda self, other, apply=plain: wrap(apply(self._values, operand(other))))
        setattr(ndarray, f"__r{name}__", lambda self, other, apply=plain: wrap(apply(operand(other), self._values)))
        setattr(ndarray, f"__i{name}__", update)
    for name in ["eq", "ne", "lt", "le", "gt", "ge"]:
        compare = getattr(operator, name)
        setattr(ndarray, f"__{name}__", lambda self, other, apply=compare: wrap(apply(self._values, operand(other))))
    for name in ["__neg__", "__invert__", "min", "max", "any", "all", "argmax"]:
        setattr(ndarray, name, lambda self, name=name: wrap(getattr(self._values, name)()))


_add_operators()
