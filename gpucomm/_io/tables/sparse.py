"""Edge rows from an adjacency matrix that is a sparse or dense array."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from gpucomm._core.arrays import is_array, namespace, on_device
from gpucomm._core.errors import InputError
from gpucomm._io.tables.matrices import not_square
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.rows import EdgeRows


def is_sparse(data: Any) -> bool:
    modules = (sys.modules.get(name) for name in ("scipy.sparse", "cupyx.scipy.sparse"))
    return any(module is not None and module.issparse(data) for module in modules)


def matrix_rows(matrix: Any, options: Options, *, on_host: bool = False) -> EdgeRows:
    if on_host:
        matrix = matrix.get()
    if not (is_sparse(matrix) or is_array(matrix)):
        raise TypeError(f"expected a SciPy or CuPy sparse matrix, not {type(matrix).__name__}")
    if len(matrix.shape) != 2:
        raise InputError(f"an adjacency matrix must be square, but its shape is {matrix.shape}")
    if matrix.shape[0] != matrix.shape[1] and not options.bipartite:
        raise not_square(*matrix.shape)
    if is_sparse(matrix):
        entries = matrix.tocoo()
        rows, cols, values = entries.row, entries.col, entries.data
    else:
        rows, cols = namespace(matrix).nonzero(matrix)
        values = matrix[rows, cols] if on_device(matrix) else np.asarray(matrix)[rows, cols]
    if values.dtype.kind == "c":
        raise InputError("the matrix is complex; weights must be real numbers")
    xp = namespace(rows)
    weights = values.astype(np.float64, copy=False)
    if values.dtype.kind == "b" or not options.wants_weights:  # a pattern: an entry and its mirror are one edge
        rows, cols, weights = rows[values != 0], cols[values != 0], None

    def place(entry: int) -> str:
        return f"row {int(rows[entry])}, column {int(cols[entry])}"

    vertices = xp.arange(matrix.shape[0], dtype=np.int64)
    found = EdgeRows([rows, cols], weights, vertices, numbered=True, place=place)
    return found.from_rows_to_columns(xp.arange(matrix.shape[1], dtype=np.int64)) if options.bipartite else found
