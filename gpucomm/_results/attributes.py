"""A vertex attribute, in whatever form a user holds it, and its dominant value in each community."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gpucomm._core.arrays import id_array, is_instance, starts_of_runs, to_host
from gpucomm._core.errors import InputError
from gpucomm._core.types import Array
from gpucomm._graph.graph import Graph
from gpucomm._graph.ids import number_ids
from gpucomm._graph.sides import locate_keys
from gpucomm._io.tables import devices, frames
from gpucomm._results import vertex_tables


class Attribute(NamedTuple):
    name: str
    values: Array  # the distinct ones, sorted
    codes: Array  # by vertex: its value's position, or -1 if unknown


def _objects(column: Any) -> Array:
    if is_instance(column, "pyarrow", "Array", "ChunkedArray"):
        column = column.to_pylist()
    column = to_host(column)
    if getattr(column, "ndim", 1) != 1:
        raise InputError(f"an attribute must have one dimension, not the shape {column.shape}")
    return np.fromiter(column.tolist() if hasattr(column, "tolist") else column, object, len(column))


def read(graph: Graph, given: Any) -> Attribute:
    """Ids that the graph lacks are ignored, and vertices without a value count as unknown."""
    if isinstance(given, Attribute):
        return given
    name, values = aligned(graph, given, "attribute")
    return encode("attribute" if name is None else str(name), values)


def aligned(graph: Graph, given: Any, option: str, wanted: str = vertex_tables.ANYTHING) -> tuple[Any, Array]:
    """The name of some values if they have one, and each vertex's value or None."""
    if vertex_tables.is_file(given) or frames.is_table(given := devices.downloaded(given)):
        with vertex_tables.named(given):
            listed = vertex_tables.read(given, graph, wanted)
            values = _objects(listed.values)
            if vertex_tables.is_file(given) and wanted == vertex_tables.ANYTHING:
                values = np.array(vertex_tables.texts_of(values), object)
            values[vertex_tables.blanks(values)] = None
            return listed.name, _by_vertex(graph, listed.keys, values, option)
    name, keys = getattr(given, "name", None), None
    if isinstance(given, Mapping):
        keys, given = id_array(given), list(given.values())
    elif is_instance(given, "pandas", "Series"):
        if vertex_tables.goes_by_position(given.index, graph):
            return name, _objects(given)
        positional = type(given.index).__name__ == "RangeIndex" and given.index.start == 0
        if not (positional and len(given) == graph.n_vertices):
            keys = vertex_tables.keys_in(graph, given.index)
    elif not hasattr(given, "__len__"):
        raise TypeError(f"{option} must be a dict, a Series, a table or a value for each vertex, not {given!r}")
    values = _objects(given)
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


def encode(name: str, values: Array) -> Attribute:
    import pandas as pd

    codes, distinct = pd.factorize(values)
    ordered, (rank,) = number_ids([np.asarray(distinct, object)])
    return Attribute(name, ordered, np.append(rank, -1)[codes])


def dominant(codes: Array, owners: Array, count: int) -> tuple[Array, Array]:
    """By community: the commonest code (the least of equals, -1 if none), and its share of the known."""
    known = codes >= 0
    pairs, counts = np.unique(owners[known].astype(np.int64) << 32 | codes[known], return_counts=True)
    order = np.lexsort((-counts, pairs >> 32))
    winners = order[starts_of_runs(pairs[order] >> 32)]
    best, share, present = np.full(count, -1), np.full(count, np.nan), pairs[winners] >> 32
    best[present] = pairs[winners] & 0xFFFFFFFF
    share[present] = counts[winners] / np.bincount(owners[known], minlength=count)[present]
    return best, share
