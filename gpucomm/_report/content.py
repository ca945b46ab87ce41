"""What a report holds: a tree of the largest communities, their links, and an index of vertices.

Each has a budget, so that the page stays small whatever the graph's size.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from gpucomm._core.arrays import starts_of_runs, to_host
from gpucomm._core.subgraphs import degrees, spread, ties
from gpucomm._core.types import Array, Csr
from gpucomm._results import overview, summary
from gpucomm._results.attributes import Attribute
from gpucomm._results.partition import Partition

TOP_ROWS = 1000
LOWER_ROWS = 8000  # in all the lower levels together
CHILD_ROWS = 200
CIRCLES = 60
INDEX_BYTES = 3_000_000
_LOWER_LEVELS = 4
_NAME_LENGTH = 60  # of the members named in a row


def _rounded(values: Array) -> list[Any]:
    return [None if value != value else float(f"{value:.7g}") for value in values.clip(max=1e308).tolist()]


def _levels(result: Any) -> list[Any]:
    """Coarsest first."""
    if not isinstance(result, Partition):
        return [result]
    if result.dendrogram is not None:
        counts = {min(result.n_communities * 5**step, len(result._labels)) for step in (1, 2)}
        return [result, *map(result.dendrogram.cut, sorted(counts - {result.n_communities, len(result._labels)}))]
    finer = [level for level in result.levels if level.n_communities > result.n_communities]
    return [result, *finer[::-1][:_LOWER_LEVELS]]


def _rank_in_runs(keys: Array) -> Array:
    positions = np.arange(len(keys))
    return positions - np.maximum.accumulate(positions * starts_of_runs(keys))


def _links_of_siblings(csr: Csr, rows: Array, parents: Array) -> Any:
    from scipy import sparse

    csr = ties(csr)
    u, v = spread(rows, csr.indptr), rows.take(csr.indices)
    between = np.flatnonzero((u < v) & (u >= 0))
    between = between[parents[u[between]] == parents[v[between]]]
    values = np.ones(len(between)) if csr.weights is None else csr.weights[between]
    return sparse.csr_array((values, (u[between], v[between])), (len(parents), len(parents)))


class Content:
    def __init__(self, result: Any, attribute: Attribute | None) -> None:
        self.result, self.attribute, self.graph = result, attribute, result._graph
        self.confidence = getattr(result, "_confidence", None)
        self.rows: dict[str, list[Any]] = {}
        self.parts: dict[int, int] = {-1: result.n_communities}  # by row: how many it divides into
        self.links: list[list[float]] = []
        self.count = 0

        top, *lower = _levels(result)
        shown = np.arange(min(TOP_ROWS, top.n_communities))
        table = self._add_rows(top, shown, np.full(len(shown), -1))
        self.coloured = [] if attribute is None else overview.commonest_codes(table["dominant"], table["size"])
        if isinstance(top, Partition):
            self.vertices = np.arange(self.graph.n_vertices)
            labels = to_host(top._labels)
            self.homes = np.where(labels < len(shown), labels, -1)  # each vertex's deepest row
            self._add_links(np.where(labels < CIRCLES, labels, -1))
            whole = self.homes >= 0
            for depth, level in enumerate(lower):
                whole = self._descend(level, whole, (len(shown) + LOWER_ROWS - self.count) // (len(lower) - depth))
        else:
            self.vertices, self.homes = top._found.members, np.where(top._owners < len(shown), top._owners, -1)
            links = overview.links_among(top, min(CIRCLES, len(shown)))
            u, v = np.nonzero(links)
            self._keep_strongest(u, v, links[u, v])

    def _add_rows(self, level: Any, shown: Array, parents: Array) -> dict[str, Array]:
        table = {
            name: column[shown] for name, column in summary.figures(level, self.attribute, 3, self.confidence).items()
        }
        listed = zip(self.graph._names[table["top_members"]].tolist(), table["size"].tolist(), strict=True)
        for name, column in (table | {"parent": parents}).items():
            if name == "top_members":
                values = [[str(vertex)[:_NAME_LENGTH] for vertex in ids[:size]] for ids, size in listed]
            else:
                values = _rounded(column) if column.dtype.kind == "f" else column.tolist()
            self.rows.setdefault(name, []).extend(values)
        self.count += len(shown)
        return table

    def _descend(self, level: Partition, whole: Array, budget: int) -> Array:
        """Add the largest parts of the rows so far. ``whole`` marks the vertices of undivided rows."""
        labels = to_host(level._labels)
        parents = np.full(level.n_communities, -1)
        parents[labels[whole]] = self.homes[whole]
        parts = np.bincount(parents + 1, minlength=self.count + 1)
        parts[0] = 0
        candidates = np.flatnonzero(parts[parents + 1] > 1)  # largest first, as labels are
        by_parent = candidates[np.argsort(parents[candidates], kind="stable")]
        places = np.zeros(level.n_communities, np.int64)
        places[by_parent] = _rank_in_runs(parents[by_parent])
        shown = candidates[places[candidates] < CHILD_ROWS][:budget]

        rows = np.full(level.n_communities, -1)
        rows[shown] = self.count + np.arange(len(shown))
        self.parts |= {parent: int(parts[parent + 1]) for parent in np.unique(parents[shown]).tolist()}
        self._add_rows(level, shown, parents[shown])
        self._add_links(np.where(places < CIRCLES, rows, -1).take(labels))
        deeper = rows.take(labels)
        self.homes = np.where(deeper >= 0, deeper, self.homes)
        return ((rows >= 0) | (parts[parents + 1] == 1)).take(labels)

    def _add_links(self, rows: Array) -> None:
        """From each vertex's row, or -1: the links between rows that have the same parent."""
        links = self.graph._summed(_links_of_siblings, rows.astype(np.int16), np.array(self.rows["parent"], np.int16))
        links = (links + links.T).tocoo()
        self._keep_strongest(links.row, links.col, links.data)

    def _keep_strongest(self, u: Array, v: Array, weights: Array) -> None:
        order = np.lexsort((-weights, u))
        order = order[_rank_in_runs(u[order]) < overview.LINKS_EACH]
        ends = np.minimum(u, v)[order].tolist(), np.maximum(u, v)[order].tolist()
        self.links += map(list, sorted(set(zip(*ends, _rounded(weights[order]), strict=True))))

    def index(self) -> dict[str, Any]:
        """Ids grouped by row, from row -1; each group's length; and how many vertices they are."""
        ids, vertices, homes = self.graph._names, self.vertices, self.homes
        sample = ids[vertices[:: 1 + len(vertices) // 1000]].tolist()
        exact = ids.dtype.kind in "iu" and all(abs(int(end)) < 2**53 for end in (*ids[:1], *ids[-1:]))
        cost = np.mean([len(ascii(vertex)) + (1 if exact else 3) for vertex in sample]) if sample else 1
        cost += 0 if self.confidence is None else 3
        if len(vertices) * cost > INDEX_BYTES:
            degree = self.graph._summed(degrees)
            by_degree = np.argsort(-degree, kind="stable")
            room = np.cumsum(np.bincount(vertices)[by_degree]) * cost <= INDEX_BYTES
            kept = np.zeros(len(ids), bool)
            kept[by_degree[room]] = True
            vertices, homes = vertices[kept[vertices]], homes[kept[vertices]]
        vertices = vertices[np.argsort(homes.astype(np.int16), kind="stable")]
        return {
            "names": ids[vertices].tolist() if exact else list(map(str, ids[vertices].tolist())),
            "lengths": np.bincount(homes + 1, minlength=self.count + 1).tolist(),
            "vertices": int(np.count_nonzero(np.bincount(vertices))),
            "of": len(ids),
            "confidence": None
            if self.confidence is None
            else np.rint(100 * self.confidence[vertices]).astype(int).tolist(),
        }
