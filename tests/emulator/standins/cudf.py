"""cuDF 26.10's frames, backed by pandas. They live on the device that was current, and use the default stream."""

import decimal
import functools
from types import SimpleNamespace

import numpy as np
import pandas as pd

from ..machine import EmulationError, machine
from .array import ndarray, only_device, wrap
from .cuda import Device, Stream


def _rmm_allocator(size):
    """Importing cuDF makes this CuPy's allocator."""
    machine.driver_allocations += size > 0
    if machine.is_full(size):
        raise MemoryError("std::bad_alloc: out_of_memory: CUDA error (failed to allocate): cudaErrorMemoryAllocation")


_rmm_allocator.__module__ = "rmm.allocators.cupy"


def _host(data):
    if isinstance(data, _Column):
        return data._data
    with Stream.null:
        return only_device(data).copy() if isinstance(data, ndarray) else data


def _operation(method):
    """It makes a new column, for which it needs the right device, and room."""

    @functools.wraps(method)
    def run(self, *args, **options):
        if self._device != machine.device:
            raise EmulationError("cuDF works on a column of another device than the current one")
        _rmm_allocator(8 * len(self))
        return method(self, *args, **options)

    return run


class _Resident:
    def __len__(self):
        return len(self._data)

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a host NumPy array is not allowed")

    def __iter__(self):
        raise TypeError("cuDF objects are not iterable")

    def to_pandas(self):
        machine.download(int(np.sum(self._data.memory_usage())))
        return self._data.copy()


class _Column(_Resident):
    def __init__(self, data, dtype=None):
        self._data, self._device = pd.Series(_host(data), dtype=dtype), getattr(data, "_device", machine.device)

    @property
    def dtype(self):
        is_decimal = self._data.dtype == object and any(isinstance(value, decimal.Decimal) for value in self._data)
        return SimpleNamespace(name="decimal128", kind="O") if is_decimal else self._data.dtype

    def __getitem__(self, rows):
        return type(self)(self._data[rows.start : rows.stop : rows.step])

    def copy(self):
        return type(self)(self)

    @_operation
    def take(self, indices):
        return type(self)(self._data.take(_host(indices)).to_numpy())

    @property
    def values(self):
        """A view, unless there are nulls: those make floats of anything."""
        if self.dtype.kind not in "iufb":
            raise TypeError(f"CuPy does not support {self.dtype}")
        nulls = bool(self._data.isna().any())
        dtype = float if nulls else getattr(self.dtype, "numpy_dtype", self.dtype)
        values = self._data.to_numpy(dtype, copy=True, **({"na_value": np.nan} if nulls else {})).copy()
        with Device(self._device), Stream.null:
            return wrap(values, borrowed=not nulls)

    def to_cupy(self):
        np.can_cast(self.dtype, self.dtype)  # as cuDF does, and fails for nullable and Arrow types
        return self.values


class Index(_Column):
    def to_pandas(self):
        return pd.Index(super().to_pandas())


class Series(_Column):
    null_count = property(lambda self: int(self._data.isna().sum()))
    cat = property(lambda self: SimpleNamespace(categories=Index(self._data.cat.categories)))

    @_operation
    def isna(self):
        return Series(self._data.isna())

    @_operation
    def astype(self, dtype):
        return Series(self._data.astype(dtype))

    @_operation
    def factorize(self, sort=False):
        codes, distinct = self._data.factorize(sort=sort)
        with Stream.null:
            return wrap(codes.astype(np.int64)), Index(distinct)


class DataFrame(_Resident):
    def __init__(self, data):
        columns = {name: _host(column) for name, column in data.items()}
        self._data, self._device = pd.DataFrame(columns).reset_index(drop=True), machine.device

    columns = property(lambda self: self._data.columns)

    def head(self, n=5):
        return DataFrame(self._data.head(n))

    def __getitem__(self, name):
        with Device(self._device):
            if isinstance(name, list):
                return DataFrame(self._data[name])
            return Series(self._data[name])


def from_pandas(obj):
    return Series(obj) if isinstance(obj, pd.Series) else DataFrame(obj)


def read_parquet(filepath_or_buffer, columns=None):
    frame = pd.concat([pd.read_parquet(path, columns=columns) for path in filepath_or_buffer])
    _rmm_allocator(8 * frame.size)
    return DataFrame(frame)


def concat(objs, ignore_index=False):
    if len({part.dtype.kind in "iuf" for part in objs}) > 1:
        raise TypeError("cudf does not support mixed types, please type-cast both series to same dtypes.")
    _rmm_allocator(8 * sum(map(len, objs)))
    return Series(pd.concat([part._data for part in objs], ignore_index=ignore_index))
