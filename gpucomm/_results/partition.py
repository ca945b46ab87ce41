"""``Partition``, and the ``Dendrogram`` whose cuts are partitions and which they lead back to."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from gpucomm._backends import weights
from gpucomm._backends.cpu.cnm.greedy import Joins
from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._backends.cuda.runtime.gpu import device_of
from gpucomm._backends.dispatch import run_on
from gpucomm._core.arrays import namespace, on_device, read_only, to_host, to_memory_of
from gpucomm._core.errors import InputError, check_count
from gpucomm._core.objective import MODULARITY, Objective
from gpucomm._core.pickling import State, Versioned
from gpucomm._core.subgraphs import edge_arrays, induced
from gpucomm._core.types import DIRECTED, UNDIRECTED, Array, Csr, FilePath, ForeignGraph, VertexValues
from gpucomm._graph import objects
from gpucomm._graph.build import apply_rules
from gpucomm._graph.graph import Graph
from gpucomm._graph.sides import locate_keys
from gpucomm._io.tables.rows import EdgeRows
from gpucomm._io.write import UNUSED
from gpucomm._results import notebook
from gpucomm._results.flows import flow_columns, moved_columns
from gpucomm._results.joins import JoinTree
from gpucomm._results.labels import describe_sizes, group_ids, rank_by_size, roots_of
from gpucomm._results.numbering import Numbering
from gpucomm._results.profile import profile_frame
from gpucomm._results.roles import role_columns
from gpucomm._results.summary import Members, partition_tallies, summary_frame

if TYPE_CHECKING:
    import pandas as pd


_MOSTLY = 0.9  # of a community's members


def _is_telling(roots: Array) -> bool:
    """Not if a level only takes a few vertices off a community."""
    return bool(np.bincount(roots).max() <= _MOSTLY * len(roots))


@fixed_threads
class Partition(Versioned):
    """Communities that do not overlap, as the methods return them.

    Label 0 is the largest; equal sizes go by smallest member. With ``previous`` or ``fixed``, the labels
    are those options' numbers instead, and may have gaps. The result of a graph on a GPU gives CuPy
    arrays and cuDF frames wherever NumPy and pandas are named.

    Examples
    --------
    >>> edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3)]
    >>> result = gc.louvain(edges)
    >>> result.labels.tolist(), result.sizes.tolist(), round(result.modularity, 3)
    ([0, 0, 0, 1, 1, 1], [3, 3], 0.357)
    """

    _depth_searched = 0  # by ``subdivide``, if the levels are its

    def __init__(
        self,
        _graph: Graph,
        _roots: Array,
        _objective: Objective = MODULARITY,
        _other_roots: Callable[[], Iterable[Array]] | None = None,
        *,
        _central: Array | None = None,
        _dendrogram: Dendrogram | None = None,
    ) -> None:
        self._numbering: Numbering | None = None  # ``_labels`` go by size even so
        self._confidence: Array | None = None
        self._objective, self._other_roots, self._dendrogram = _objective, _other_roots, _dendrogram
        with device_of(_roots):  # ranked where they were found, so that only the labels travel
            ranked = rank_by_size(_roots)
        self._graph, (self._labels, self._sizes, self._central) = _graph._with_room_for(*ranked, _central)

    @classmethod
    def _ranked(cls, graph: Graph, labels: Array, objective: Objective) -> Partition:
        """From host labels that go by size already."""
        result, sizes = cls(graph, labels[:0], objective), np.zeros(labels.max(initial=-1) + 1, np.int64)
        for rows in range(0, len(labels), 1 << 20):  # or NumPy would widen them all at once
            sizes += np.bincount(labels[rows : rows + (1 << 20)], minlength=len(sizes))
        result._labels, result._sizes = graph._placed(labels), graph._placed(sizes)
        return result

    def _bare_copy(self) -> Partition:
        """The same labels, without levels."""
        twin = Partition.__new__(Partition)
        vars(twin).update({name: value for name, value in vars(self).items() if name != "_other_levels"})
        twin._other_roots, twin._dendrogram, twin._depth_searched = None, None, 0
        return twin

    def _to_state(self) -> State:
        return {
            "graph": self._graph,
            "objective": self._objective._asdict(),
            "labels": to_host(self._labels),
            "modularity": self.__dict__.get("modularity"),  # a cluster's result cannot work it out again
            "score": self.__dict__.get("score"),
            "levels": self._other_levels,
            "central": to_host(self._central),
            "dendrogram": self._dendrogram,
            "numbering": self._numbering and self._numbering._asdict(),
            "confidence": self._confidence,
        }

    def _from_state(self, state: State) -> None:
        self._graph, self._dendrogram = state["graph"], state["dendrogram"]
        self._objective, self._confidence = Objective(**state["objective"]), state["confidence"]
        self._numbering = state["numbering"] and Numbering(**state["numbering"])
        self._other_roots, self._other_levels = None, state["levels"]
        home, labels, central = self._graph._csr.indptr, state["labels"], state["central"]
        self._labels, self._sizes = to_memory_of(labels, home), to_memory_of(np.bincount(labels), home)
        self._central = None if central is None else to_memory_of(central, home)
        vars(self).update({name: state[name] for name in ("modularity", "score") if state[name] is not None})

    @property
    def vertices(self) -> NDArray[Any]:
        """The graph's vertex ids, in order."""
        return self._graph.vertices

    @property
    def labels(self) -> NDArray[np.int32]:
        """Each vertex's community, aligned with ``vertices``."""
        return read_only(self._numbered)

    @cached_property
    def _numbered(self) -> Array:
        if self._numbering is None:
            return self._labels
        with device_of(self._labels):
            return self._graph._placed(self._numbers).take(self._labels)

    @property
    def _numbers(self) -> Array:
        """On the host, what users know each of ``_labels`` as."""
        return np.arange(self.n_communities, dtype=np.int32) if self._numbering is None else self._numbering.numbers

    @property
    def _unused(self) -> int | None:
        """The least number that no community has had, if the labels do not tell it."""
        is_told = self._numbering is None or self._numbering.unused == self._numbers.max(initial=-1) + 1
        return None if is_told else cast(Numbering, self._numbering).unused

    @property
    def _community_names(self) -> Array | None:
        """Beside ``_numbers``: what ``fixed`` called each community, or empty text."""
        names = self._numbering and self._numbering.names
        return np.array([names.get(number, "") for number in self._numbers.tolist()], object) if names else None

    @property
    def numbers(self) -> NDArray[np.int32]:
        """The labels that are in use, in order. ``sizes`` and ``communities()`` follow them."""
        return self._graph._result(np.sort(self._numbers))

    @property
    def sizes(self) -> NDArray[np.int64]:
        """The number of members of each community."""
        return self._graph._result(
            self._sizes if self._numbering is None else to_host(self._sizes)[np.argsort(self._numbers)]
        )

    @property
    def n_communities(self) -> int:
        """The number of communities."""
        return len(self._sizes)

    @cached_property
    def modularity(self) -> float:
        """The modularity of the graph's kind, at the resolution for which it was optimised, or else at 1."""
        return run_on(self._graph._where, self._graph._csr, partial(self._score_on, self._objective.modularity))

    @cached_property
    def score(self) -> float:
        """The value of the objective that was optimised: the modularity, or the constant Potts model's sum."""
        if self._objective.name == "modularity":
            return self.modularity
        return run_on(self._graph._where, self._graph._csr, partial(self._score_on, self._objective))

    def _scored_on(self, csr: Csr) -> Partition:
        """Work out modularity now if the graph is visiting a GPU, which the CPU would have to compile for."""
        if on_device(csr.indptr) and not on_device(self._labels):
            self._keep_scores(partial(self._score_on, csr=csr))
        return self

    def _keep_scores(self, score_for: Callable[[Objective], float]) -> None:
        self.modularity = score_for(self._objective.modularity)
        if self._objective.name != "modularity":
            self.score = score_for(self._objective)

    def _score_on(self, objective: Objective, csr: Csr) -> float:
        return weights.score(csr, to_memory_of(self._labels, csr.indptr), self.n_communities, objective)

    @property
    def levels(self) -> list[Partition]:
        """Nested partitions that end with this one: finest first, or from the coarsest if this one is the finest."""
        return [*self._other_levels, self]

    @cached_property
    def _other_levels(self) -> list[Partition]:
        found = [
            level if isinstance(level, Partition) else Partition(self._graph, level, self._objective)
            for level in (self._other_roots or list)()
        ]
        self._other_roots = None
        # Nested levels with equal counts are equal.
        by_count = {level.n_communities: level for level in found if level.n_communities != self.n_communities}
        levels = list(by_count.values())
        for depth, level in enumerate(levels):
            level._other_levels = levels[:depth]
        return levels

    @property
    def central(self) -> NDArray[np.bool_] | None:
        """From ``centrality_clustering``: True for each vertex that was central."""
        return read_only(self._central)

    @property
    def confidence(self) -> NDArray[np.float64] | None:
        """From ``consensus`` and ``detect``: how firmly each vertex belongs to its community, from 0 to 1."""
        return None if self._confidence is None else self._graph._result(self._confidence)

    @property
    def dendrogram(self) -> Dendrogram | None:
        """From ``cnm``: every join. Those past this partition are worked out when first needed."""
        return self._dendrogram

    def to_frame(self) -> pd.DataFrame:
        """Give a row for each vertex.

        Returns
        -------
        pandas.DataFrame or cudf.DataFrame
            The columns ``vertex`` and ``partition``, as in cuGraph. A bipartite graph
            adds ``side``, which is "source" or "target", and `consensus` adds ``confidence``. Text in ``fixed``
            adds ``name``, which is empty for the other communities.

        Examples
        --------
        >>> gc.louvain([("ann", "bo")]).to_frame()
          vertex  partition
        0    ann          0
        1     bo          0
        """
        with device_of(self._labels):
            frame = self._graph._frame({name: column.copy() for name, column in self._columns().items()})
        if self._unused is not None:
            frame.attrs[UNUSED] = self._unused
        return frame

    def _columns(self) -> dict[str, Array]:
        columns = {"vertex": self._graph._ids, "partition": self._numbered} | self._graph._vertex_columns()
        return columns | self._further_columns()

    def _further_columns(self) -> dict[str, Array]:
        names = self._community_names
        named = {} if names is None else {"name": names.take(to_host(self._labels))}
        return named if self._confidence is None else named | {"confidence": self._confidence}

    def changes(self) -> pd.DataFrame:
        """Tell what became of each community since the result that was given as ``previous``.

        Returns
        -------
        pandas.DataFrame or cudf.DataFrame
            ``community``, ``size_before``, ``size``
                Its number, and its members then and now.
            ``event``
                "unchanged", "grew", "shrank", or "changed" at the same size. A new community has "split" from
                another if most of its members were there, and otherwise "appeared". One that is gone has
                "merged" into another if most of its members are there, and otherwise "ended".
            ``other``
                The community that it split from or merged into, or -1.

        Examples
        --------
        >>> before = gc.leiden([(0, 1), (2, 3)])
        >>> gc.leiden([(2, 3), (3, 4), (5, 6)], previous=before).changes()["event"].tolist()
        ['ended', 'grew', 'appeared']
        """
        if self._numbering is None or self._numbering.changes is None:
            raise ValueError("there is nothing to compare with; give louvain or leiden the earlier result as previous")
        return self._graph._frame(self._numbering.changes)

    def _vertex_attributes(self) -> dict[str, Array]:
        return {"community": to_host(self._numbered)} | self._further_columns()

    def labels_for(self, vertices: ForeignGraph | Iterable[Hashable]) -> NDArray[np.int32]:
        """Give the labels in another order than that of the sorted ids.

        Parameters
        ----------
        vertices : NetworkX or igraph graph, or iterable of ids
            A graph stands for its vertices, in its own order.

        Returns
        -------
        numpy.ndarray
            A label for each of them, on the host.

        Raises
        ------
        InputError
            If one is not a vertex of this result.

        Examples
        --------
        >>> gc.louvain([("a", "b"), ("b", "c"), ("x", "y")]).labels_for(["y", "a"]).tolist()
        [1, 0]
        """
        wanted = objects.listed_ids(vertices)
        where = locate_keys(self._graph._keys, wanted)
        if (where < 0).any():
            raise InputError(f"vertex {wanted.item(where.argmin())!r} is not in the graph")
        return to_host(self._numbered)[where]

    def communities(self) -> list[set[Any]]:
        """List each community's members.

        Returns
        -------
        list of set
            The vertex ids, in order of label. If some ids stand on both sides of a bipartite graph, each
            member is a pair of side and id.

        Examples
        --------
        >>> gc.louvain([(0, 1), (2, 3)]).communities()
        [{0, 1}, {2, 3}]
        """
        members = np.argsort(to_host(self._numbered), kind="stable")
        return group_ids(self._graph._keys, members, to_host(self.sizes))

    def summary(self, attribute: VertexValues | None = None, *, members: int = 3) -> pd.DataFrame:
        """Describe each community. It is worked out on the host, or for a cluster on its workers.

        Parameters
        ----------
        attribute : dict, Series, dataframe or array, optional
            A value for each vertex: by id, or in the order of the vertices. Or a whole table, as for `profile`.
        members : int, default 3
            How many ids to list in ``top_members``.

        Returns
        -------
        pandas.DataFrame or cudf.DataFrame
            ``community``, ``size``
                Its label, and its number of members.
            ``inside_weight``, ``outside_weight``
                Of the edges with both ends in it, self-loops included, and with one.
            ``density``
                The share of its pairs that are edges.
            ``conductance``
                The outside weight over its volume, or over the rest's if that is less.
            ``top_members``
                The ids with most weight inside it.
            ``outgoing_weight``, ``incoming_weight``
                If the graph is directed: the two parts of the outside weight.
            ``sources``, ``targets``
                If it is bipartite: the members on each side.
            ``inside_negative``, ``outside_negative``
                If it is signed: the weight of negative edges, which no other column counts.
            ``name``
                With text in ``fixed``: what that called it.
            ``confidence``
                After `consensus`: its members' mean.
            ``dominant``, ``homogeneity``
                With an ``attribute``: its commonest value, and that value's share of the known ones. Fractions
                have no such value. Of a table, these are for the first attribute.
            ``title``
                With a table of several columns: its telling values, or else its key members.
            ``<name>_dominant``, ``<name>_share``, ``<name>_range``
                For each column of such a table, the same. For any quantity, the range of the middle half.

        Examples
        --------
        >>> edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3)]
        >>> gc.louvain(edges).summary(list("aabccc"))["dominant"].tolist()
        ['a', 'c']
        """
        return summary_frame(self, attribute, members)

    def profile(self, table: VertexValues | FilePath) -> pd.DataFrame:
        """Tell which values each community has more often than chance would give it.

        A value is listed if its odds among the members are at least twice those among the other vertices, and chance is
        ruled out: for a whole table of unrelated values, the risk of any row is under 5%.

        Parameters
        ----------
        table : dataframe, path, dict, Series or array
            A column of ids, and any number of others. Quantities are read in ranges. A vertex may have several values:
            as a list, as text such as "a; b", or in several rows.

        Returns
        -------
        pandas.DataFrame or cudf.DataFrame
            A row for each telling value of a community, the most surprising first.

            ``community``, ``attribute``, ``value``
                A range is text such as "20 to 34". In cuDF, all values are text.
            ``members``, ``share``
                How many have it, and their share of the members whose value is known.
            ``lift``
                That share over the value's share in the whole graph.

        Examples
        --------
        >>> result = gc.louvain(gc.generators.ring_of_cliques(3, 9).graph)
        >>> result.profile({vertex: "red" if vertex < 9 else "blue" for vertex in range(27)}).to_numpy().tolist()[0][:4]
        [0, 'attribute', 'red', 9]
        """
        return profile_frame(self, table)

    def roles(self) -> pd.DataFrame:
        """Give each vertex's standing inside its community, and its reach outside. It runs where the graph is.

        Arcs count in both directions. Self-loops and negative edges do not count.

        Returns
        -------
        pandas.DataFrame or cudf.DataFrame
            ``vertex``, ``partition``
                As in `to_frame`.
            ``inside_weight``, ``outside_weight``
                Of its edges to its own community, and to others.
            ``within_z``
                By how many standard deviations its inside weight exceeds the members' mean. A hub has 2.5 or more.
            ``participation``
                0 if all its edges lead to one community, and near 1 if they are spread over many.
            ``runner_up``
                The other community that it has most weight to, the lowest of equals; or -1.

        References
        ----------
        Guimerà and Amaral, "Functional cartography of complex metabolic networks", Nature 433, 895 (2005).

        Examples
        --------
        >>> edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3)]
        >>> gc.louvain(edges).roles()["runner_up"].tolist()
        [-1, -1, 1, 0, -1, -1]
        """
        with device_of(self._labels):
            return self._graph._frame(role_columns(self))

    def flows(self, earlier: PartitionLike | FilePath) -> pd.DataFrame:
        """Count the vertices that each community of another result shares with each of these.

        Parameters
        ----------
        earlier : Partition, dataframe, dict or path
            Anything that ``previous`` takes. Its graph may have other vertices.

        Returns
        -------
        pandas.DataFrame or cudf.DataFrame
            The columns ``earlier``, ``community`` and ``vertices``, for each pair that shares any.

        Examples
        --------
        >>> gc.louvain([(0, 1), (2, 3)]).flows({0: 7, 1: 7, 2: 7, 3: 8}).to_numpy().tolist()
        [[7, 0, 2], [7, 1, 1], [8, 1, 1]]
        """
        return self._graph._frame(flow_columns(self, earlier))

    def moved(self, earlier: PartitionLike | FilePath) -> pd.DataFrame:
        """List the vertices that changed community since another result, or that came or went.

        The two need not share their numbers. Each community carries on the earlier one that it overlaps most, and no
        two carry on the same.

        Parameters
        ----------
        earlier : Partition, dataframe, dict or path
            Anything that ``previous`` takes.

        Returns
        -------
        pandas.DataFrame or cudf.DataFrame
            ``vertex``; its ``earlier`` community and its ``community`` now, or -1; and the ``change``, which is
            "moved", "came" or "went".

        Examples
        --------
        >>> gc.louvain([(0, 1), (2, 3)]).moved({0: 7, 1: 7, 2: 7, 9: 8}).to_numpy().tolist()
        [[2, 7, 1, 'moved'], [3, -1, 1, 'came'], [9, 8, -1, 'went']]
        """
        return self._graph._frame(moved_columns(self, earlier))

    def community_graph(self) -> Graph:
        """Merge each community into one vertex.

        Returns
        -------
        Graph
            Its vertices are the labels. A self-loop holds the weight inside a community. It is of the
            same kind, except that a bipartite graph's becomes directed.

        Examples
        --------
        >>> edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3)]
        >>> gc.louvain(edges).community_graph().to_frame().to_numpy().tolist()
        [[0.0, 1.0, 1.0], [0.0, 0.0, 3.0], [1.0, 1.0, 3.0]]
        """
        self._graph._require_edges()
        with device_of(self._labels):
            sources, targets, values = edge_arrays(self._graph._csr)
            kind = DIRECTED if self._graph.is_bipartite else self._graph._csr.kind
            vertices = self._graph._placed(self._numbers.astype(np.int64))
            ends = [self._labels.take(sources), self._labels.take(targets)]
            return Graph._of(apply_rules(EdgeRows(ends, values, vertices, numbered=True), "sum", kind))

    def subcommunities(self, community: int) -> Partition:
        """Show how the level below divides one community.

        Levels that leave it nearly whole are skipped. For levels that are more than noise, call `subdivide` first.
        Below a result of `cnm` lies the last join inside the community.

        Parameters
        ----------
        community : int
            Its label.

        Returns
        -------
        Partition
            Of that community's subgraph.

        Examples
        --------
        >>> gc.generators.two_level().truth.subcommunities(0).sizes.tolist()
        [32, 32, 32, 32]
        """
        if check_count("community", community, 0) not in self._numbers:
            raise ValueError(
                f"there is no community {community}; the labels run from 0 to {self._numbers.max(initial=0)}"
            )
        self._graph._require_edges()
        with device_of(self._labels):
            members = namespace(self._labels).flatnonzero(self._numbered == community)
            subgraph = Graph(induced(self._graph._csr, members), self._graph._ids_at(members))
            if self._dendrogram is not None:
                joins = self._dendrogram._tree.last_inside(to_host(members), len(self._labels) - self.n_communities)
                finer = [self._dendrogram._after(joins)]
            else:
                finer = [level for level in self.levels if level.n_communities > self.n_communities]
            parts = [roots_of(level._labels[members]) for level in finer or [self]]
            if self._dendrogram is None:
                parts = [roots for roots in parts if _is_telling(to_host(roots))] or [roots_of(self._labels[members])]
            return Partition(subgraph, parts[-1], self._objective.among(to_host(members)), parts[:-1].copy)

    def _members(self) -> Members:
        return Members(np.arange(len(self._labels)), to_host(self._labels))

    def _tallies(self) -> Array:
        return self._graph._summed(partition_tallies, to_host(self._labels))

    def _headline(self) -> str:
        counted = f"{self.n_communities:,} communit{'y' if self.n_communities == 1 else 'ies'}"
        return f"{counted} of {len(self._labels):,} vertices, {', '.join(map(' '.join, self._scores()))}"

    def _scores(self) -> list[tuple[str, str]]:
        kind = self._graph._csr.kind
        scores = [("modularity" if kind == UNDIRECTED else f"{kind} modularity", f"{self.modularity:.4f}")]
        return scores if self._objective.name == "modularity" else [("CPM score", f"{self.score:,.7g}"), *scores]

    def _repr_html_(self) -> str:
        return notebook.sizes_table(f"Partition: {self._headline()}", to_host(self._sizes), self._numbers)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Partition):
            return NotImplemented
        return np.array_equal(to_host(self._numbered), to_host(other._numbered)) and np.array_equal(
            self._graph._keys, other._graph._keys
        )

    def __hash__(self) -> int:
        return hash(to_host(self._labels).tobytes())

    def __repr__(self) -> str:
        return f"<Partition: {self._headline()}, sizes {describe_sizes(self._sizes)}>"


