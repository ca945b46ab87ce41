"""Reading the communities that ``previous`` and ``fixed`` give, with the user's own numbers."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from gpucomm._core.arrays import to_host
from gpucomm._core.errors import InputError
from gpucomm._core.types import Array
from gpucomm._graph.graph import Graph
from gpucomm._graph.ids import locate
from gpucomm._graph.sides import locate_keys, paired
from gpucomm._results import memberships
from gpucomm._results.memberships import Memberships
from gpucomm._results.numbering import NONE, Earlier, number_names, whole_numbers


def _rows(graph: Graph, given: Any, option: str) -> tuple[Memberships, Array]:
    """With each row's place in the graph."""
    found = memberships.read(given, graph)
    if found.vertices is None or (found.positional and graph._keys.dtype.kind not in "iu"):
        if len(found.communities) != graph.n_vertices:
            raise InputError(
                f"{option} must name its vertices: give a result, a dict, or a frame of vertex and partition"
            )
        graph._doubt_order(f"labels of {option}", given)
        return found, np.arange(graph.n_vertices)
    if found.vertices.dtype == graph._keys.dtype and np.array_equal(found.vertices, graph._keys):
        return found, np.arange(graph.n_vertices)
    if memberships.is_partition(given) and given._graph.is_bipartite and graph.is_bipartite:
        keys = (paired(to_host(side._ids), to_host(side._csr.sides)) for side in (graph, given._graph))
        return found, locate(*keys)
    return found, locate_keys(graph._keys, found.vertices, found.sides)


def _values(found: Memberships, places: Array, graph: Graph, option: str) -> Array:
    """What the user calls each community."""
    known, labels = places != NONE, np.full(graph.n_vertices, NONE, np.int32)
    labels[places[known]] = found.communities[known]
    clashes = np.flatnonzero(labels[places[known]] != found.communities[known])
    if len(clashes):
        raise InputError(f"{option}: vertex {graph._keys.item(places[known][clashes[0]])!r} is in several communities")
    return np.arange(found.communities.max(initial=-1) + 1) if found.names is None else found.names


def read_previous(graph: Graph, given: Any, option: str = "previous") -> Earlier:
    found, places = _rows(graph, given, option)
    if len(places) and graph.n_vertices and not (places != NONE).any():
        raise InputError(f"{option}: none of its ids is a vertex of the graph; are their types the same?")
    numbers = whole_numbers(_values(found, places, graph, option), option)
    unused = max(found.unused, int(numbers.max(initial=NONE)) + 1)
    return Earlier(places, found.communities, numbers, unused, found.vertices)


def read_fixed(graph: Graph, given: Any, earlier: Earlier | None) -> tuple[Array, dict[int, str] | None]:
    """Each vertex's number or NONE, and the names of those numbers that stand for one."""
    found, places = _rows(graph, given, "fixed")
    if (places == NONE).any():
        raise InputError(f"fixed: vertex {cast(Array, found.vertices).item(places.argmin())!r} is not in the graph")
    numbers, names = number_names(_values(found, places, graph, "fixed"), found.communities, places, earlier)
    fixed = np.full(graph.n_vertices, NONE, np.int64)
    fixed[places] = numbers[found.communities]
    return fixed, names or None
