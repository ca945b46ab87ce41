"""Taking id and weight columns out of pandas, cuDF, Polars and Arrow tables, and plain arrays."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from gpucomm._backends.cuda.graph.weights import as_float64
from gpucomm._core.arrays import (
    any_of,
    first_of,
    id_array,
    is_array,
    is_instance,
    namespace,
    on_device,
    to_host,
)
from gpucomm._core.errors import InputError
from gpucomm._core.types import Array, Place
from gpucomm._io.tables import cells, devices
from gpucomm._io.tables.devices import native
from gpucomm._io.tables.names import is_dictionary
from gpucomm._io.tables.rows import row_number


class LazyTable(NamedTuple):
    """A table whose columns are read only when they are asked for."""

    names: list[Any]
    column: Callable[[int], Any]
    place: Place
    on_gpu: bool = False
    head: Callable[[int], Any] | None = None  # the start of a column, where reading all of it is slow
    rows: int = 0  # with ``head``
    source: Any = None  # whatever holds the file's own notes


def is_table(data: Any) -> bool:
    return (
        is_instance(data, "pandas", "DataFrame")
        or is_instance(data, "cudf", "DataFrame")
        or is_instance(data, "polars", "DataFrame", "LazyFrame")
        or is_instance(data, "pyarrow", "Table", "RecordBatch")
    )


def open_table(table: Any) -> tuple[list[Any], Callable[[int], Any], Place]:
    """A table's column names, a getter by position, and how to name its rows."""
    if isinstance(table, LazyTable):
        return table[:3]
    table = native(table)
    if is_instance(table, "polars", "LazyFrame"):
        table = table.collect()
    if is_instance(table, "polars", "DataFrame"):
        return table.columns, lambda i: table.to_series(i).to_arrow(), row_number
    if is_instance(table, "pyarrow", "Table", "RecordBatch"):
        return table.column_names, table.column, row_number
    if is_instance(table, "cudf", "DataFrame"):
        return list(table.columns), lambda i: table[table.columns[i]], row_number
    if is_instance(table, "pandas", "DataFrame"):

        def place(row: int) -> str:
            label = table.index[row : row + 1].tolist()[0]
            return f"row {row}" if label == row else f"row {row} (index {label!r})"

        return list(table.columns), lambda i: table.iloc[:, i], place
    if isinstance(table, Mapping):
        held = list(map(native, table.values()))
        if len(set(map(len, held))) > 1:
            raise InputError("the columns have different lengths")
        return list(table), held.__getitem__, row_number
    if is_array(table) and table.ndim == 2:
        return list(range(table.shape[1])), lambda i: table[:, i], row_number
    if isinstance(table, list | tuple) and table and all(isinstance(row, Mapping) for row in table):
        names = list(dict.fromkeys(name for row in table for name in row))
        return names, lambda i: [row.get(names[i]) for row in table], row_number
    if isinstance(table, list | tuple) and table and all(hasattr(row, "__dlpack__") for row in table):
        table = [row.tolist() for row in table]
    if isinstance(table, list | tuple) and all(isinstance(row, list | tuple) for row in table):
        width = len(table[0]) if table else 2
        for row, values in enumerate(table):
            if len(values) != width:
                raise InputError(f"row {row} has {len(values)} values, but row 0 has {width}")
        return list(range(width)), lambda i: [row[i] for row in table], row_number
    raise TypeError(f"expected a table of edges, such as a dataframe, not {type(table).__name__}")


def host_ids(column: Any) -> Array:
    """An ``id_column`` as a NumPy array."""
    if is_instance(column, "pyarrow", "Array", "ChunkedArray"):
        return column.to_numpy(zero_copy_only=False)
    return to_host(column)


def holds_numbers(column: Any) -> bool:
    if is_instance(column, "pyarrow", "Array", "ChunkedArray"):
        types = sys.modules["pyarrow"].types
        return bool(types.is_integer(column.type) or types.is_floating(column.type) or types.is_decimal(column.type))
    if devices.is_cudf(column):
        return devices.cudf_holds_numbers(column)
    kind = getattr(getattr(column, "dtype", None), "kind", "O")
    if kind == "O":
        return not any(isinstance(value, str | bytes | dict) for value in column)
    return kind in "iuf"


def id_column(column: Any, place: Place, name: str, *, coded: bool = False) -> Any:
    """A column in one of the forms that ``number_ids`` takes; only if ``coded``, a dictionary. No id may be missing."""

    def refuse_missing(missing: Array) -> None:
        if any_of(missing):
            raise InputError(f"{place(first_of(missing))}: the id in {name} is missing")

    column = native(column)
    if devices.is_cudf(column):
        column = sys.modules["cudf"].Series(column)
        if column.null_count:
            refuse_missing(column.isna().values)
        column = devices.cudf_ids(column)
        if devices.is_cudf(column):
            return column
    if is_instance(column, "polars", "Series"):
        column = column.to_arrow()
    elif is_instance(column, "pandas", "Series", "Index"):
        if (strings := _if_strings(column)) is not None:
            return strings
        refuse_missing(np.asarray(column.isna()))
        column = _from_pandas(column)
    if is_instance(column, "pyarrow", "Array", "ChunkedArray"):
        if column.null_count:
            refuse_missing(column.is_null().to_numpy(zero_copy_only=False))
        column = column if coded and _is_coded_text(column) else _from_arrow(column)
        if not isinstance(column, np.ndarray):
            return column
    elif not is_array(column):
        column = id_array(column)
    if column.dtype == object and any(hasattr(value, "__dlpack__") for value in column[:1]):
        column = id_column([_scalar(value, name) for value in column], place, name)

    if column.dtype.kind == "f":
        refuse_missing(column != column)
        return _whole_numbers(column, place, name)
    if column.dtype.kind in "iu":
        return column
    if (strings := _if_strings(column)) is not None:
        return strings
    values = to_host(column).tolist()
    refuse_missing(np.array(list(map(is_missing, values)), bool))
    return id_array(values)


