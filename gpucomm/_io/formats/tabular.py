"""Parquet and Arrow files, through PyArrow."""

from __future__ import annotations

import contextlib
import importlib.util
import math
import os
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpucomm._backends.cuda.runtime import gpu
from gpucomm._backends.dispatch import chooses_gpu
from gpucomm._core.errors import InputError
from gpucomm._core.types import Array
from gpucomm._io.formats.arrow_sizes import unpacked_size
from gpucomm._io.tables.frames import LazyTable
from gpucomm._io.text.source import Bytes, check_unpacked_size, size_limit

_SAMPLED_ROWS = 1 << 16


@contextlib.contextmanager
def as_damage(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except MemoryError as error:
        raise InputError(f"the {kind} file is damaged, or too large for this machine's memory ({error})") from None
    except Exception as error:  # these libraries raise many kinds for a bad file
        raise InputError(f"the {kind} file is damaged or cut short ({type(error).__name__}: {error})") from None


def _row_from_one(row: int) -> str:
    return f"row {row + 1}"


def open_parquet(source: Any, device: str = "cpu") -> LazyTable:
    """A Parquet file's bytes or path, or a folder of them."""
    import pyarrow as pa
    import pyarrow.dataset as ds

    with as_damage("Parquet"):
        if isinstance(source, bytes | bytearray):
            table = ds.ParquetFileFormat().make_fragment(pa.BufferReader(source))
            schema = table.physical_schema
        else:
            table = ds.dataset(os.fsdecode(source), format="parquet", partitioning="hive")
            schema = table.schema

        packed = sum(map(os.path.getsize, table.files)) if isinstance(table, ds.Dataset) else len(source)
        rows = table.count_rows()
        check_unpacked_size(8 * rows, packed)
        by_cudf = isinstance(table, ds.Dataset) and device != "cpu" and _suits_cudf(table, device)

    def column(position: int) -> Any:
        field = schema.field(position)
        if by_cudf:
            # PyArrow reads the same rows in the same order, and can name whatever is wrong with them.
            with contextlib.suppress(Exception), gpu.working():
                return importlib.import_module("cudf").read_parquet(table.files, columns=[field.name])[field.name]
        with as_damage("Parquet"):
            numbers = _stream_numbers(table, field)
            found = _stream_within_limit(table, field, packed) if numbers is None else numbers
        pa.default_memory_pool().release_unused()
        return found

    def head(position: int) -> Any:
        with as_damage("Parquet"):
            return _stream_within_limit(table, schema.field(position), packed, _SAMPLED_ROWS)

    names = list(schema.names)
    while names and names[-1].startswith("__index_level_"):  # as pandas saves an unnamed index
        names.pop()
    return LazyTable(_positions_if_unnamed(names), column, _row_from_one, by_cudf, head, rows, schema)


def _suits_cudf(dataset: Any, device: str) -> bool:
    """Not if the folders' names hold a column."""
    if "cudf" not in sys.modules and importlib.util.find_spec("cudf") is None:
        return False
    return not any("=" in path for path in dataset.files) and chooses_gpu(device, 2 * dataset.count_rows())


def _stream_numbers(table: Any, field: Any) -> Array | None:
    """A column of numbers without nulls, batch by batch. Read whole, it takes three times the memory."""
    import pyarrow as pa

    if not (pa.types.is_integer(field.type) or pa.types.is_floating(field.type)):
        return None
    values, end = np.empty(table.count_rows(), field.type.to_pandas_dtype()), 0
    for batch in table.to_batches(columns=[field.name], batch_readahead=2, fragment_readahead=2):
        if batch.column(0).null_count:
            return None
        values[end : end + len(batch)] = batch.column(0).to_numpy()
        end += len(batch)
    if end != len(values):
        raise ValueError(f"it declares {len(values):,} rows and holds {end:,}")
    return values


def _stream_within_limit(table: Any, field: Any, packed: int, most_rows: float = math.inf) -> Any:
    """One long text may stand for a whole column, so the batches are kept small enough to stop in time."""
    import pyarrow as pa

    files = [part.metadata for part in (table.get_fragments() if hasattr(table, "get_fragments") else [table])]
    groups = (file.row_group(i) for file in files for i in range(file.num_row_groups))
    chunks = (group.column(i) for group in groups for i in range(group.num_columns))
    largest = max((c.total_uncompressed_size for c in chunks if c.path_in_schema.startswith(field.name)), default=0)
    check_unpacked_size(largest, packed)
    step = min(_SAMPLED_ROWS, 1 + size_limit(packed) // (1 + largest))
    parts, size, rows = [], 0, 0
    for batch in table.to_batches(columns=[field.name], batch_size=step, batch_readahead=0, fragment_readahead=0):
        parts.append(batch.column(0))
        size, rows = size + _plain_size(parts[-1]), rows + len(batch)
        check_unpacked_size(size, packed)
        if rows >= most_rows:
            break
    return pa.chunked_array(parts, field.type)


def _plain_size(array: Any) -> int:
    """In bytes, once a dictionary's values are written out."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if not pa.types.is_dictionary(array.type) or array.type.value_type not in (pa.string(), pa.large_string()):
        return max(array.nbytes, len(array))
    return pc.sum(pc.binary_length(array.dictionary).take(array.indices), min_count=0).as_py()


def open_arrow(data: Bytes) -> LazyTable:
    import pyarrow as pa

    with as_damage("Arrow"):
        is_file = data.startswith(b"ARROW1")
        check_unpacked_size(unpacked_size(data, is_file), len(data))
        table = (pa.ipc.open_file if is_file else pa.ipc.open_stream)(pa.BufferReader(data)).read_all()
        table.validate(full=True)
        check_unpacked_size(sum(_plain_size(chunk) for column in table.columns for chunk in column.chunks), len(data))
    return LazyTable(_positions_if_unnamed(table.column_names), table.column, _row_from_one)


def _positions_if_unnamed(names: list[str]) -> list[Any]:
    return list(range(len(names))) if names == [str(i) for i in range(len(names))] else names
