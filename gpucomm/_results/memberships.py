"""Reading communities in whatever form a user holds them."""

from __future__ import annotations

from collections.abc import Mapping, Set
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gpucomm._backends.cuda.runtime.gpu import device_of
from gpucomm._core.arrays import id_array, is_instance, on_device, to_host
from gpucomm._core.errors import InputError
from gpucomm._core.types import Array, Place, VertexValues
from gpucomm._graph.graph import Graph
from gpucomm._graph.ids import number_ids
from gpucomm._graph.objects import listed_ids
from gpucomm._graph.sides import keys_of, locate_keys, read_sides
from gpucomm._io import write
from gpucomm._io.tables import devices, frames
from gpucomm._io.tables.columns import VERTEX_NAMES, listing
from gpucomm._io.tables.devices import native
from gpucomm._io.tables.rows import row_number
from gpucomm._results.partition import Partition

LABEL_NAMES = ("partition", "community", "cluster", "label", "group", "class")

PartitionLike: TypeAlias = Partition | VertexValues


class Memberships(NamedTuple):
    """Rows of vertex id and community number, on the host."""

    vertices: Array | None  # None: one row for each vertex, in the graph's order
    communities: Array  # int32, numbered from 0 without gaps
    positional: bool = False  # the ids are only a default index, and may mean positions
    sides: Array | None = None  # from a table's column of that name
    names: Array | None = None  # what the user called each community, unless they came as a list
    unused: int = 0  # as in ``Numbering``, where the source keeps it


def number_labels(labels: Any, place: Place = row_number) -> Array:
    return labelled(None, labels, place).communities


def labelled(vertices: Array | None, labels: Any, place: Place = row_number) -> Memberships:
    column = frames.id_column(devices.downloaded(labels), place, "the labels")
    if getattr(column, "ndim", 1) != 1:
        raise InputError(f"labels must have one dimension, not the shape {column.shape}")
    names, (codes,) = number_ids([column])
    return Memberships(vertices, codes.astype(np.int32), names=names)


def _ids(column: Any) -> Array:
    return frames.host_ids(frames.id_column(devices.downloaded(column), row_number, "the vertex column"))


def label_columns(names: list[Any]) -> tuple[int, int]:
    """Which columns of a table hold the vertex and its community."""
    plain = [str(name).casefold() for name in names]
    vertex = next((plain.index(name) for name in VERTEX_NAMES if name in plain), None)
    label = next((plain.index(name) for name in LABEL_NAMES if name in plain), None)
    if len(names) == 2:
        vertex = (0 if label != 0 else 1) if vertex is None else vertex
        return vertex, 1 - vertex
    if vertex is None or label is None:
        raise InputError(f"communities need the columns 'vertex' and 'partition', not {listing(names)}")
    return vertex, label


def read(data: Any) -> Memberships:
    data = devices.downloaded(data)
    if isinstance(data, Memberships):
        return data
    if isinstance(data, Partition):
        return Memberships(data._graph._keys, to_host(data._labels), names=data._numbers, unused=data._unused or 0)
    if hasattr(data, "_memberships"):
        return Memberships(*data._memberships())
    if is_instance(data, "igraph", "VertexClustering"):  # leidenalg's partitions too
        return labelled(listed_ids(data.graph), data.membership)
    if is_instance(data, "igraph", "VertexCover"):
        ids = listed_ids(data.graph)
        return read([ids[group].tolist() for group in data])
    if frames.is_table(data):
        names, column, _ = frames.open_table(data)
        vertex, label = label_columns(names)
        sides = read_sides(names, column)
        return labelled(keys_of(_ids(column(vertex)), sides), column(label))._replace(
            sides=sides, unused=write.unused_of(data)
        )
    if isinstance(data, Mapping):
        return labelled(id_array(data), list(data.values()))
    if is_instance(data, "pandas", "Series"):
        default_index = type(data.index).__name__ == "RangeIndex" and data.index.start == 0
        return labelled(_ids(data.index), data)._replace(positional=default_index)
    if isinstance(data, str | bytes) or not hasattr(data, "__iter__"):
        raise TypeError(f"expected a result, labels, a frame or a list of sets, not {type(data).__name__}")
    if not hasattr(data, "dtype") and not is_instance(data, "pyarrow", "Array", "ChunkedArray"):
        data = list(data)
        if data and all(isinstance(group, Set | list | tuple | range | np.ndarray) for group in data):
            groups = [group for group in data if len(group)]
            labels = np.repeat(np.arange(len(groups), dtype=np.int32), [len(group) for group in groups])
            return Memberships(id_array(vertex for group in groups for vertex in group), labels)
    return labelled(None, data)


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
    if isinstance(data, Partition) and data._graph._ids is graph._ids:
        return graph._placed(data._labels), data.n_communities
    if on_device(data) and data.dtype.kind in "iu" and data.shape == (graph.n_vertices,):
        with device_of(data):
            distinct, (labels,) = number_ids([data])
            return graph._placed(labels.astype(np.int32)), len(distinct)
    found = read(data)
    labels = align(found, graph._keys)
    if found.vertices is None or (found.positional and graph._ids.dtype.kind not in "iu"):
        graph._doubt_order("labels", data)
    return graph._placed(labels), int(labels.max(initial=-1)) + 1
