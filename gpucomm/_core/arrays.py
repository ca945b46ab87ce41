"""Telling host arrays from device arrays, and moving between them, without importing CuPy."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from gpucomm._core import transfers
from gpucomm._core.types import Array, Csr

NO_WEIGHTS = np.empty(0)  # for the CPU's kernels, in place of weights that are all 1


def is_instance(value: Any, module: str, *classes: str) -> bool:
    """``isinstance`` for a library that may not be loaded, in which case it made nothing."""
    library = sys.modules.get(module)
    return library is not None and any(isinstance(value, getattr(library, name, ())) for name in classes)


def on_device(array: Any) -> bool:
    return type(array) is not np.ndarray and is_instance(array, "cupy", "ndarray")


def is_array(value: Any) -> bool:
    """NumPy's or CuPy's."""
    return isinstance(value, np.ndarray) or on_device(value)


def namespace(array: Array) -> Any:
    """NumPy or CuPy, whichever holds the array."""
    return sys.modules["cupy"] if on_device(array) else np


def to_host(array: Any) -> Array:
    if type(array) is np.ndarray:
        return array
    if is_instance(array, "cudf", "Series", "Index"):
        return transfers.to_pandas(array).to_numpy()
    return transfers.download(array) if on_device(array) else array


def to_gpu(array: Array) -> Array:
    """The array on the current GPU."""
    return transfers.upload(array) if isinstance(array, np.ndarray) else sys.modules["cupy"].asarray(array)


def to_memory_of(array: Array, other: Array) -> Array:
    """The array, in the memory that holds ``other``."""
    if not on_device(other):
        return to_host(array)
    with other.device:
        return to_gpu(array)


def move_csr(csr: Csr, move: Any) -> Csr:
    if move is to_host and type(csr.indptr) is np.ndarray:
        return csr
    return Csr._make(move(field) if is_array(field) else field for field in csr)


def read_only(array: Array) -> Array:
    """A view that guards a result or a graph against accidental change, where NumPy allows it."""
    if isinstance(array, np.ndarray):
        array = array.view()
        array.setflags(write=False)
    return array


def weights_and_mask(weights: Array | None, indices: Array, dtype: Any) -> tuple[Array, int]:
    """Entry e weighs ``weights[e & mask]``, so that one kernel serves graphs with and without weights."""
    return (to_memory_of(np.array([1], dtype), indices), 0) if weights is None else (weights, -1)


def slices(array: Array) -> Iterator[slice]:
    """Pieces whose temporaries fit the CPU's cache, or are small beside a GPU's memory."""
    step = 1 << (24 if on_device(array) else 15)
    return (slice(start, start + step) for start in range(0, len(array), step))


# CuPy compiles for seconds on its first ``any``, ``all`` or ``count_nonzero``. These four use only the
# reductions that it ships as machine code: the extremes of numbers, and the sum of int64.


def any_of(mask: Array) -> bool:
    return bool(len(mask) and mask.view(np.uint8).max() if on_device(mask) else mask.any())


def all_of(mask: Array) -> bool:
    return bool(not len(mask) or mask.view(np.uint8).min() if on_device(mask) else mask.all())


def first_of(mask: Array) -> int:
    """The first place that is True."""
    return int(mask.view(np.uint8).argmax())


def count_nonzero(values: Array) -> int:
    if not on_device(values):
        return int(np.count_nonzero(values))
    return sum(int(values[rows].astype(bool, copy=False).astype(np.int64).sum()) for rows in slices(values))


def starts_of_runs(values: Array) -> Array:
    """True where a sorted array takes a new value."""
    fresh = namespace(values).ones(len(values), bool)
    fresh[1:] = values[1:] != values[:-1]
    return fresh


def distinct(values: Array) -> Array:
    ordered = namespace(values).sort(values)
    return ordered[starts_of_runs(ordered)]


def make_frame(columns: dict[str, Any], *, device: bool) -> Any:
    """A cuDF frame for device results if cuDF is installed, and otherwise a pandas one."""
    if device:
        try:
            cudf = importlib.import_module("cudf")
        except ModuleNotFoundError as error:
            if error.name != "cudf":
                raise
        else:
            accelerator: Any = sys.modules.get("cudf.pandas")  # whose users know cuDF's frames as pandas'
            frame = cudf.DataFrame(columns)
            return accelerator.as_proxy_object(frame) if getattr(accelerator, "LOADED", False) else frame
    import pandas as pd

    return pd.DataFrame({name: to_host(column) for name, column in columns.items()})


def is_sorted(keys: Array) -> bool:
    return all_of(keys[1:] >= keys[:-1])


def id_array(ids: Iterable[Any]) -> Array:
    """Python ids as an int64 array if they all fit one, and as objects otherwise."""
    ids = list(ids)
    if all(issubclass(kind, int | np.signedinteger) and kind is not bool for kind in set(map(type, ids))):
        try:
            return np.array(ids, np.int64)
        except OverflowError:
            pass
    return np.fromiter(ids, object, len(ids))
