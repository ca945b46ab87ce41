"""Matrix Market files. The entries go through the edge-list scanner, which knows line numbers."""

from __future__ import annotations

import re

import numpy as np

from gpucomm._core.errors import InputError
from gpucomm._core.types import Array
from gpucomm._io.formats.options import Options
from gpucomm._io.tables.rows import EdgeRows
from gpucomm._io.text import cells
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
    if field not in ("real", "double", "integer", "pattern") or symmetry not in ("general", "symmetric"):
        raise InputError(f"line 1: a {field} {symmetry} matrix is no graph; weights must be real and not negative")

    size = re.search(rb"(?m)^[ \t]*[^%\s].*", data)
    line = line_at(data, size.start() if size else len(data))
    if not size or not re.fullmatch(rb"\s*(\d{1,30}\s+){%d}" % (2 if storage == "array" else 3), size[0] + b" "):
        raise InputError(f"line {line}: expected the numbers of rows, columns and entries")
    n, width, *declared = map(int, size[0].split())
    check_declared_vertices(max(n, width), data, line)
    if n != width:
        raise InputError(f"line {line}: an adjacency matrix must be square, but this one is {n} by {width}")
    count = declared[0] if declared else n * (n + 1) // 2 if symmetry == "symmetric" else n * n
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

    weights = None
    if fields != 2:
        weights = (
            found[-1].astype(float)
            if isinstance(found[-1], np.ndarray)
            else cells.as_weights(found[-1], table.place, ".")
        )
    if storage == "array":
        ends = list(np.triu_indices(n) if symmetry == "symmetric" else np.divmod(np.arange(count), max(n, 1)))
    else:
        ends = [_positions(column, n, table) for column in found[:2]]
    if weights is not None and not options.wants_weights:
        ends, weights = [end[weights != 0] for end in ends], None
    notes = [f"{field} {symmetry} matrix, {'no weights' if weights is None else 'entries as weights'}"]
    return EdgeRows(ends, weights, np.arange(1, n + 1), numbered=True, place=table.place, notes=notes)


def _positions(column: Array, n: int, table: TextTable) -> Array:
    if not isinstance(column, np.ndarray):
        column = np.array(
            [int(text) if re.fullmatch("[0-9]{1,18}", text) else 0 for text in column.to_pylist()], np.int64
        )
    wrong = (column < 1) | (column > n)
    if wrong.any():
        raise InputError(f"{table.place(int(wrong.argmax()))}: rows and columns must be whole numbers from 1 to {n}")
    return column - 1
