"""Edge rows from other libraries' graphs. None of them is modified."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from gpucomm._core.arrays import id_array, is_instance
from gpucomm._core.errors import InputError, advice
from gpucomm._core.types import Array
from gpucomm._io.tables import columns, devices, frames
from gpucomm._io.tables.frames import weight_column
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.rows import SIDE_ATTRIBUTES, EdgeRows, marked_sides, row_number
from gpucomm._io.tables.table import table_rows


def is_foreign_graph(data: Any) -> bool:
    return any(is_instance(data, library, "Graph") for library in ("networkx", "igraph", "cugraph"))


def listed_ids(vertices: Any) -> Array:
    """A graph's ids in its own order, or any ids, on the host."""
    if is_instance(vertices, "igraph", "Graph"):
        return id_array(_igraph_names(vertices))
    if isinstance(vertices, str):
        raise TypeError(f"expected a graph or several ids, not {vertices!r}")
    return frames.host_ids(frames.id_column(devices.downloaded(vertices), row_number, "the vertices"))


def foreign_rows(graph: Any, options: Options, *, on_host: bool = False) -> EdgeRows:
    """A NetworkX, igraph or cuGraph graph's edges."""
    if is_instance(graph, "cugraph", "Graph"):
        return _cugraph_rows(graph, options, on_host)
    rows = (_networkx_rows if is_instance(graph, "networkx", "Graph") else _igraph_rows)(graph, options)
    rows.each_once = rows.mutual = not graph.is_directed()
    rows.reordered, rows.states_direction = True, graph.is_directed()
    return rows


def _numbered_rows(
    names: list[Any],
    ends: Any,
    attributes: Callable[[], list[Any]],
    values_of: Callable[[Any], list[Any]],
    options: Options,
) -> EdgeRows:
    """``values_of`` gives an attribute's value on each edge, or None."""
    ends, weight = np.array(ends, np.int32).reshape(-1, 2), options.weight

    def place(row: int) -> str:
        return f"edge ({names[ends[row, 0]]!r}, {names[ends[row, 1]]!r})"

    rows = EdgeRows([ends[:, 0], ends[:, 1]], None, id_array(names), numbered=True, place=place)
    if weight is None or not len(ends):
        return rows
    if options.signed and weight == "weight":
        listed = attributes()
        sign = columns.sign_of_edges(listed, range(len(listed)))
        if sign is not None and weight not in listed:
            weight = listed[sign]
            rows.notes.append(f"weights from {weight!r}")
        elif sign is not None and not any(
            isinstance(value, numbers.Real) and float(value) < 0 for value in values_of(weight)
        ):
            rows.doubts.append(f"{listed[sign]!r} is not used, so enemies attract; give the weights its signs")
    values = values_of(weight)
    if all(value is None for value in values):
        weight = _other_attribute(weight, attributes(), values_of, rows)
        values = [] if weight is None else values_of(weight)
    if values:
        rows.weights = weight_column([1 if value is None else value for value in values], place, repr(weight))
    return rows


def _other_attribute(weight: Any, names: list[Any], values_of: Callable[[Any], list[Any]], rows: EdgeRows) -> Any:
    """No edge has the attribute that was asked for. Gives the one that differs only in case, if any."""
    twins = [name for name in names if name != weight and str(name).casefold() == str(weight).casefold()]
    if twins:
        rows.notes.append(f"weights from {twins[0]!r}")
        return twins[0]
    if weight != "weight":
        cause = f"no edge has the attribute {weight!r}"
        if set(names) - {weight}:
            raise InputError(f"weight: {cause}; choose one of {columns.listing(names)}, or set {advice(weight=None)}")
        rows.doubts.append(f"{cause}, so the graph has no weights ({advice(weight=None)})")
    elif (likely := columns.named_weight(names, range(len(names)))) is not None and any(
        isinstance(value, numbers.Real) and value != 1 for value in values_of(names[likely])
    ):
        cure = advice(weight=names[likely])
        rows.doubts.append(
            f"the graph is read without weights ({advice(weight=None)}), but its edges have {names[likely]!r} ({cure})"
        )
    return None


def _networkx_rows(graph: Any, options: Options) -> EdgeRows:
    names = list(graph)
    position = {name: i for i, name in enumerate(names)}
    ends: list[int] = []
    held = []
    for u, v, attributes in graph.edges(data=True):
        ends += position[u], position[v]
        held.append(attributes)
    rows = _numbered_rows(
        names,
        ends,
        lambda: sorted(set().union(*held), key=str),
        lambda name: [edge.get(name) for edge in held],
        options,
    )
    rows.parallel = graph.is_multigraph() and any(len(keys) > 1 for row in graph.adj.values() for keys in row.values())
    if options.bipartite:
        rows.sides = marked_sides([value for _, value in graph.nodes(data=name)] for name in SIDE_ATTRIBUTES)
    return rows


def _igraph_names(graph: Any) -> list[Any]:
    names = graph.vs["name"] if "name" in graph.vs.attributes() else []
    return names if len(set(names) - {None}) == graph.vcount() else list(range(graph.vcount()))


def _igraph_rows(graph: Any, options: Options) -> EdgeRows:
    def values_of(name: Any) -> list[Any]:
        return graph.es[name] if name in graph.es.attributes() else []

    rows = _numbered_rows(_igraph_names(graph), graph.get_edgelist(), graph.es.attributes, values_of, options)
    rows.parallel = graph.has_multiple()
    if options.bipartite:
        rows.sides = marked_sides(graph.vs[name] for name in SIDE_ATTRIBUTES if name in graph.vs.attributes())
    return rows


def _cugraph_rows(graph: Any, options: Options, on_host: bool) -> EdgeRows:
    if graph.is_multi_gpu():
        raise InputError("this cuGraph graph is spread over several GPUs; give louvain its edges as a dask_cudf frame")
    if graph._Impl is None:  # it was never given edges
        return table_rows([], Options())
    edges = graph.decompress_to_edgelist()  # an undirected graph's edges come mirrored
    if "src" not in edges.columns:
        raise InputError("this cuGraph graph names a vertex by several columns; build it from one column for each end")
    weighted = options.weight is not None and "weight" in edges.columns
    return table_rows(
        edges,
        options._replace(source="src", target="dst", weight="weight" if weighted else None),
        graph.nodes(),
        on_host=on_host,
    )