PartitionLike: TypeAlias = Partition | VertexValues


@fixed_threads
class Dendrogram(Versioned):
    """CNM's joins, from single vertices to connected components.

    Nodes are numbered as in SciPy: vertices by position from 0, and the result of join t as
    ``n_vertices + t``.

    Examples
    --------
    >>> tree = gc.cnm([(0, 1), (1, 2)]).dendrogram
    >>> tree.joins.tolist()
    [[0, 1], [2, 3]]
    """

    def __init__(self, _graph: Graph, _resolution: float, _tree: JoinTree) -> None:
        self._graph, self._resolution, self._tree = _graph, _resolution, _tree

    def _to_state(self) -> State:
        return {"graph": self._graph, "resolution": self._resolution, "joins": self._tree.all._asdict()}

    def _from_state(self, state: State) -> None:
        self._graph, self._resolution = state["graph"], state["resolution"]
        self._tree = JoinTree(self._graph.n_vertices, Joins(**state["joins"]))

    def __len__(self) -> int:
        return len(self._tree.all.gains)

    @property
    def joins(self) -> NDArray[np.int64]:
        """The two nodes of each join, a row each."""
        return self._graph._result(self._tree.linkage[: len(self), :2].astype(np.int64))

    @property
    def modularity(self) -> NDArray[np.float64]:
        """The modularity after each join."""
        return self._graph._result(self._curve[1:])

    @cached_property
    def _curve(self) -> Array:
        start = self._after(0).modularity
        return np.append(start, start + np.cumsum(self._tree.all.gains))

    def cut(self, n_communities: int) -> Partition:
        """Give the partition at the moment when some number of communities was left.

        Parameters
        ----------
        n_communities : int
            From the number of connected components to the number of vertices.

        Returns
        -------
        Partition
            With exactly that many communities.

        Examples
        --------
        >>> gc.cnm([(0, 1), (1, 2)]).dendrogram.cut(2).communities()
        [{0, 1}, {2}]
        """
        n = self._graph.n_vertices
        joins = n - check_count("n_communities", n_communities, min(n, 1))
        if joins < 0:
            raise ValueError(f"cannot cut {n:,} vertices into {n_communities:,} communities")
        if len(self._tree.first(joins).gains) < joins:
            raise ValueError(
                f"cannot cut at {n_communities:,}: the graph has {n - len(self):,} connected components, and "
                f"CNM joins only communities that share an edge; cut at {n - len(self):,} to {n:,}"
            )
        return self._after(joins)

    def _after(self, joins: int) -> Partition:
        return Partition(
            self._graph, self._tree.roots_after(joins), Objective(resolution=self._resolution), _dendrogram=self
        )

    def to_linkage(self) -> NDArray[np.float64]:
        """Give the tree in SciPy's form, on the host.

        SciPy needs a single tree, so components are joined last, although they share no edge.

        Returns
        -------
        numpy.ndarray
            A linkage matrix. A join's height is its number, from 1.

        Examples
        --------
        >>> gc.cnm([(0, 1), (1, 2)]).dendrogram.to_linkage().tolist()
        [[0.0, 1.0, 1.0, 2.0], [2.0, 3.0, 2.0, 3.0]]
        """
        return self._tree.linkage.copy()

    def to_frame(self) -> pd.DataFrame:
        """Give a row for each join.

        Returns
        -------
        pandas.DataFrame or cudf.DataFrame
            The columns ``left``, ``right`` and ``size``, and ``n_communities`` and ``modularity`` after the
            join.

        Examples
        --------
        >>> gc.cnm([(0, 1), (1, 2)]).dendrogram.to_frame()["size"].tolist()
        [2, 3]
        """
        return self._graph._frame(self._columns())

    def _columns(self) -> dict[str, Array]:
        left, right, number, size = self._tree.linkage[: len(self)].astype(np.int64).T
        joined = {"left": left, "right": right, "size": size}
        return joined | {"n_communities": self._graph.n_vertices - number, "modularity": self._curve[1:].copy()}

    def __repr__(self) -> str:
        return f"<Dendrogram of {self._graph.n_vertices:,} vertices>"
