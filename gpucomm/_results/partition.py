"""``Partition``: one community for each vertex."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gpucomm._arrays import beside, home_of, make_frame, namespace, on_device, read_only, to_host
from gpucomm._graph.graph import Graph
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
        _other_roots: Callable[[], list[Array]] | None = None,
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

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Partition):
            return NotImplemented
        return np.array_equal(to_host(self._labels), to_host(other._labels)) and np.array_equal(
            to_host(self._graph._ids), to_host(other._graph._ids)
        )

    def __hash__(self) -> int:
        return hash(to_host(self._labels).tobytes())

    def __repr__(self) -> str:
        return (
            f"<Partition: {self.n_communities:,} communities of {len(self._labels):,} vertices, "
            f"modularity {self.modularity:.4f}, sizes {describe_sizes(self._sizes)}>"
        )