def is_missing(value: Any) -> bool:
    return (
        value is None or type(value).__name__ in ("NAType", "NaTType") or (isinstance(value, float) and value != value)
    )


def _scalar(value: Any, name: str) -> Any:
    """PyTorch's tensors hash by identity, so each would be a vertex of its own."""
    try:
        return value.item() if hasattr(value, "__dlpack__") else value
    except (ValueError, RuntimeError):
        raise InputError(f"an id in {name} is an array of several numbers") from None


def _if_strings(column: Any) -> Any:
    """A column of Python's or NumPy's strings as Arrow's, and any other as None."""
    if not isinstance(column.dtype, np.dtype) or column.dtype.kind not in "OUT":
        return None
    values = np.asarray(column, object)
    return (
        _arrow_strings(values) if len(values) and type(values[0]) is str and set(map(type, values)) == {str} else None
    )


def _arrow_strings(values: Any) -> Any:
    import pyarrow as pa

    try:
        return pa.array(values, pa.large_string())
    except UnicodeEncodeError:  # lone surrogates
        return id_array(values)


def _from_pandas(column: Any) -> Any:
    if column.dtype.name == "category":
        categories, codes = column.array.categories, column.array.codes
        names = _from_pandas(categories) if (names := _if_strings(categories)) is None else names
        if not hasattr(names, "type") or not _is_text(names.type):
            return _from_pandas(categories.take(codes))
        pa = sys.modules["pyarrow"]
        return pa.DictionaryArray.from_arrays(
            codes, pa.chunked_array([names] if isinstance(names, pa.Array) else names).combine_chunks()
        )
    if hasattr(column.array, "__arrow_array__") and getattr(column.dtype, "storage", "") != "python":
        return column.array.__arrow_array__()
    return column.to_numpy(dtype=None if column.dtype.kind in "iuf" else object)


def _is_text(kind: Any) -> bool:
    pa = sys.modules["pyarrow"]
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def _is_coded_text(column: Any) -> bool:
    if not is_dictionary(column) or not _is_text(column.type.value_type):
        return False
    return not any(chunk.dictionary.null_count for chunk in getattr(column, "chunks", [column]))


def _from_arrow(column: Any) -> Any:
    pa = sys.modules["pyarrow"]
    if pa.types.is_dictionary(column.type):
        if pa.types.is_string_view(column.type.value_type):
            column = column.cast(pa.dictionary(column.type.index_type, pa.large_string()))
        column = column.cast(column.type.value_type)
    if _is_text(column.type):
        return column
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return column.to_numpy(zero_copy_only=False)
    return id_array(column.to_pylist())


def _whole_numbers(column: Array, place: Place, name: str) -> Array:
    """Float ids are what integer ids become beside a float column or a NaN."""
    xp = namespace(column)
    exact = 2.0 ** (np.finfo(column.dtype).nmant + 1)
    dtype, column = column.dtype, as_float64(column) if on_device(column) else column
    wrong = (column != xp.floor(column)) | (xp.abs(column) > exact)
    if any_of(wrong):
        row = first_of(wrong)
        raise InputError(
            f"{place(row)}: the id {float(column[row])!r} in {name} is not a whole number that "
            f"{dtype} holds exactly; ids must be integers or strings"
        )
    return column.astype(np.int64)


def weight_column(column: Any, place: Place, name: str, decimal: str | None = None) -> Array:
    """A column as float64, with NaN for what is missing."""
    column = native(column)
    if devices.is_cudf(column):
        return devices.cudf_weights(column, name)
    if on_device(column):
        if column.dtype.kind == "c":
            raise InputError(f"the weights in {name} are {column.dtype}, not real numbers")
        return as_float64(column)
    if is_instance(column, "pyarrow", "Array", "ChunkedArray"):
        column = column.to_numpy(zero_copy_only=False)
    elif is_instance(column, "pandas", "Series") and not isinstance(column.dtype, np.dtype):
        numeric = column.dtype.kind in "iufb"
        column = (
            column.to_numpy(dtype=float, na_value=np.nan)
            if numeric
            else column.astype(object).to_numpy(na_value=np.nan)
        )
    values = np.fromiter(column, object, len(column)) if isinstance(column, list | tuple) else np.asarray(column)
    if values.dtype.kind in "cmM":
        raise InputError(f"the weights in {name} are {values.dtype}, not real numbers")
    if values.dtype.kind in "OU" and all(isinstance(value, str) for value in values):
        return cells.as_weights(_arrow_strings(values.tolist()), place, decimal)
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        return np.ascontiguousarray(values, np.float64)
    weights = np.empty(len(values))
    for row, value in enumerate(values.tolist()):
        try:
            weights[row] = np.nan if value is None else float(value)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{place(row)}: the weight {value!r} in {name} is not a number") from None
    return weights
