"""``cugraph.Graph``, as far as a search for communities needs it."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._core.types import Table
from gpucomm._graph import graph


@fixed_threads
class Graph:
    """Stand in for ``cugraph.Graph``: make it empty, and then give it its edges.

    Examples
    --------
    >>> G = gc.compat.cugraph.Graph()
    >>> G.from_cudf_edgelist(pd.DataFrame({"src": [0, 2], "dst": [1, 3]}), source="src", destination="dst")
    >>> gc.compat.cugraph.louvain(G)[1]
    0.5
    """

    def __init__(self, m_graph: None = None, directed: bool = False) -> None:
        if m_graph is not None:
            raise ValueError("m_graph cannot be honoured; give the edges to from_cudf_edgelist")
        self._directed, self._weighted = directed, False
        self._built: graph.Graph | None = None

    def _graph(self) -> graph.Graph:
        if self._built is None:
            raise RuntimeError("the graph has no edges yet; call from_cudf_edgelist")
        return self._built

    def from_cudf_edgelist(
        self,
        input_df: Table,
        source: Hashable = "source",
        destination: Hashable = "destination",
        edge_attr: Hashable | list[str] = None,
        weight: Hashable = None,
        edge_id: None = None,
        edge_type: None = None,
        renumber: bool = True,
        store_transposed: bool = False,
        symmetrize: bool | None = None,
        vertices: Iterable[Hashable] | None = None,
    ) -> None:
        """Give the graph its edges. Of a repeated pair the least weight counts, as in cuGraph.

        Parameters
        ----------
        input_df : dataframe
            Of cuDF, which stays on its GPU, or of any other library.
        source, destination : column name
            The two ends.
        edge_attr, weight : column name, optional
            Either names the weights. Without one, there are none.
        edge_id, edge_type : None
            Any value is refused.
        renumber : bool, default True
            With ``False``, every number up to the highest id is a vertex.
        store_transposed, symmetrize : bool, optional
            They say how cuGraph stores the edges, which changes no community.
        vertices : iterable of ids, optional
            More ids to include, for vertices without edges.

        Returns
        -------
        None
            The edges are in the graph.

        Examples
        --------
        >>> G = gc.compat.cugraph.Graph()
        >>> G.from_cudf_edgelist(pd.DataFrame({"a": [0], "b": [1], "data": [2.0]}), "a", "b", edge_attr="data")
        >>> G.is_weighted()
        True
        """
        if self._built is not None:
            raise RuntimeError("the graph already has its edges; make a new one")
        if edge_attr is not None and weight is not None:
            raise ValueError("give edge_attr or weight, not both")
        if edge_id is not None or edge_type is not None:
            raise ValueError("edge_id and edge_type cannot be honoured; leave them out")
        if symmetrize and self._directed:
            raise ValueError("only an undirected graph can be symmetrized")
        named = map(_one_column, (source, destination, weight if edge_attr is None else edge_attr))
        options = dict(zip(("source", "target", "weight"), named, strict=True))
        options |= {"duplicates": "min", "directed": self._directed, "bipartite": False}
        built = graph.Graph.from_edgelist(input_df, vertices=vertices, **options)
        if not renumber and built.n_vertices:
            if built.vertices.dtype.kind not in "iu" or int(built.vertices[0]) < 0:
                raise ValueError("renumber=False needs ids that are whole numbers from 0")
            if (count := int(built.vertices[-1]) + 1) > built.n_vertices:
                built = graph.Graph.from_edgelist(input_df, vertices=range(count), **options)
        self._built, self._weighted = built, options["weight"] is not None

    def from_pandas_edgelist(
        self,
        pdf: Table,
        source: Hashable = "source",
        destination: Hashable = "destination",
        edge_attr: Hashable | list[str] = None,
        weight: Hashable = None,
        edge_id: None = None,
        edge_type: None = None,
        renumber: bool = True,
        vertices: Iterable[Hashable] | None = None,
    ) -> None:
        """Give the graph its edges, from pandas.

        Parameters
        ----------
        pdf, source, destination, edge_attr, weight, edge_id, edge_type, renumber, vertices : as in cuGraph
            See `from_cudf_edgelist`.

        Returns
        -------
        None
            The edges are in the graph.

        Examples
        --------
        >>> gc.compat.cugraph.Graph().from_pandas_edgelist(pd.DataFrame({"source": [0], "destination": [1]}))
        """
        self.from_cudf_edgelist(
            pdf, source, destination, edge_attr, weight, edge_id, edge_type, renumber, vertices=vertices
        )

    def is_directed(self) -> bool:
        """Say whether edges keep their direction.

        Returns
        -------
        bool
            As it was made.

        Examples
        --------
        >>> gc.compat.cugraph.from_pandas_edgelist(pd.DataFrame({"a": [0], "b": [1]}), "a", "b").is_directed()
        False
        """
        return self._directed

    def is_weighted(self) -> bool:
        """Say whether the edges have weights.

        Returns
        -------
        bool
            Whether a column of them was named.

        Examples
        --------
        >>> gc.compat.cugraph.from_pandas_edgelist(pd.DataFrame({"a": [0], "b": [1]}), "a", "b").is_weighted()
        False
        """
        return self._weighted

    def number_of_vertices(self) -> int:
        """Count the vertices.

        Returns
        -------
        int
            Isolated ones included.

        Examples
        --------
        >>> gc.compat.cugraph.from_pandas_edgelist(pd.DataFrame({"a": [0], "b": [1]}), "a", "b").number_of_vertices()
        2
        """
        return self._graph().n_vertices

    def number_of_edges(self, directed_edges: bool = False) -> int:
        """Count the edges.

        Parameters
        ----------
        directed_edges : bool, default False
            Count an undirected edge once in each direction.

        Returns
        -------
        int
            Of distinct pairs.

        Examples
        --------
        >>> gc.compat.cugraph.from_pandas_edgelist(pd.DataFrame({"a": [0], "b": [1]}), "a", "b").number_of_edges()
        1
        """
        return self._graph().n_edges + (directed_edges and not self._directed) * (
            self._graph().n_edges - self._graph().n_self_loops
        )

    number_of_nodes = number_of_vertices


def _one_column(name: Any) -> Any:
    if isinstance(name, list) and len(name) != 1:
        raise ValueError(f"an end or a weight must be one column, not {name}")
    return name[0] if isinstance(name, list) else name


@fixed_threads
def from_cudf_edgelist(
    df: Table,
    source: Hashable = "source",
    destination: Hashable = "destination",
    edge_attr: Hashable | list[str] = None,
    create_using: type[Graph] | Graph = Graph,
    renumber: bool = True,
) -> Graph:
    """Stand in for ``cugraph.from_cudf_edgelist``.

    Parameters
    ----------
    df, source, destination, edge_attr : as in cuGraph
        See `Graph.from_cudf_edgelist`.
    create_using : Graph or its class
        A graph says whether the new one is directed.
    renumber : as in cuGraph
        See `Graph.from_cudf_edgelist`.

    Returns
    -------
    Graph
        With its edges.

    Examples
    --------
    >>> gc.compat.cugraph.from_cudf_edgelist(pd.DataFrame({"a": [0], "b": [1]}), "a", "b").number_of_edges()
    1
    """
    return from_pandas_edgelist(df, source, destination, edge_attr, create_using, renumber)


@fixed_threads
def from_pandas_edgelist(
    df: Table,
    source: Hashable = "source",
    destination: Hashable = "destination",
    edge_attr: Hashable | list[str] = None,
    create_using: type[Graph] | Graph = Graph,
    renumber: bool = True,
    vertices: Iterable[Hashable] | None = None,
) -> Graph:
    """Stand in for ``cugraph.from_pandas_edgelist``.

    Parameters
    ----------
    df, source, destination, edge_attr : as in cuGraph
        See `Graph.from_cudf_edgelist`.
    create_using : Graph or its class
        A graph says whether the new one is directed.
    renumber, vertices : as in cuGraph
        See `Graph.from_cudf_edgelist`.

    Returns
    -------
    Graph
        With its edges.

    Examples
    --------
    >>> gc.compat.cugraph.from_pandas_edgelist(pd.DataFrame({"a": [0], "b": [1]}), "a", "b").number_of_edges()
    1
    """
    made = Graph(directed=isinstance(create_using, Graph) and create_using.is_directed())
    made.from_cudf_edgelist(df, source, destination, edge_attr, renumber=renumber, vertices=vertices)
    return made
