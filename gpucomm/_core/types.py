"""The plain containers and types that every layer shares."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

# A NumPy array on the host or a CuPy array on the device; inside kernels, also a raw pointer.
Array: TypeAlias = Any
Place: TypeAlias = Callable[[int], str]  # names a row in an error: "row 7", "line 12"

MAX_VERTICES = 1 << 30  # labels are int32 and run to 2n
UNDIRECTED, DIRECTED, BIPARTITE, SIGNED = "undirected", "directed", "bipartite", "signed"  # the kinds of graph


class Csr(NamedTuple):
    """A symmetric adjacency matrix with sorted rows. Its diagonal is held apart, in ``loops``.

    In a directed graph, an entry weighs as much as the arcs in both directions together.
    """

    indptr: Array  # int64, one more than the vertices
    indices: Array  # int32
    weights: Array | None  # float64; None when every edge weighs 1
    loops: Array | None  # float64 self-loop weight of each vertex; None when there are none
    lightest: float = 1.0  # the range of weights and loops, without signs, which sets the fixed-point scale
    heaviest: float = 1.0
    remote_entries: int = 0  # for a shard, the entries of the rows that others hold
    outgoing: Array | None = None  # if directed: the float64 part of each entry that leaves its row
    sides: Array | None = None  # if bipartite: True for each vertex on the side of the targets
    signed: bool = False  # weights and loops may be negative

    @property
    def kind(self) -> str:
        if self.outgoing is not None:
            return DIRECTED
        return BIPARTITE if self.sides is not None else SIGNED if self.signed else UNDIRECTED

    @property
    def n(self) -> int:
        return len(self.indptr) - 1

    @property
    def all_entries(self) -> int:
        return len(self.indices) + self.remote_entries


# What users hand us is described by its shape, so that no optional library need be installed.


class Table(Protocol):
    """A pandas, cuDF, Polars, Arrow or Dask table."""

    @property
    def columns(self) -> Any: ...


class Shaped(Protocol):
    """A dense or sparse array, on the host or on a GPU."""

    @property
    def shape(self) -> Any: ...


class ForeignGraph(Protocol):
    """A NetworkX, igraph or cuGraph graph."""

    def is_directed(self) -> Any: ...


EdgeTable: TypeAlias = Table | Shaped | Mapping[Any, Any] | Sequence[Sequence[Any]]
VertexValues: TypeAlias = Table | Mapping[Any, Any] | Iterable[Any]  # by id, or in the order of the vertices
FilePath: TypeAlias = str | os.PathLike[str]
