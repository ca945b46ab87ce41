"""``Graph``: a graph as CSR arrays, on the host or on a GPU."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property, partial
from itertools import starmap
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._backends.cuda.runtime import gpu
from gpucomm._backends.cuda.runtime.gpu import device_of
from gpucomm._backends.dispatch import cause_of
from gpucomm._core.arrays import (
    count_nonzero,
    is_array,
    is_instance,
    make_frame,
    move_csr,
    on_device,
    read_only,
    to_gpu,
    to_host,
    to_memory_of,
)
from gpucomm._core.errors import DeviceError, InputError, advice, check_choice, check_kind, warn_caller, warn_of_input
from gpucomm._core.pickling import State, Versioned
from gpucomm._core.subgraphs import edge_arrays, edge_count, is_weighted
from gpucomm._core.types import (
    BIPARTITE,
    DIRECTED,
    SIGNED,
    UNDIRECTED,
    Array,
    Csr,
    EdgeTable,
    ForeignGraph,
    Shaped,
    Table,
)
from gpucomm._graph import objects
from gpucomm._graph.build import Built, convert, ids_to_gpu
from gpucomm._graph.sides import SIDE_NAMES, keys_of
from gpucomm._io.tables import frames
from gpucomm._io.tables.columns import AUTO
from gpucomm._io.tables.devices import gpu_home, native
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.sparse import is_sparse, matrix_rows
from gpucomm._io.tables.table import table_rows

if TYPE_CHECKING:
    import pandas as pd
    from scipy.sparse import csr_array


@fixed_threads
class Graph(Versioned):
    """A graph whose vertices are ordered by id. It never changes once built.

    Make one with `from_edgelist`, `from_adjacency`, `from_object` or `read_graph`. A graph on a GPU
    gives CuPy arrays and cuDF frames wherever NumPy and pandas are named.

    Examples
    --------
    >>> graph = gc.Graph.from_edgelist([("bo", "cy"), ("ann", "bo")])
    >>> graph.n_vertices, graph.n_edges, graph.vertices.tolist()
    (3, 2, ['ann', 'bo', 'cy'])
    """

    def __init__(
        self, _csr: Csr, _ids: Any, _notes: Iterable[str] = (), _remote: tuple[int, int] | None = None
    ) -> None:
        if not isinstance(_csr, Csr):
            raise TypeError("use Graph.from_edgelist, Graph.from_adjacency or read_graph")
        self._csr, self._ids, self._notes = _csr, _ids, tuple(_notes)
        self._remote = _remote  # for a graph whose edges stayed on a cluster: their number, and the self-loops'
        self._shards: Any = None  # and the way back to them, which a pickle does not keep
        self._host_copy: Graph | None = None
        self._reordered = False
        self._file_order: Array | None = None  # the ids as a file lists them, for values that come without ids

    @classmethod
    def _of(cls, built: Built) -> Graph:
        for doubt in built.doubts:
            warn_of_input(doubt)
        graph = Graph(built.csr, built.ids, built.notes)
        graph._reordered = built.reordered
        return graph

    def _doubt_order(self, what: str, values: Any) -> None:
        """For a bare sequence with a value for each vertex. Our own results are known by being read-only."""
        ours = on_device(values) or (
            isinstance(values, np.ndarray)
            and not values.flags.writeable
            and values.base is not None
            and values.dtype in (np.int32, np.float64)
        )
        if self._reordered and not ours:
            warn_of_input(
                f"the {what} are matched to the vertices in the order of their sorted ids, but the original "
                "graph lists its vertices in another order; give a dict by id, or igraph's VertexClustering itself"
            )

    def _to_state(self) -> State:
        host = self.to_device("cpu")
        return {
            "csr": host._csr._asdict(),
            "ids": host._ids,
            "notes": self._notes,
            "remote": self._remote,
            "device": self.device,
            "reordered": self._reordered,
        }

    def _from_state(self, state: State) -> None:
        graph = Graph(Csr(**state["csr"]), state["ids"], state["notes"], state["remote"])
        graph._reordered = state["reordered"]
        if state["device"] == "cuda":  # without a GPU or without room there, it opens on the CPU
            with contextlib.suppress(DeviceError):
                graph = graph.to_device("cuda")
        self.__dict__ = graph.__dict__

    @classmethod
    def from_edgelist(
        cls,
        edges: EdgeTable,
        *,
        source: Hashable = None,
        target: Hashable = None,
        weight: Hashable = AUTO,
        vertices: Iterable[Hashable] | None = None,
        duplicates: str = "auto",
        directed: bool = False,
        bipartite: bool | None = None,
        signed: bool = False,
    ) -> Graph:
        """Build a graph from a table with one row an edge.

        Parameters
        ----------
        edges : dataframe, dict of columns, list of tuples or 2-D array
            A pandas, cuDF, Polars or Arrow table will do. Device data gives a device graph.
        source, target : column name or position, optional
            The columns of the two ends. By default they are found by name and content.
        weight : column name or position, default "auto"
            The column of weights. ``"auto"`` finds it by name, and ``None`` uses none.
        vertices : iterable of ids, optional
            More ids to include, for vertices without edges.
        duplicates : {"auto", "sum", "max", "min", "mean"}, default "auto"
            What repeated pairs become. With ``"auto"`` they are one edge if unweighted and add up if
            weighted, except that a list in which every edge is mirrored with equal weight states each edge
            once.
        directed : bool, default False
            Keep the direction of edges, from source to target.
        bipartite : bool, optional
            Sources and targets are two kinds of vertex, each with ids of its own. ``False`` says that they are one.
        signed : bool, default False
            Allow negative weights, which keep their ends apart.

        Returns
        -------
        Graph
            Its ``notes`` say what was understood.

        Raises
        ------
        InputError
            If the input cannot be used. The message names the place and the cause.

        Examples
        --------
        >>> gc.Graph.from_edgelist({"from": [1, 2], "to": [2, 3], "minutes": [5, 9]}, weight="minutes")
        <Graph: 3 vertices, 2 edges, weighted, on cpu>
        """
        options, kind = (
            Options(source, target, weight, bipartite, bool(signed), in_memory=True),
            check_kind(directed, bipartite, signed),
        )
        rows_of = partial(table_rows, options=options, vertices=vertices)
        return Graph._of(convert(native(edges), rows_of, duplicates, "cpu", kind))

    @classmethod
    def from_adjacency(
        cls,
        matrix: Shaped,
        *,
        duplicates: str = "auto",
        directed: bool = False,
        bipartite: bool | None = None,
        signed: bool = False,
    ) -> Graph:
        """Build a graph from a matrix of weights.

        Parameters
        ----------
        matrix : sparse matrix, 2-D array or dataframe
            It may be symmetric, or hold just one triangle. A frame's labels name the vertices.
        duplicates : {"auto", "sum", "max", "min", "mean"}, default "auto"
            What repeated pairs become, as in `Graph.from_edgelist`.
        directed : bool, default False
            Keep the direction of edges, from row to column.
        bipartite : bool, optional
            Rows and columns are two kinds of vertex, so it need not be square. ``False`` says that they are one.
        signed : bool, default False
            Allow negative weights, which keep their ends apart.

        Returns
        -------
        Graph
            With the vertices 0 to n - 1, unless the matrix has labels.

        Examples
        --------
        >>> gc.Graph.from_adjacency(np.array([[0, 2], [2, 0]]))
        <Graph: 2 vertices, 1 edges, weighted, on cpu>
        """
        matrix, options = native(matrix), Options(bipartite=bipartite, shape="matrix", in_memory=True)
        kind = check_kind(directed, bipartite, signed)
        rows_of = table_rows if frames.is_table(matrix) or isinstance(matrix, list) else matrix_rows
        return Graph._of(convert(matrix, partial(rows_of, options=options), duplicates, "cpu", kind))

    @classmethod
    def from_object(
        cls,
        graph: ForeignGraph,
        *,
        weight: str | None = "weight",
        duplicates: str = "auto",
        directed: bool = False,
        bipartite: bool | None = None,
        signed: bool = False,
    ) -> Graph:
        """Convert another library's graph.

        Parameters
        ----------
        graph : NetworkX, igraph or cuGraph graph
            It is not modified.
        weight : str or None, default "weight"
            The edge attribute that holds weights; an edge that lacks it weighs 1. ``None`` uses none.
        duplicates : {"auto", "sum", "max", "min", "mean"}, default "auto"
            What repeated pairs become, as in `Graph.from_edgelist`.
        directed : bool, default False
            Keep the direction of edges. An undirected edge then runs both ways.
        bipartite : bool, optional
            The vertices are of two kinds, by their attribute ``bipartite`` or ``type``, or else by their end.
        signed : bool, default False
            Allow negative weights, which keep their ends apart.

        Returns
        -------
        Graph
            With the same vertex ids; for igraph, the names if they are unique.

        Examples
        --------
        >>> import networkx as nx
        >>> gc.Graph.from_object(nx.karate_club_graph(), weight=None)
        <Graph: 34 vertices, 78 edges, unweighted, on cpu>
        """
        if not objects.is_foreign_graph(graph):
            raise TypeError(f"expected a NetworkX, igraph or cuGraph graph, not {type(graph).__name__}")
        rows_of = partial(
            objects.foreign_rows, options=Options(weight=weight, bipartite=bipartite, signed=bool(signed))
        )
        return Graph._of(convert(graph, rows_of, duplicates, "cpu", check_kind(directed, bipartite, signed)))

    @property
    def n_vertices(self) -> int:
        """The number of vertices, isolated ones included."""
        return self._csr.n

    @property
    def n_edges(self) -> int:
        """The number of distinct pairs, or of arcs if it is directed. Self-loops are included."""
        if self._remote:
            return self._remote[0]
        with device_of(self._csr.indptr):
            return edge_count(self._csr) + self.n_self_loops

    @property
    def n_self_loops(self) -> int:
        """The number of vertices with an edge to themselves."""
        if self._remote:
            return self._remote[1]
        loops = self._csr.loops
        with device_of(loops):
            return 0 if loops is None else count_nonzero(loops)

    @property
    def vertices(self) -> NDArray[Any]:
        """The ids in order. Every result is aligned with them."""
        return read_only(self._ids)

    @property
    def is_weighted(self) -> bool:
        """Whether any edge has a weight other than 1."""
        with device_of(self._csr.indptr):
            return is_weighted(self._csr)

    @property
    def is_directed(self) -> bool:
        """Whether it was made with ``directed=True``."""
        return self._csr.kind == DIRECTED

    @property
    def is_bipartite(self) -> bool:
        """Whether it was made with ``bipartite=True``."""
        return self._csr.kind == BIPARTITE

    @property
    def is_signed(self) -> bool:
        """Whether it was made with ``signed=True``."""
        return self._csr.kind == SIGNED

    @cached_property
    def _keys(self) -> Array:
        """On the host, what names each vertex: its id, or its side and id."""
        return keys_of(to_host(self._ids), to_host(self._csr.sides))

    @cached_property
    def _names(self) -> Array:
        """The keys for people to read."""
        paired = self.is_bipartite and self.n_vertices > 0 and self._keys.item(0) != to_host(self._ids[:1]).item(0)
        return np.array(list(starmap("{}:{}".format, self._keys)), object) if paired else self._keys

    def _vertex_columns(self) -> dict[str, Array]:
        sides = self._csr.sides
        return {"vertex": self._ids} | ({} if sides is None else {"side": SIDE_NAMES[to_host(sides).astype(int)]})

    def _of_kind(self, method: str, *kinds: str) -> Graph:
        """Itself, if the method has a meaning for it. Every method has one for an undirected graph."""
        if self._csr.kind not in (UNDIRECTED, *kinds):
            kind = self._csr.kind
            cure = f"use louvain or leiden, or leave out {advice(**{kind: True})}"
            raise InputError(f"{method} has no meaning for a {kind} graph; {cure}")
        return self

    @property
    def device(self) -> str:
        """``"cpu"`` or ``"cuda"``: where the edges are, and where results come back."""
        return "cuda" if on_device(self._csr.indptr) else "cpu"

    @property
    def notes(self) -> tuple[str, ...]:
        """What was understood of the input: format, columns, weights and repeats."""
        return self._notes

    def to_device(self, device: str) -> Graph:
        """Copy the graph to a GPU or to the host, once for several calls.

        Parameters
        ----------
        device : {"cpu", "cuda"}
            The memory to hold it.

        Returns
        -------
        Graph
            This one, if it is there already.

        Raises
        ------
        DeviceError
            If no GPU can be used.

        Examples
        --------
        >>> gc.Graph.from_edgelist([(0, 1)]).to_device("cpu").device
        'cpu'
        """
        if check_choice("device", device, ("cpu", "cuda")) == self.device:
            return self
        if device == "cpu":
            return Graph._of(
                Built(move_csr(self._csr, to_host), to_host(self._ids), list(self._notes), [], self._reordered)
            )
        with gpu.working():
            return Graph._of(
                Built(move_csr(self._csr, to_gpu), ids_to_gpu(self._ids), list(self._notes), [], self._reordered)
            )

    @property
    def _on_host(self) -> Graph:
        """For the CPU's methods. A device graph keeps the copy, so that each query stays cheap."""
        self._require_edges()
        if self.device == "cpu":
            return self
        if self._host_copy is None:
            self._host_copy = self.to_device("cpu")
        return self._host_copy

    def _summed(self, function: Callable[..., Any], *args: Any) -> Any:
        """``function(csr, *args)`` on the host, or its sum over a cluster's shards."""
        return function(self._on_host._csr, *args) if self._shards is None else self._shards.summed(function, *args)

    def _with_edges(self) -> contextlib.AbstractContextManager[Any]:
        """For several calls of ``_summed``, so that a cluster reads its edges once."""
        return contextlib.nullcontext() if self._shards is None else self._shards.loaded()

    def _require_edges(self) -> None:
        if self._remote:
            raise InputError("this needs the edges, which stayed on the cluster; join to_frame() to them there")

    def to_frame(self) -> pd.DataFrame:
        """List each edge once.

        Returns
        -------
        pandas.DataFrame or cudf.DataFrame
            The columns ``source``, ``target`` and, if the graph is weighted, ``weight``.

        Examples
        --------
        >>> gc.Graph.from_edgelist([(2, 1), (1, 2)]).to_frame()
           source  target
        0       1       2
        """
        with device_of(self._csr.indptr):
            return self._frame(self._columns())

    def _columns(self) -> dict[str, Array]:
        sources, targets, weights = edge_arrays(self._csr)
        columns = {"source": self._ids_at(sources), "target": self._ids_at(targets)}
        return columns if weights is None else columns | {"weight": weights}

    def _frame(self, columns: dict[str, Any]) -> Any:
        """A table of results, in the library that suits this graph's memory."""
        with device_of(self._csr.indptr):
            return make_frame(columns, device=on_device(self._csr.indptr))

    @property
    def _where(self) -> str:
        """The ``device`` for work that should stay where the graph is, while it can."""
        return "auto" if self.device == "cuda" else "cpu"

    def _placed(self, array: Array) -> Array:
        """The array in this graph's memory."""
        with device_of(self._csr.indptr):
            return to_memory_of(array, self._csr.indptr)

    def _with_room_for(self, *arrays: Any) -> tuple[Graph, list[Any]]:
        """A result's graph, and its arrays in that graph's memory: the host's, if the GPU cannot take them."""
        try:
            return self, [None if array is None else self._placed(array) for array in arrays]
        except DeviceError as error:
            warn_caller(f"{cause_of(error)}; the result stays on the CPU", RuntimeWarning)
            return self._on_host, list(map(to_host, arrays))

    def _result(self, array: Array) -> Array:
        return read_only(self._placed(array))

    def _ids_at(self, positions: Array) -> Any:
        return self._ids.take(
            to_host(positions) if isinstance(self._ids, np.ndarray) else to_memory_of(positions, self._csr.indptr)
        )

    def to_scipy(self) -> csr_array:
        """Give the adjacency matrix, on the host.

        Returns
        -------
        scipy.sparse.csr_array
            In the order of `vertices`, with each self-loop once on the diagonal. It is symmetric, unless the
            graph is directed: then arcs run from row to column.

        Examples
        --------
        >>> gc.Graph.from_edgelist([("a", "b")]).to_scipy().toarray().tolist()
        [[0.0, 1.0], [1.0, 0.0]]
        """
        from scipy import sparse

        csr = move_csr(self._csr, to_host)
        weights = np.ones(len(csr.indices)) if csr.weights is None else csr.weights
        weights = weights if csr.outgoing is None else csr.outgoing
        matrix = sparse.csr_array((weights, csr.indices, csr.indptr), (csr.n, csr.n), copy=True)
        matrix.eliminate_zeros()
        return matrix if csr.loops is None else matrix + sparse.diags_array(csr.loops)

    def __repr__(self) -> str:
        kind = "weighted" if self.is_weighted else "unweighted"
        kind += "" if self._csr.kind == UNDIRECTED else f", {self._csr.kind}"
        return f"<Graph: {self.n_vertices:,} vertices, {self.n_edges:,} edges, {kind}, on {self.device}>"


