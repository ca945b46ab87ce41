"""Matrix Market files. The entries go through the edge-list scanner, which knows line numbers."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from gpucomm._core.errors import InputError
from gpucomm._core.types import Array
from gpucomm._io.tables import cells
from gpucomm._io.tables.matrices import not_square
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.rows import EdgeRows
from gpucomm._io.text.delimited import TextTable
from gpucomm._io.text.layout import Hints
from gpucomm._io.text.source import Bytes, check_declared_vertices, line_at

BANNER = re.compile(rb"\s*%{1,2}\s*MatrixMarket\b(.*)", re.IGNORECASE)


def read(data: Bytes, options: Options) -> EdgeRows:
    banner = BANNER.match(data)
    words = banner[1].decode().lower().split() if banner else []
    if len(words) != 4 or words[0] != "matrix" or words[1] not in ("coordinate", "array"):
        raise InputError("line 1: expected '%%MatrixMarket matrix coordinate|array FIELD SYMMETRY'")
    _, storage, field, symmetry = words
    if field not in ("real", "double", "integer", "unsigned-integer", "pattern") or symmetry not in (
        "general",
        "symmetric",
    ):
        raise InputError(f"line 1: a {field} {symmetry} matrix is no graph; it must be real, and general or symmetric")

    size = re.search(rb"(?m)^[ \t]*[^%\s].*", data)
    line = line_at(data, size.start() if size else len(data))
    if not size or not re.fullmatch(rb"\s*(\d{1,30}\s+){%d}" % (2 if storage == "array" else 3), size[0] + b" "):
        raise InputError(f"line {line}: expected the numbers of rows, columns and entries")
    n, width, *declared = map(int, size[0].split())
    check_declared_vertices(max(n, width), data, line)
    if n != width and (not options.bipartite or symmetry == "symmetric"):
        raise InputError(f"line {line}: {not_square(n, width)}")
    count = declared[0] if declared else n * (n + 1) // 2 if symmetry == "symmetric" else n * width
    fields = 1 if storage == "array" else 2 if field == "pattern" else 3

    # Blank lines stand in for the header, so that line numbers stay true.
    table = TextTable(
        b"\n" * (line - 1) + data[size.end() :], Hints(" ", header=False, comments=True), options.progress
    )
    if table.layout.title_lines:
        raise InputError(f"line {table.layout.title_lines[0]}: expected {fields} numbers")
    table.names = list(range(fields))
    found = table.columns(table.names)
    if len(found[0]) != count:
        where = table.place(count) if len(found[0]) > count else f"line {line_at(data, len(data) - 1)}"
        raise InputError(f"{where}: the header declares {count:,} entries, but the file has {len(found[0]):,}")

    weights = None if fields == 2 else weights_of(found[-1], table)
    if storage == "array":  # column by column
        ends = list(np.triu_indices(n) if symmetry == "symmetric" else np.divmod(np.arange(count), max(n, 1))[::-1])
    else:
        ends = [positions(column, most, table) for column, most in zip(found, (n, width), strict=False)]
    if weights is not None and not options.wants_weights:
        ends, weights = [end[weights != 0] for end in ends], None
    notes = [f"{field} {symmetry} matrix, {'no weights' if weights is None else 'entries as weights'}"]
    rows = EdgeRows(ends, weights, np.arange(1, n + 1), numbered=True, place=table.place, notes=notes)
    rows.mutual = symmetry == "symmetric"
    return rows.from_rows_to_columns(np.arange(1, width + 1)) if options.bipartite and not rows.mutual else rows


def weights_of(column: Any, table: TextTable) -> Array:
    return column.astype(float) if isinstance(column, np.ndarray) else cells.as_weights(column, table.place, ".")


def positions(column: Array, n: int, table: TextTable) -> Array:
    if not isinstance(column, np.ndarray):
        column = np.array(
            [int(text) if re.fullmatch("[0-9]{1,18}", text) else 0 for text in column.to_pylist()], np.int64
        )
    wrong = (column < 1) | (column > n)
    if wrong.any():
        raise InputError(f"{table.place(int(wrong.argmax()))}: vertices must be whole numbers from 1 to {n}")
    return column - 1
