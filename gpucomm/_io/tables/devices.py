"""Columns that may live on a GPU: cuDF's, and arrays that come by DLPack or the CUDA array interface."""

from __future__ import annotations

import contextlib
import re
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpucomm._backends.cuda.runtime import gpu
from gpucomm._core import transfers
from gpucomm._core.arrays import is_array, is_instance, on_device, to_host
from gpucomm._core.errors import InputError
from gpucomm._core.types import Array

_OWN_READERS = ("numpy", "cupy", "pandas", "cudf", "polars", "pyarrow")
_DLPACK_GPU = (2, 13)  # device memory and managed memory


def native(value: Any) -> Any:
    """The cuDF, CuPy, NumPy or Arrow object behind a proxy or another library's array, without a copy."""
    if hasattr(type(value), "as_gpu_object"):  # under cudf.pandas
        with contextlib.suppress(Exception):  # it holds what cuDF cannot, and then acts as pandas
            return value.as_gpu_object()
    if is_instance(value, "cudf", "RangeIndex"):  # which has no memory, and so no device
        return value.values
    if is_instance(value, "pyarrow.dataset", "Dataset", "Scanner"):
        return value.to_table()
    is_known = is_array(value) or type(value).__module__.partition(".")[0] in _OWN_READERS
    if is_instance(value, "pyarrow", "RecordBatchReader") or (
        hasattr(type(value), "__arrow_c_stream__") and not is_known
    ):
        import pyarrow as pa

        stream = pa.chunked_array(value)  # some can be read only once
        return pa.Table.from_struct_array(stream) if pa.types.is_struct(stream.type) else stream
    if is_known:
        return value
    if is_instance(value, "torch", "Tensor") and str(value.layout) != "torch.strided":
        from scipy import sparse

        entries = value.detach().cpu().to_sparse_coo().coalesce()
        return sparse.coo_array((entries.values().numpy(), tuple(entries.indices().numpy())), tuple(value.shape))
    if hasattr(type(value), "__dlpack_device__"):
        value = value.detach() if hasattr(value, "detach") else value  # PyTorch refuses while it tracks gradients
        kind, number = value.__dlpack_device__()
        if kind not in _DLPACK_GPU:
            return np.from_dlpack(value)
        with gpu.require().cuda.Device(number):
            return gpu.require().from_dlpack(value)
    return gpu.require().asarray(value) if hasattr(value, "__cuda_array_interface__") else value


def is_cudf(column: Any) -> bool:
    return is_instance(column, "cudf", "Series", "Index")


def gpu_home(data: Any) -> Any:
    """The CuPy ``Device`` that holds a table, matrix or column, or its first part that is on one; else None."""
    if is_instance(data, "cudf", "DataFrame"):
        return gpu_home(data[data.columns[0]]) if len(data.columns) else None
    if isinstance(data, Mapping):
        return next((home for column in data.values() if (home := gpu_home(native(column))) is not None), None)
    if is_cudf(data):
        return transfers.device_of_column(data)
    if is_instance(data, "cupyx.scipy.sparse", "spmatrix", "sparray"):
        return data.data.device
    if is_instance(data, "cugraph", "Graph"):
        return sys.modules["cupy"].cuda.Device()
    return data.device if on_device(data) else None


def downloaded(column: Any) -> Any:
    """As pandas or NumPy."""
    column = native(column)
    return transfers.to_pandas(column) if is_cudf(column) else to_host(column)


def cudf_holds_numbers(column: Any) -> bool:
    return column.dtype.kind in "iuf" or column.dtype.name.startswith("decimal")


def cudf_ids(column: Any) -> Any:
    """A column without nulls as a CuPy array of numbers, a Series of strings, or else in pandas."""
    if column.dtype.name == "category":
        column = column.astype(column.cat.categories.dtype)
    if column.dtype.kind in "iuf":
        return column.values  # to_cupy() fails on nullable and Arrow types
    is_text = re.fullmatch(r"object|str|(large_)?string(\[\w+\])?", column.dtype.name)
    return column if is_text else column.to_pandas()


def cudf_weights(column: Any, name: str) -> Array:
    """With NaN for what is missing."""
    if column.dtype.name == "category":
        column = column.astype(column.cat.categories.dtype)
    if not (cudf_holds_numbers(column) or column.dtype.kind == "b"):
        raise InputError(f"the weights in {name} are {column.dtype}, not numbers")
    return (column if column.dtype == np.float64 else column.astype(np.float64)).values