GraphLike: TypeAlias = Graph | Table | Shaped | ForeignGraph | Sequence[Sequence[Any]]


def as_graph(data: Any, device: str = "cpu") -> Graph:
    """Whatever a method was given as its graph, in the memory that held it. It may be built on ``device``."""
    if isinstance(data, Graph):
        return data
    data, rows_of, options = native(data), None, Options(in_memory=True)
    if is_sparse(data):
        rows_of = partial(matrix_rows, options=options)
    elif objects.is_foreign_graph(data):
        rows_of = partial(objects.foreign_rows, options=Options(weight="weight"))
    elif frames.is_table(data) or isinstance(data, list) or (is_array(data) and data.ndim == 2 and max(data.shape) > 3):
        rows_of = partial(table_rows, options=options)
    if rows_of is not None:
        graph = Graph._of(convert(data, rows_of, "auto", device))
        return graph if gpu_home(data) is not None else graph.to_device("cpu")
    advice = "give a Graph, a dataframe of edges, a sparse matrix, or a NetworkX, igraph or cuGraph graph"
    if isinstance(data, str | os.PathLike):
        advice = "read the file with read_graph"
    elif is_array(data):
        advice = "say what it holds with Graph.from_edgelist or Graph.from_adjacency"
    elif is_instance(data, "dask.dataframe", "DataFrame"):
        advice = "only louvain and leiden run on a cluster; call .compute() on it first"
    raise TypeError(f"cannot use a {type(data).__name__} as a graph: {advice}")
