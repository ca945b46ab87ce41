"""``Graph``: an undirected graph as CSR arrays, on the host or on a GPU."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from gpucomm._arrays import beside, home_of, is_instance, make_frame, move_csr, namespace, on_device, read_only, to_host
from gpucomm._cpu import packing
from gpucomm._cuda import runtime
from gpucomm._errors import check_choice
from gpucomm._graph import edges, objects, tables
from gpucomm._graph.columns import AUTO
from gpucomm._graph.ids import number_ids
from gpucomm._graph.tables import EdgeRows
from gpucomm._subgraph import edge_arrays
from gpucomm._types import Array, Csr


class Graph:
    """An undirected graph whose vertices are ordered by id. It never changes once built.

    Make one with ``from_edgelist``, ``from_adjacency``, ``from_object`` or ``read_graph``.
    """

    __module__ = "gpucomm"

    def __init__(self, _csr: Csr, _ids: Any, _notes: Iterable[str] = ()) -> None:
        if not isinstance(_csr, Csr):
            raise TypeError("use Graph.from_edgelist, Graph.from_adjacency or read_graph")
        self._csr, self._ids, self._notes = _csr, _ids, tuple(_notes)
        self._host_copy: Graph | None = None

    @classmethod
    def from_edgelist(
        cls,
        edges: Any,
        *,
        source: Any = None,
        target: Any = None,
        weight: Any = AUTO,
        vertices: Any = None,
        duplicates: str = "auto",
    ) -> Graph:
        """Build a graph from a table with one row an edge.

        Parameters
        ----------
        edges
            A pandas, cuDF, Polars or Arrow table, a dict of columns, a list of tuples or a 2-D
            array. Device data gives a device graph.
        source, target
            The columns of the two ends. By default they are found by name, or are the first two.
        weight
            The column of weights. ``"auto"`` finds it by name, and ``None`` uses none.
        vertices
            More ids to include, for vertices without edges.
        duplicates
            What repeated pairs become: ``"sum"``, ``"max"``, ``"min"`` or ``"mean"``. With
            ``"auto"`` they are one edge if unweighted and add up if weighted, except that a list
            in which every edge is mirrored with equal weight states each edge once.
        """
        return from_rows(tables.table_rows(edges, source, target, weight, vertices), duplicates)

    @classmethod
    def from_adjacency(cls, matrix: Any, *, duplicates: str = "auto") -> Graph:
        """Build a graph with vertices 0 to n - 1 from a square SciPy or CuPy matrix."""
        return from_rows(objects.matrix_rows(matrix), duplicates)

    @classmethod
    def from_object(cls, graph: Any, *, weight: str | None = "weight", duplicates: str = "auto") -> Graph:
        """Convert a NetworkX, igraph or cuGraph graph. An edge that lacks ``weight`` weighs 1."""
        if not objects.is_foreign_graph(graph):
            raise TypeError(f"expected a NetworkX, igraph or cuGraph graph, not {type(graph).__name__}")
        rows, listed_once = objects.foreign_rows(graph, weight)
        if listed_once and rows.weights is not None and duplicates == "auto":
            duplicates = "sum"  # parallel undirected edges are never each other's mirror
        return from_rows(rows, duplicates)

    @property
    def n_vertices(self) -> int:
        return self._csr.n

    @property
    def n_edges(self) -> int:
        """The number of distinct pairs, self-loops included."""
        return len(self._csr.indices) // 2 + self.n_self_loops

    @property
    def n_self_loops(self) -> int:
        loops = self._csr.loops
        return 0 if loops is None else int(namespace(loops).count_nonzero(loops))

    @property
    def vertices(self) -> Array:
        """The ids in order. Every result is aligned with them."""
        return read_only(self._ids)

    @property
    def is_weighted(self) -> bool:
        return self._csr.weights is not None

    @property
    def device(self) -> str:
        """``"cpu"`` or ``"cuda"``: where the edges are, and where results come back."""
        return "cuda" if on_device(self._csr.indptr) else "cpu"

    @property
    def notes(self) -> tuple[str, ...]:
        """What was understood of the input: format, columns, weights and repeats."""
        return self._notes

    def to_device(self, device: str) -> Graph:
        """This graph in ``"cuda"`` or ``"cpu"`` memory."""
        if check_choice("device", device, ("cpu", "cuda")) == self.device:
            return self
        if device == "cpu":
            return Graph(move_csr(self._csr, to_host), to_host(self._ids), self._notes)
        upload = runtime.require().asarray
        ids = upload(self._ids) if self._ids.dtype.kind in "iu" else self._ids
        return Graph(move_csr(self._csr, upload), ids, self._notes)

    @property
    def _on_host(self) -> Graph:
        """For the CPU's methods. A device graph keeps the copy, so that each query stays cheap."""
        self._require_edges()
        if self.device == "cpu":
            return self
        if self._host_copy is None:
            self._host_copy = self.to_device("cpu")
        return self._host_copy

    def _require_edges(self) -> None:
        """A result from a cluster has only the vertices, and refuses here."""

    def to_frame(self) -> Any:
        """Each edge once, in the columns ``source``, ``target`` and, if weighted, ``weight``."""
        with home_of(self._csr.indptr):
            return make_frame(self._columns(), device=on_device(self._csr.indptr))

    def _columns(self) -> dict[str, Array]:
        sources, targets, weights = edge_arrays(self._csr)
        columns = {"source": self._ids_at(sources), "target": self._ids_at(targets)}
        return columns if weights is None else columns | {"weight": weights}

    def _ids_at(self, positions: Array) -> Any:
        return self._ids.take(
            to_host(positions) if isinstance(self._ids, np.ndarray) else beside(positions, self._csr.indptr)
        )

    def to_scipy(self) -> Any:
        """The symmetric adjacency matrix on the host, with each self-loop once on the diagonal."""
        from scipy import sparse

        csr = move_csr(self._csr, to_host)
        weights = np.ones(len(csr.indices)) if csr.weights is None else csr.weights
        matrix = sparse.csr_array((weights, csr.indices, csr.indptr), (csr.n, csr.n), copy=True)
        return matrix if csr.loops is None else matrix + sparse.diags_array(csr.loops)

    def __repr__(self) -> str:
        kind = "weighted" if self.is_weighted else "unweighted"
        return f"<Graph: {self.n_vertices:,} vertices, {self.n_edges:,} edges, {kind}, on {self.device}>"


