"""``Partition``: one community for each vertex."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gpucomm._arrays import beside, home_of, make_frame, namespace, on_device, read_only, to_host
from gpucomm._cpu.links import partition_links
from gpucomm._errors import check_count
from gpucomm._graph.graph import Graph, from_rows
from gpucomm._graph.tables import EdgeRows
from gpucomm._results import notebook
from gpucomm._results.summary import Members, summary_frame
from gpucomm._subgraph import edge_arrays, induced
from gpucomm._types import Array
from gpucomm._weighing import weigh

if TYPE_CHECKING:
    from gpucomm._results.dendrogram import Dendrogram


def rank_by_size(roots: Array) -> tuple[Array, Array]:
    """Labels with 0 for the largest community, and the sizes, from each vertex's smallest fellow."""
    xp = namespace(roots)
    if not len(roots):
        return roots, xp.zeros(0, np.int64)
    sizes = xp.bincount(roots)
    present = xp.flatnonzero(sizes)
    present = present[xp.argsort(-sizes[present], kind="stable")]
    rank = xp.empty(len(sizes), np.int32)
    rank[present] = xp.arange(len(present), dtype=np.int32)
    return rank.take(roots), sizes[present]


def roots_of(labels: Array) -> Array:
    """For each vertex, the smallest vertex with the same label."""
    _, first, inverse = namespace(labels).unique(labels, return_index=True, return_inverse=True)
    return first[inverse].astype(np.int32)


def group_ids(ids: Array, members: Array, sizes: Array) -> list[set[Any]]:
    """Sets of ids, from vertex positions listed community by community."""
    listed = to_host(ids)[members].tolist()
    ends = np.cumsum(sizes).tolist()
    return [set(listed[start:end]) for start, end in zip([0, *ends], ends, strict=False)]


def describe_sizes(sizes: Array) -> str:
    return "[" + ", ".join(map(str, to_host(sizes[:5]).tolist())) + (", ...]" if len(sizes) > 5 else "]")


