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
from gpucomm._graph.sides import locate_keys, read_sides
from gpucomm._io.tables import devices, frames
from gpucomm._io.tables.columns import VERTEX_NAMES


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


def aligned(graph: Graph, given: Any, option: str) -> tuple[Any, Array]:
    """The name of some values if they have one, and each vertex's value or None."""
    given = devices.downloaded(given)
    name, keys, sides = getattr(given, "name", None), None, None
    if frames.is_table(given):
        names, column, place = frames.open_table(given)
        if graph.is_bipartite and len(names) == 3 and (sides := read_sides(names, column)) is not None:
            names, column, place = frames.open_table({key: column(i) for i, key in enumerate(names) if key != "side"})
        if len(names) != 2:
            raise InputError(f"{option}: a frame needs two columns, vertex and value, not {len(names)}")
        vertex = int(str(names[1]).casefold() in VERTEX_NAMES and str(names[0]).casefold() not in VERTEX_NAMES)
        keys = frames.host_ids(frames.id_column(devices.downloaded(column(vertex)), place, repr(names[vertex])))
        name, given = names[1 - vertex], column(1 - vertex)
    elif isinstance(given, Mapping):
        keys, given = id_array(given), list(given.values())
    elif is_instance(given, "pandas", "Series"):
        positional = type(given.index).__name__ == "RangeIndex" and given.index.start == 0
        if not (positional and len(given) == graph.n_vertices):
            keys = id_array(given.index.tolist())
    elif isinstance(given, str) or not hasattr(given, "__len__"):
        raise TypeError(f"{option} must be a dict, a Series, a frame or a value for each vertex, not {given!r}")

    values = _objects(given)
    if keys is not None:
        where = locate_keys(graph._keys, keys, sides)
        if graph.n_vertices and not (where >= 0).any():
            raise InputError(f"{option}: none of the ids is a vertex of the graph; are their types the same?")
        values, listed = np.full(graph.n_vertices, None, object), values
        values[where[where >= 0]] = listed[where >= 0]
    if len(values) != graph.n_vertices:
        raise InputError(f"{option} has {len(values):,} values for {graph.n_vertices:,} vertices")
    if keys is None:
        graph._doubt_order(f"values of {option}", given)
    return name, values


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