def from_rows(rows: EdgeRows, duplicates: str) -> Graph:
    """Apply the graph rules to rows, which are used up."""
    check_choice("duplicates", duplicates, edges.DUPLICATES)
    if rows.weights is not None:
        edges.check_weights(rows.weights, rows.place)
    rows.place = tables.row_number  # lets go of a file's text
    ids, keys = _number_and_pack(rows)
    given = len(keys)
    nonzero = given if rows.weights is None else int(namespace(keys).count_nonzero(rows.weights))
    merged = edges.merge(keys, rows.weights, duplicates)
    del keys
    if duplicates == "auto" and merged.mirrored:
        edges.halve_mirrored(merged)
    notes = edges.describe(given, nonzero, len(merged.pairs), merged.weights is not None, merged.mirrored, duplicates)
    return Graph(edges.to_csr(len(ids), merged.pairs, merged.weights), ids, rows.notes + notes)


def _number_and_pack(rows: EdgeRows) -> tuple[Any, Array]:
    plain = all(isinstance(end, np.ndarray) and end.dtype in (np.int32, np.int64) for end in rows.ends)
    if plain and rows.vertices is None and len(rows.ends[0]) >= packing.WORTHWHILE_ROWS:
        packed = packing.number_and_pack(*rows.ends)
        if packed is not None:
            rows.ends = []
            return packed
    if rows.numbered:
        ids, (position,) = number_ids([rows.vertices])
        in_order = bool((position[1:] > position[:-1]).all())
        codes = [end if in_order else position[end] for end in rows.ends]
    else:
        ids, codes = number_ids(rows.ends + ([] if rows.vertices is None else [rows.vertices]))
    rows.ends = []
    return ids, edges.pack(codes[0], codes[1])


def as_graph(data: Any) -> Graph:
    """Whatever a method was given as its graph."""
    if isinstance(data, Graph):
        return data
    if objects.is_sparse(data):
        return Graph.from_adjacency(data)
    if objects.is_foreign_graph(data):
        return Graph.from_object(data)
    if tables.is_table(data) or isinstance(data, list):
        return Graph.from_edgelist(data)
    advice = "give a Graph, a dataframe of edges, a sparse matrix, or a NetworkX, igraph or cuGraph graph"
    if isinstance(data, str | os.PathLike):
        advice = "read the file with read_graph"
    elif isinstance(data, np.ndarray) or on_device(data):
        advice = "say what it holds with Graph.from_edgelist or Graph.from_adjacency"
    elif is_instance(data, "dask.dataframe", "DataFrame"):
        advice = "only louvain runs on a cluster; call .compute() on it first"
    raise TypeError(f"cannot use a {type(data).__name__} as a graph: {advice}")