class Partition:
    """Communities that do not overlap. Label 0 is the largest; equal sizes go by smallest member."""

    __module__ = "gpucomm"

    def __init__(
        self,
        _graph: Graph,
        _roots: Array,
        _resolution: float = 1.0,
        _other_roots: Callable[[], Iterable[Array]] | None = None,
        *,
        _central: Array | None = None,
        _dendrogram: Dendrogram | None = None,
    ) -> None:
        self._central, self._dendrogram = _central, _dendrogram
        self._graph, self._resolution, self._other_roots = _graph, _resolution, _other_roots
        with home_of(_graph._csr.indptr):
            self._labels, self._sizes = rank_by_size(beside(_roots, _graph._csr.indptr))

    @property
    def vertices(self) -> Array:
        """The graph's vertex ids, in order."""
        return self._graph.vertices

    @property
    def labels(self) -> Array:
        """Each vertex's community, aligned with ``vertices``."""
        return read_only(self._labels)

    @property
    def sizes(self) -> Array:
        """The number of members of each community."""
        return read_only(self._sizes)

    @property
    def n_communities(self) -> int:
        return len(self._sizes)

    @cached_property
    def modularity(self) -> float:
        """Modularity at the resolution that the method was given, from the original weights."""
        with home_of(self._labels):
            return weigh(self._graph._csr, self._labels, self.n_communities).modularity(self._resolution)

    @property
    def levels(self) -> list[Partition]:
        """Nested partitions that end with this one: finest first, or by depth for a divisive method."""
        return [*self._other_levels, self]

    @cached_property
    def _other_levels(self) -> list[Partition]:
        with home_of(self._labels):
            found = [Partition(self._graph, roots, self._resolution) for roots in (self._other_roots or list)()]
        self._other_roots = None
        # Nested levels with equal counts are equal.
        by_count = {level.n_communities: level for level in found if level.n_communities != self.n_communities}
        levels = list(by_count.values())
        for depth, level in enumerate(levels):
            level.__dict__["_other_levels"] = levels[:depth]
        return levels

    @property
    def central(self) -> Array | None:
        """From ``centrality_clustering``: True for each vertex that was central."""
        return read_only(self._central)

    @property
    def dendrogram(self) -> Dendrogram | None:
        """From ``cnm``: every join. Those past this partition are worked out when first needed."""
        return self._dendrogram

    def to_frame(self) -> Any:
        """Columns ``vertex`` and ``partition``: a cuDF frame for a device graph, else a pandas one."""
        columns = {name: column.copy() for name, column in self._columns().items()}
        return make_frame(columns, device=on_device(self._labels))

    def _columns(self) -> dict[str, Array]:
        return {"vertex": self._graph._ids, "partition": self._labels}

    def _vertex_attributes(self) -> dict[str, Array]:
        return {"community": to_host(self._labels)}

    def communities(self) -> list[set[Any]]:
        """A set of vertex ids for each community, in order of label."""
        members = np.argsort(to_host(self._labels), kind="stable")
        return group_ids(self._graph._ids, members, to_host(self._sizes))

    def summary(self, attribute: Any = None, *, members: int = 3) -> Any:
        """A frame with a row a community, worked out on the host.

        ``community``, ``size``
        ``inside_weight``, ``outside_weight``
            Of the edges with both ends in it, self-loops included, and with one.
        ``density``
            The share of its pairs that are edges.
        ``conductance``
            The outside weight over its volume, or over the rest's if that is less.
        ``top_members``
            The ids of the ``members`` with most weight inside it.
        ``dominant``, ``homogeneity``
            With an ``attribute`` (a dict, a Series, a frame of vertex and value, or values in the
            order of the vertices): its commonest value, and that value's share of the known ones.
        """
        return summary_frame(self, attribute, members)

    def community_graph(self) -> Graph:
        """The graph whose vertices are the labels. A self-loop holds the weight inside a community."""
        self._graph._require_edges()
        with home_of(self._labels):
            sources, targets, weights = edge_arrays(self._graph._csr)
            vertices = namespace(sources).arange(self.n_communities, dtype=np.int64)
            ends = [self._labels.take(sources), self._labels.take(targets)]
            return from_rows(EdgeRows(ends, weights, vertices, numbered=True), "sum")

    def subcommunities(self, community: int) -> Partition:
        """How the level below divides one community, as a partition of that community's subgraph.

        Below a result of ``cnm`` lies the last join inside the community.
        """
        if check_count("community", community, 0) >= self.n_communities:
            raise ValueError(f"there is no community {community}; the labels run from 0 to {self.n_communities - 1}")
        self._graph._require_edges()
        with home_of(self._labels):
            members = namespace(self._labels).flatnonzero(self._labels == community)
            subgraph = Graph(induced(self._graph._csr, members), self._graph._ids_at(members))
            if self._dendrogram is not None:
                finer = [self._dendrogram._before_last_join(to_host(members), self.n_communities)]
            else:
                finer = [level for level in self.levels if level.n_communities > self.n_communities]
            parts = [roots_of(level._labels[members]) for level in finer or [self]]
            return Partition(subgraph, parts[-1], self._resolution, parts[:-1].copy)

    def _members(self) -> Members:
        host, labels = self._graph._on_host, to_host(self._labels)
        return Members(np.arange(len(labels)), labels, *partition_links(host._csr, labels))

    def _headline(self) -> str:
        counted = f"{self.n_communities:,} communit{'y' if self.n_communities == 1 else 'ies'}"
        return f"{counted} of {len(self._labels):,} vertices, modularity {self.modularity:.4f}"

    def _repr_html_(self) -> str:
        return notebook.sizes_table(f"Partition: {self._headline()}", to_host(self._sizes))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Partition):
            return NotImplemented
        return np.array_equal(to_host(self._labels), to_host(other._labels)) and np.array_equal(
            to_host(self._graph._ids), to_host(other._graph._ids)
        )

    def __hash__(self) -> int:
        return hash(to_host(self._labels).tobytes())

    def __repr__(self) -> str:
        return f"<Partition: {self._headline()}, sizes {describe_sizes(self._sizes)}>"
