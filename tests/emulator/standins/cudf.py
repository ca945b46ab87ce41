"""cuDF frames, backed by pandas. Data leaves them by ``to_cupy``, or by a counted ``to_pandas``."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from ..machine import machine
from .array import ndarray, only_device, wrap


def _host(data):
    if isinstance(data, _Column):
        return pd.Series(data._data)
    return only_device(data).copy() if isinstance(data, ndarray) else data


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
    def __init__(self, data):
        self._data = pd.Series(_host(data))

    @property
    def dtype(self):
        return getattr(self._data.dtype, "numpy_dtype", self._data.dtype)

    def copy(self):
        return type(self)(self)

    def take(self, indices):
        return type(self)(self._data.take(only_device(indices)).to_numpy())

    def to_cupy(self):
        if self._data.isna().any() and self.dtype.kind != "f":
            raise ValueError("Column must have no nulls.")
        return wrap(self._data.to_numpy(self.dtype, copy=True))


class Index(_Column):
    pass


class Series(_Column):
    null_count = property(lambda self: int(self._data.isna().sum()))
    cat = property(lambda self: SimpleNamespace(categories=Index(self._data.cat.categories)))

    def isna(self):
        return Series(self._data.isna())

    def astype(self, dtype):
        return Series(self._data.astype(dtype))

    def fillna(self, value):
        return Series(self._data.fillna(value))

    def factorize(self, sort=False):
        codes, distinct = self._data.factorize(sort=sort)
        return wrap(codes.astype(np.min_scalar_type(-len(distinct)))), Index(distinct)


class DataFrame(_Resident):
    def __init__(self, data):
        self._data = pd.DataFrame({name: _host(column) for name, column in data.items()})

    columns = property(lambda self: self._data.columns)

    def __getitem__(self, name):
        return Series(self._data[name])


def from_pandas(obj):
    return DataFrame(obj)


def concat(objs, ignore_index=False):
    return Series(pd.concat([part._data for part in objs], ignore_index=ignore_index))
