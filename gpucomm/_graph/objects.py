"""Edge rows from sparse matrices and from other libraries' graphs. None of them is modified."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from gpucomm._core.arrays import id_array, is_array, is_instance, namespace, on_device
from gpucomm._core.errors import InputError
from gpucomm._io.tables.frames import table_rows, weight_column
from gpucomm._io.tables.rows import EdgeRows


def is_sparse(data: Any) -> bool:
    modules = (sys.modules.get(name) for name in ("scipy.sparse", "cupyx.scipy.sparse"))
    return any(module is not None and module.issparse(data) for module in modules)


def is_foreign_graph(data: Any) -> bool:
    return any(is_instance(data, library, "Graph") for library in ("networkx", "igraph", "cugraph"))


def matrix_rows(matrix: Any, *, on_host: bool = False) -> EdgeRows:
    if on_host:
        matrix = matrix.get()
    if not (is_sparse(matrix) or is_array(matrix)):
        raise TypeError(f"expected a SciPy or CuPy sparse matrix, not {type(matrix).__name__}")
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"an adjacency matrix must be square, but its shape is {matrix.shape}")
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
    if values.dtype.kind == "b":  # a pattern, in which an entry and its mirror are one edge
        rows, cols, weights = rows[values], cols[values], None

    def place(entry: int) -> str:
        return f"row {int(rows[entry])}, column {int(cols[entry])}"

    vertices = xp.arange(matrix.shape[0], dtype=np.int64)
    return EdgeRows([rows, cols], weights, vertices, numbered=True, place=place)


def foreign_rows(graph: Any, weight: str | None, *, on_host: bool = False) -> EdgeRows:
    """A NetworkX, igraph or cuGraph graph's edges."""
    if is_instance(graph, "cugraph", "Graph"):
        return _cugraph_rows(graph, weight, on_host)
    rows = (_networkx_rows if is_instance(graph, "networkx", "Graph") else _igraph_rows)(graph, weight)
    rows.each_once = not graph.is_directed()
    return rows


def _numbered_rows(names: list[Any], ends: Any, values: list[Any] | None, weight: str | None) -> EdgeRows:
    ends = np.array(ends, np.int32).reshape(-1, 2)

    def place(row: int) -> str:
        return f"edge ({names[ends[row, 0]]!r}, {names[ends[row, 1]]!r})"

    weights = None
    if values is not None and any(value is not None for value in values):
        weights = weight_column([1 if value is None else value for value in values], place, repr(weight))
    return EdgeRows([ends[:, 0], ends[:, 1]], weights, id_array(names), numbered=True, place=place)


def _networkx_rows(graph: Any, weight: str | None) -> EdgeRows:
    names = list(graph)
    position = {name: i for i, name in enumerate(names)}
    ends: list[int] = []
    values = []
    for u, v, attributes in graph.edges(data=True):
        ends += position[u], position[v]
        values.append(attributes.get(weight))
    return _numbered_rows(names, ends, None if weight is None else values, weight)


def _igraph_rows(graph: Any, weight: str | None) -> EdgeRows:
    names = graph.vs["name"] if "name" in graph.vs.attributes() else []
    if len(set(names) - {None}) != graph.vcount():
        names = list(range(graph.vcount()))
    values = graph.es[weight] if weight in graph.es.attributes() else None
    return _numbered_rows(names, graph.get_edgelist(), values, weight)


def _cugraph_rows(graph: Any, weight: str | None, on_host: bool) -> EdgeRows:
    if graph.is_multi_gpu():
        raise InputError("this cuGraph graph is spread over several GPUs; give louvain its edges as a dask_cudf frame")
    if graph._Impl is None:  # it was never given edges
        return table_rows([], None, None, None)
    edges = graph.decompress_to_edgelist()  # an undirected graph's edges come mirrored
    if "src" not in edges.columns:
        raise InputError("this cuGraph graph names a vertex by several columns; build it from one column for each end")
    weighted = weight is not None and "weight" in edges.columns
    return table_rows(edges, "src", "dst", "weight" if weighted else None, graph.nodes(), on_host=on_host)
