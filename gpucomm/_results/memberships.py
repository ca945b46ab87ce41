"""Reading communities in whatever form a user holds them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Set
from typing import Any, NamedTuple

import numpy as np

from gpucomm._backends.cuda.runtime.gpu import device_of
from gpucomm._core.arrays import id_array, is_instance, on_device, to_host
from gpucomm._core.errors import InputError
from gpucomm._core.types import Array, Place
from gpucomm._graph.graph import Graph
from gpucomm._graph.ids import number_ids
from gpucomm._graph.objects import listed_ids
from gpucomm._graph.sides import locate_keys
from gpucomm._io.tables import devices, frames
from gpucomm._io.tables.devices import native
from gpucomm._io.tables.ends import placed_among
from gpucomm._io.tables.rows import row_number
from gpucomm._results import vertex_tables


class Memberships(NamedTuple):
    """Rows of vertex id and community number, on the host."""

    vertices: Array | None  # None: one row for each vertex, in the graph's order
    communities: Array  # int32, numbered from 0 without gaps
    positional: bool = False  # the ids are only a default index, and may mean positions
    sides: Array | None = None  # from a table's column of that name
    names: Array | None = None  # what the user called each community, unless they came as a list
    unused: int = 0  # as in ``Numbering``, where the source keeps it
    unlabelled: Array | None = None  # the vertices whose label is blank, which have no row here


def is_partition(data: Any) -> bool:
    """By name, since that class reads its arguments here."""
    return is_instance(data, "gpucomm._results.partition", "Partition")


def labelled(vertices: Array | None, labels: Any, place: Place = row_number) -> Memberships:
    column = frames.id_column(devices.downloaded(labels), place, "the labels")
    if getattr(column, "ndim", 1) != 1:
        raise InputError(f"labels must have one dimension, not the shape {column.shape}")
    names, (codes,) = number_ids([column])
    return Memberships(vertices, codes.astype(np.int32), names=names)


def _without_blanks(vertices: Array, labels: Any, place: Place = row_number) -> Memberships:
    blank = vertex_tables.blanks(labels)
    if not blank.any():
        return labelled(vertices, labels, place)
    kept = labels.filter(~blank) if hasattr(labels, "to_pylist") else labels[~blank]
    return labelled(vertices[~blank], kept, placed_among(place, ~blank))._replace(unlabelled=vertices[blank])


def read(data: Any, graph: Graph | None = None) -> Memberships:
    """The graph, if there is one, tells which column of a table holds the ids."""
    data = data if vertex_tables.is_file(data) else devices.downloaded(data)
    if isinstance(data, Memberships):
        return data
    if is_partition(data):
        return Memberships(data._graph._keys, to_host(data._labels), names=data._numbers, unused=data._unused or 0)
    if hasattr(data, "_memberships"):
        return Memberships(*data._memberships())
    if is_instance(data, "igraph", "VertexClustering"):  # leidenalg's partitions too
        return labelled(listed_ids(data.graph), data.membership)
    if is_instance(data, "igraph", "VertexCover"):
        ids = listed_ids(data.graph)
        return read([ids[group].tolist() for group in data])
    if frames.is_table(data) or (graph is not None and vertex_tables.is_file(data)):
        with vertex_tables.named(data):
            listed = vertex_tables.read(data, graph, vertex_tables.COMMUNITIES)
            found = _without_blanks(listed.keys, listed.values, listed.place)
        if vertex_tables.is_file(data) and found.names is not None and found.names.dtype == object:
            # A gap makes pandas write 1 as 1.0.
            whole = [re.sub(r"^(\d+)\.0+$", r"\1", str(name)) for name in found.names.tolist()]
            found = found._replace(names=np.array(whole, object)) if len(set(whole)) == len(whole) else found
        return found._replace(sides=listed.sides, unused=listed.unused)
    if isinstance(data, Mapping):
        return _without_blanks(id_array(data), np.fromiter(data.values(), object, len(data)))
    if is_instance(data, "pandas", "Series"):
        if vertex_tables.goes_by_position(data.index, graph):
            return _without_blanks(np.arange(len(data)), data)
        if type(data.index).__name__ == "RangeIndex" and data.index.start == 0:
            return labelled(data.index.to_numpy(), data)._replace(positional=True)
        return _without_blanks(vertex_tables.keys_in(graph, data.index), data)
    if isinstance(data, str | bytes) or not hasattr(data, "__iter__"):
        raise TypeError(f"expected a result, labels, a frame or a list of sets, not {type(data).__name__}")
    if not hasattr(data, "dtype") and not is_instance(data, "pyarrow", "Array", "ChunkedArray"):
        data = list(data)
        if data and all(isinstance(group, Set | list | tuple | range | np.ndarray) for group in data):
            groups = [group for group in data if len(group)]
            labels = np.repeat(np.arange(len(groups), dtype=np.int32), [len(group) for group in groups])
            return Memberships(id_array(vertex for group in groups for vertex in group), labels)
    return labelled(None, data)


def graph_of(*given: Any) -> Graph | None:
    """That of the first result among them."""
    return next((data._graph for data in given if is_partition(data) or hasattr(data, "_memberships")), None)


def only(found: Memberships, kept: Array) -> Memberships:
    assert found.vertices is not None
    return labelled(found.vertices[kept], found.communities[kept])


def positions(found: Memberships, ids: Array) -> Array:
    """Each row's vertex as a position in the sorted ``ids``."""
    if found.vertices is not None:
        where = locate_keys(ids, found.vertices, found.sides)
        if (where >= 0).all():
            return where
        if not found.positional:
            raise InputError(f"vertex {found.vertices.item(where.argmin())!r} has a community but is not in the graph")
    if len(found.communities) != len(ids):
        raise InputError(f"there are {len(found.communities):,} labels for {len(ids):,} vertices")
    return np.arange(len(ids))


def align(found: Memberships, ids: Array) -> Array:
    """One label for each of the sorted ``ids``."""
    where = positions(found, ids)
    labels = np.full(len(ids), -1, np.int32)
    labels[where] = found.communities
    clash = labels[where] != found.communities
    if clash.any():
        raise InputError(
            f"vertex {ids.item(where[clash.argmax()])!r} is in several communities, so this is not a partition"
        )
    if (labels < 0).any():
        raise InputError(f"vertex {ids.item(labels.argmin())!r} has no community")
    return labels


def as_labels(graph: Graph, data: Any) -> tuple[Array, int]:
    """Labels from 0 in the graph's order and memory, and how many there are."""
    data = native(data)
    if is_partition(data) and data._graph._ids is graph._ids:
        return graph._placed(data._labels), data.n_communities
    if on_device(data) and data.dtype.kind in "iu" and data.shape == (graph.n_vertices,):
        with device_of(data):
            distinct, (labels,) = number_ids([data])
            return graph._placed(labels.astype(np.int32)), len(distinct)
    found = read(data, graph)
    with vertex_tables.named(data):
        labels = align(found, graph._keys)
    if found.vertices is None or (found.positional and graph._ids.dtype.kind not in "iu"):
        graph._doubt_order("labels", data)
    return graph._placed(labels), int(labels.max(initial=-1)) + 1
