"""Parquet, Arrow and xlsx files, through PyArrow and openpyxl."""

from __future__ import annotations

import contextlib
import csv
import importlib.util
import io
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpucomm._backends.cuda.runtime import gpu
from gpucomm._backends.dispatch import chooses_gpu
from gpucomm._core.errors import InputError
from gpucomm._core.types import Array
from gpucomm._io.tables.frames import LazyTable
from gpucomm._io.text.source import MAX_EXPANSION, Bytes, size_limit


@contextlib.contextmanager
def _damage(kind: str) -> Iterator[None]:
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

    with _damage("Parquet"):
        if isinstance(source, bytes | bytearray):
            table = ds.ParquetFileFormat().make_fragment(pa.BufferReader(source))
            schema = table.physical_schema
        else:
            table = ds.dataset(os.fsdecode(source), format="parquet", partitioning="hive")
            schema = table.schema

        by_cudf = isinstance(table, ds.Dataset) and device != "cpu" and _suits_cudf(table, device)

    def column(position: int) -> Any:
        field = schema.field(position)
        if by_cudf:
            # PyArrow reads the same rows in the same order, and can name whatever is wrong with them.
            with contextlib.suppress(Exception), gpu.working():
                return importlib.import_module("cudf").read_parquet(table.files, columns=[field.name])[field.name]
        with _damage("Parquet"):
            numbers = _stream_numbers(table, field)
            found = table.to_table(columns=[field.name]).column(0) if numbers is None else numbers
        pa.default_memory_pool().release_unused()
        return found

    names = list(schema.names)
    while names and names[-1].startswith("__index_level_"):  # as pandas saves an unnamed index
        names.pop()
    return LazyTable(_positions_if_unnamed(names), column, _row_from_one, by_cudf)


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


def open_arrow(data: Bytes) -> LazyTable:
    import pyarrow as pa

    with _damage("Arrow"):
        table = pa.ipc.open_file(pa.BufferReader(data)).read_all()
        table.validate(full=True)
    return LazyTable(_positions_if_unnamed(table.column_names), table.column, _row_from_one)


def _positions_if_unnamed(names: list[str]) -> list[Any]:
    return list(range(len(names))) if names == [str(i) for i in range(len(names))] else names


def workbook_as_text(data: Bytes, sheet: str | None, notes: list[str]) -> bytes:
    """One sheet as tab-separated text with a line a row, so that it is read like any other table."""
    import zipfile

    import openpyxl

    with _damage("xlsx"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > size_limit(len(data)):
                raise InputError(f"the workbook unpacks to more than {MAX_EXPANSION} times its size")
            for name in archive.namelist():
                with archive.open(name) as member:
                    if b"<!DOCTYPE" in member.read(4096).replace(b"\0", b""):
                        raise InputError("the workbook declares XML entities, which are refused")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        page = _choose_sheet({page.title: page for page in book.worksheets}, sheet)
        notes.append(f"sheet {page.title!r}")
        page.reset_dimensions()  # the stated ones are often wrong
        rows = [_trimmed([_cell_text(value) for value in row]) for row in page.iter_rows(values_only=True)]

    margin = min((next(i for i, cell in enumerate(row) if cell) for row in rows if row), default=0)
    width = max(map(len, rows), default=0)
    if width * len(rows) > size_limit(len(data)):
        raise InputError(f"the sheet spans {len(rows):,} rows of {width:,} columns, nearly all empty")
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        (row + [""] * (width - len(row)))[margin:] for row in rows
    )
    return text.getvalue().encode()


def _choose_sheet(pages: dict[str, Any], wanted: str | None) -> Any:
    if wanted is not None:
        if wanted not in pages:
            raise InputError(f"sheet: there is no sheet {wanted!r}; the sheets are {list(pages)}")
        return pages[wanted]

    def has_table(page: Any) -> bool:
        return any(sum(value is not None for value in row) > 1 for row in page.iter_rows(max_row=50, values_only=True))

    tables = [title for title, page in pages.items() if page.sheet_state == "visible" and has_table(page)]
    tables = [title for title in tables if title.casefold() in ("edges", "links", "edge list")] or tables
    if len(tables) > 1:
        raise InputError(f"the sheets {tables} all hold tables; choose one with the sheet option")
    return pages[tables[0] if tables else next(iter(pages))]


def _cell_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    return "" if value is None else str(value)


def _trimmed(row: list[str]) -> list[str]:
    while row and not row[-1]:
        row.pop()
    return row
