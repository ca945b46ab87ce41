"""Edge rows from an adjacency matrix that is a sparse or dense array."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from gpucomm._backends.cuda.graph.weights import as_float64
from gpucomm._core.arrays import is_array, namespace, on_device, to_host
from gpucomm._core.errors import InputError
from gpucomm._core.types import Array
from gpucomm._io.tables.matrices import not_square
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.rows import EdgeRows


def is_sparse(data: Any) -> bool:
    modules = (sys.modules.get(name) for name in ("scipy.sparse", "cupyx.scipy.sparse"))
    return any(module is not None and module.issparse(data) for module in modules)


def matrix_rows(matrix: Any, options: Options, *, on_host: bool = False) -> EdgeRows:
    if on_host:
        matrix = matrix.get() if is_sparse(matrix) else to_host(matrix)
    if not (is_sparse(matrix) or is_array(matrix)):
        raise TypeError(f"expected a SciPy or CuPy sparse matrix, not {type(matrix).__name__}")
    if len(matrix.shape) != 2:
        raise InputError(f"an adjacency matrix must be square, but its shape is {matrix.shape}")
    if matrix.shape[0] != matrix.shape[1] and not options.bipartite:
        raise not_square(*matrix.shape)
    if matrix.dtype.kind == "c":
        raise InputError("the matrix is complex; weights must be real numbers")
    rows, cols, values = _entries(matrix)
    xp = namespace(rows)
    weights = as_float64(values) if on_device(values) else values.astype(np.float64, copy=False)
    if values.dtype.kind == "b" or not options.wants_weights:  # a pattern: an entry and its mirror are one edge
        rows, cols, weights = rows[weights != 0], cols[weights != 0], None

    def place(entry: int) -> str:
        return f"row {int(rows[entry])}, column {int(cols[entry])}"

    vertices = xp.arange(matrix.shape[0], dtype=np.int64)
    found = EdgeRows([rows, cols], weights, vertices, numbered=True, place=place)
    return found.from_rows_to_columns(xp.arange(matrix.shape[1], dtype=np.int64)) if options.bipartite else found


def _entries(matrix: Any) -> tuple[Array, Array, Array]:
    """Rows, columns and values. CuPy would take float32's smallest numbers for zeros, and leave them out."""
    if is_sparse(matrix):
        if matrix.format == "dia" and on_device(matrix.data):
            bands = as_float64(matrix.data.ravel()).reshape(matrix.data.shape)
            matrix = type(matrix)((bands, matrix.offsets), shape=matrix.shape)
        entries = matrix.tocoo()
        return entries.row, entries.col, entries.data
    is_narrow = on_device(matrix) and matrix.dtype == np.float32
    rows, cols = namespace(matrix).nonzero(matrix.view(np.int32) & 0x7FFFFFFF if is_narrow else matrix)
    return rows, cols, (matrix if on_device(matrix) else np.asarray(matrix))[rows, cols]
