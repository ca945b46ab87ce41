"""A value for each vertex, in whatever form a user holds it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpucomm._core.arrays import id_array, is_instance, to_host
from gpucomm._core.errors import InputError
from gpucomm._core.types import Array
from gpucomm._graph.graph import Graph
from gpucomm._graph.sides import locate_keys
from gpucomm._io.tables import devices, frames
from gpucomm._results import vertex_tables


def as_objects(column: Any) -> Array:
    if is_instance(column, "pyarrow", "Array", "ChunkedArray"):
        column = column.to_pylist()
    column = to_host(column)
    if getattr(column, "ndim", 1) != 1:
        raise InputError(f"an attribute must have one dimension, not the shape {column.shape}")
    return np.fromiter(column.tolist() if hasattr(column, "tolist") else column, object, len(column))


def aligned(graph: Graph, given: Any, option: str, wanted: str = vertex_tables.ANYTHING) -> tuple[Any, Array]:
    """The name of some values if they have one, and each vertex's value or None."""
    if vertex_tables.is_file(given) or frames.is_table(given := devices.downloaded(given)):
        with vertex_tables.named(given):
            listed = vertex_tables.read(given, graph, wanted)
            values = as_objects(listed.values)
            if vertex_tables.is_file(given) and wanted == vertex_tables.ANYTHING:
                values = np.array(vertex_tables.texts_of(values), object)
            values[vertex_tables.blanks(values)] = None
            return listed.name, _by_vertex(graph, listed.keys, values, option)
    name, keys = getattr(given, "name", None), None
    if isinstance(given, Mapping):
        keys, given = id_array(given), list(given.values())
    elif is_instance(given, "pandas", "Series"):
        if vertex_tables.goes_by_position(given.index, graph):
            return name, as_objects(given)
        positional = type(given.index).__name__ == "RangeIndex" and given.index.start == 0
        if not (positional and len(given) == graph.n_vertices):
            keys = vertex_tables.keys_in(graph, given.index)
    elif not hasattr(given, "__len__"):
        raise TypeError(f"{option} must be a dict, a Series, a table or a value for each vertex, not {given!r}")
    values = as_objects(given)
    if keys is not None:
        return name, _by_vertex(graph, keys, values, option)
    if len(values) != graph.n_vertices:
        raise InputError(f"{option} has {len(values):,} values for {graph.n_vertices:,} vertices")
    graph._doubt_order(f"values of {option}", given)
    return name, values


def _by_vertex(graph: Graph, keys: Array, listed: Array, option: str) -> Array:
    where = locate_keys(graph._keys, keys)
    if graph.n_vertices and not (where >= 0).any():
        raise InputError(f"{option}: none of the ids is a vertex of the graph; are their types the same?")
    kept = (where >= 0) & ~np.fromiter(map(frames.is_missing, listed), bool, len(listed))
    values, where, listed = np.full(graph.n_vertices, None, object), where[kept], listed[kept]
    values[where] = listed
    clashes = np.flatnonzero(values[where] != listed)
    if len(clashes):
        vertex, both = where[clashes[0]], f"{listed[clashes[0]]!r} and {values[where[clashes[0]]]!r}"
        raise InputError(f"{option}: vertex {graph._keys.item(vertex)!r} has several rows, with {both}; keep one")
    return values
