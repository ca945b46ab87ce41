"""cuDF 26.10's frames. A column's bytes lie in a CuPy array, on the device that was current; pandas does the work."""

import decimal
import functools
from types import SimpleNamespace

import cupy
import numpy as np
import pandas as pd

from tests.softgpu.precompiled import host_view


def _rmm_allocator(nbytes):
    """Importing cuDF makes this CuPy's allocator. By default RMM asks the driver each time."""
    try:
        return cupy.cuda.MemoryPointer(cupy.cuda.Memory(nbytes), 0)
    except cupy.cuda.runtime.CUDARuntimeError as error:
        raise MemoryError(f"std::bad_alloc: out_of_memory: CUDA error (failed to allocate): {error}") from None


_rmm_allocator.__module__ = "rmm.allocators.cupy"


def _host(data):
    """For the work that real cuDF does on the device."""
    if isinstance(data, _Column):
        return data._data.copy()
    return host_view(data).copy() if isinstance(data, cupy.ndarray) else data


def _placed(values):
    array = cupy.empty(values.shape, values.dtype)
    host_view(array)[...] = values
    return array


def _operation(method):
    """cuDF launches on the current device, wherever the column is."""

    @functools.wraps(method)
    def run(self, *args, **options):
        if self._memory.device != cupy.cuda.Device():
            raise RuntimeError("CUDA error: cudaErrorIllegalAddress, for the column is on another device")
        return method(self, *args, **options)

    return run


class _Resident:
    def __array__(self, dtype=None, copy=None):
        raise TypeError("Implicit conversion to a host NumPy array is not allowed")

    def __iter__(self):
        raise TypeError("cuDF objects are not iterable")


class _Column(_Resident):
    def __init__(self, data=None, *, dtype=None):
        if isinstance(data, _Column) and dtype is None:
            self._data, self._memory = data._data, data._memory
            return
        self._data = data = pd.Series(_host(data), dtype=dtype)
        if self.dtype.kind in "iufb":
            self._memory = _placed(data.fillna(data.dtype.type(0)).to_numpy(getattr(data.dtype, "numpy_dtype", None)))
        else:
            self._memory = cupy.empty(len(data), np.int64)
        if isinstance(data.dtype, np.dtype) and data.dtype.kind in "iufb" and not data.isna().any():
            # So a write through ``values`` changes the user's column, as it does in cuDF.
            self._data = pd.Series(host_view(self._memory), data.index, name=data.name, copy=False)

    def __len__(self):
        return len(self._data)

    @property
    def dtype(self):
        is_decimal = self._data.dtype == object and any(isinstance(value, decimal.Decimal) for value in self._data)
        return SimpleNamespace(name="decimal128", kind="O") if is_decimal else self._data.dtype

    def __getitem__(self, rows):
        part = type(self)(self)
        part._data, part._memory = self._data.iloc[rows], self._memory[rows]
        return part

    @_operation
    def copy(self):
        return type(self)(self._data.copy())

    @_operation
    def take(self, indices):
        return type(self)(self._data.take(_host(indices)).to_numpy())

    @_operation
    def to_pandas(self):
        cupy.ndarray(len(self), self._memory.dtype, self._memory.data).get()  # so that the transfer is counted
        return self._data.copy()

    def to_pylibcudf(self):
        memory = SimpleNamespace(ptr=self._memory.data.ptr) if len(self) else None
        return SimpleNamespace(data=lambda: memory), {"name": self._data.name}

    @property
    def values(self):
        """A view if the column is on the current device, and otherwise a copy there. Nulls make floats of anything."""
        if self.dtype.kind not in "iufb":
            raise TypeError(f"CuPy does not support {self.dtype}")
        if not self._data.isna().any():
            return cupy.asarray(self._memory)
        if not isinstance(self.dtype, np.dtype):
            raise ValueError("cannot convert to a NumPy array with missing values")
        return _placed(self._data.to_numpy())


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
        return _placed(codes.astype(np.int64)), Index(distinct)


class DataFrame(_Resident):
    def __init__(self, data=None):
        self._attrs = {}
        self._columns = {name: Series(column) for name, column in data.items()}

    _data = property(lambda self: self._joined(_host))
    attrs = property(lambda self: self._attrs)
    columns = property(lambda self: pd.Index(list(self._columns)))

    def _joined(self, read):
        return pd.DataFrame({name: read(column).reset_index(drop=True) for name, column in self._columns.items()})

    def __len__(self):
        return max(map(len, self._columns.values()), default=0)

    def __getitem__(self, name):
        return (
            DataFrame({each: self._columns[each] for each in name}) if isinstance(name, list) else self._columns[name]
        )

    def head(self, n=5):
        return DataFrame({name: column[:n] for name, column in self._columns.items()})

    def to_pandas(self):
        frame = self._joined(Series.to_pandas)
        frame.attrs = dict(self._attrs)
        return frame


def from_pandas(obj):
    return {pd.Series: Series, pd.DataFrame: DataFrame}.get(type(obj), Index)(obj)


def read_parquet(filepath_or_buffer, *, columns=None):
    return DataFrame(pd.concat([pd.read_parquet(path, columns=columns) for path in filepath_or_buffer]))


def concat(objs, *, ignore_index=False):
    if len({part.dtype.kind in "iuf" for part in objs}) > 1:
        raise TypeError("cudf does not support mixed types, please type-cast both series to same dtypes.")
    return Series(pd.concat(list(map(_operation(_host), objs)), ignore_index=ignore_index))
