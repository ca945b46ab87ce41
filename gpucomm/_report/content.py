"""The communities that a report holds: a tree of the largest, with what each is and who matters in it.

Each part has a budget, so that the page stays small whatever the graph's size.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np

from gpucomm._backends.cpu.graph.links import best_members
from gpucomm._core.arrays import starts_of_runs, to_host
from gpucomm._core.subgraphs import spread, ties
from gpucomm._core.types import Array, Csr
from gpucomm._plots import layout
from gpucomm._report.zoom import Zoom
from gpucomm._results import overview, profile, roles, summary
from gpucomm._results.partition import Partition
from gpucomm._results.traits import Traits

TOP_ROWS, LOWER_ROWS, CHILD_ROWS = 1000, 2000, 100  # the second is for all lower levels together
CIRCLES = 60
WHOLE_VERTICES = 12_000  # up to so many, the page describes every vertex
TEXT_LENGTH = 120
_DRAWN, _DRAWN_ROWS, _HUBS, _BRIDGES = 60, 100, 5, 5  # of a larger graph, only so many rows draw more than their hubs
_LINKS, _TELLING, _MIXED = 5, 8, 10  # of a row


def rounded(values: Array, digits: int = 4) -> list[Any]:
    """Whole numbers stay exact, and are written without a point."""
    listed = np.asarray(values, float).clip(-1e308, 1e308).tolist()
    return [
        None if v != v else int(v) if v.is_integer() and abs(v) < 2**53 else float(f"{v:.{digits}g}") for v in listed
    ]


def rank_in_runs(keys: Array) -> Array:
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
    """``rows`` has the columns, in which vertices are still the graph's positions."""

    def __init__(self, result: Any, table: Traits, zoom: Zoom) -> None:
        self.result, self.table, self.graph = result, table, result._graph
        self.rows: dict[str, list[Any]] = defaultdict(list)
        self.links: list[list[float]] = []
        self.count, self.members, self.tallied = 0, result._members(), result._tallies()
        self.spreads = [
            profile.spread_of(trait, self.members, result.n_communities, self.graph.n_vertices)
            for trait in table.columns
        ]

        figures = summary.figures(result, 0, getattr(result, "_confidence", None), self.tallied)
        is_isolated = (figures["size"] == 1) & (figures["outside_weight"] + figures.get("outside_negative", 0) == 0)
        self.isolated = is_isolated.take(self.members.owners)  # by membership
        shown = np.flatnonzero(~is_isolated)[:TOP_ROWS]
        self.parts = {-1: int(np.count_nonzero(~is_isolated))}  # by row: how many it divides into
        self.tops = self.homes = self._rows_of(shown, result.n_communities).take(self.members.owners)  # homes go deeper
        self._add_rows(result, figures, self.tallied, shown, np.full(len(shown), -1), None)
        if not isinstance(result, Partition):
            self._add_overlaps(shown)
            return
        self._add_links(np.where(self.tops < CIRCLES, self.tops, -1))
        is_open, above = self.homes >= 0, result
        for depth, level in enumerate(zoom.levels):
            is_open = self._descend(
                level, above, is_open, (len(shown) + LOWER_ROWS - self.count) // (len(zoom.levels) - depth)
            )
            above = level

    def _rows_of(self, shown: Array, count: int) -> Array:
        rows = np.full(count, -1, np.int32)
        rows[shown] = self.count + np.arange(len(shown))
        return rows

    def _descend(self, level: Partition, above: Partition, is_open: Array, budget: int) -> Array:
        """Add the largest parts of the rows so far. ``is_open`` marks the vertices of rows that are not yet divided."""
        labels = to_host(level._labels)
        parents, groups = np.full((2, level.n_communities), -1)
        parents[labels[is_open]], groups[labels] = self.homes[is_open], to_host(above._labels)
        parts = np.bincount(parents + 1, minlength=self.count + 1)
        parts[0] = 0
        candidates = np.flatnonzero((parts[parents + 1] > 1) & (to_host(level._sizes) > 1))  # largest first
        by_parent = candidates[np.argsort(parents[candidates], kind="stable")]
        places = np.zeros(level.n_communities, np.int64)
        places[by_parent] = rank_in_runs(parents[by_parent])
        shown = candidates[places[candidates] < CHILD_ROWS][:budget]

        rows, tallied = self._rows_of(shown, level.n_communities), level._tallies()
        self.parts |= {int(parent): int(parts[parent + 1]) for parent in np.flatnonzero(parts > 1) - 1}
        deeper = rows.take(labels)
        self.homes = np.where(deeper >= 0, deeper, self.homes)
        self._add_rows(
            level,
            summary.figures(level, 0, getattr(self.result, "_confidence", None), tallied),
            tallied,
            shown,
            parents[shown],
            groups,
        )
        self._add_links(np.where(places < CIRCLES, rows, -1).take(labels))
        return ((rows >= 0) | (parts[parents + 1] == 1)).take(labels)

    def _add_rows(
        self, level: Any, figures: dict[str, Array], tallied: Array, shown: Array, parents: Array, groups: Array | None
    ) -> None:
        """``groups`` has the community that each of the level's lies in, and is compared with."""
        members, first = level._members(), self.count
        owners = self._rows_of(shown, level.n_communities).take(members.owners) - first
        for name, column in figures.items():
            self.rows[name] += rounded(column[shown], 7) if name != "top_members" else []
        self.rows["parent"] += parents.tolist()
        self.count += len(shown)

        listed = np.flatnonzero(owners >= 0)
        vertices, inside, outside = members.vertices[listed], tallied[1][listed], tallied[2][listed]
        is_whole = self.graph.n_vertices <= WHOLE_VERTICES
        drawn, bridges = (
            np.full((len(shown), width), -1) for width in (_DRAWN, _BRIDGES if is_whole or not first else 2)
        )
        best_members(owners[listed], inside, drawn)
        best_members(owners[listed], outside * (outside / np.where(outside > 0, inside + outside, 1)), bridges)
        if not is_whole:
            drawn[_DRAWN_ROWS // (1 + 2 * bool(first)) :, _HUBS:] = -1
        for own, leading in zip(drawn, bridges, strict=True):
            own, leading = own[own >= 0], leading[leading >= 0]
            leading = leading[outside[leading] > 0]
            self.rows["drawn"].append(vertices[own].tolist())
            self.rows["hub_weights"].append(rounded(inside[own[:_HUBS]]))
            self.rows["bridges"].append(vertices[leading].tolist())
            self.rows["bridge_weights"].append(rounded(outside[leading]))
        self._add_destinations(level, first)
        self._add_profiles(level, shown, groups)

    def _add_destinations(self, level: Any, first: int) -> None:
        """The row that each bridge has most weight to, or -1. In a cover, the page tells where else it belongs."""
        bridges = self.rows["bridges"][first:]
        vertices = np.array([vertex for own in bridges for vertex in own], np.int64)
        found = np.full(len(vertices), -1)
        if isinstance(level, Partition):
            labels, rows = to_host(level._labels), np.full(level.n_communities + 1, -1)
            rows[labels + 1] = self.homes
            found = rows[self.graph._summed(roles.reach, labels, vertices)[3].astype(np.int64)]
        destinations = iter(found.tolist())
        self.rows["bridge_ends"] += ([next(destinations) for _ in own] for own in bridges)

    def _add_profiles(self, level: Any, shown: Array, groups: Array | None) -> None:
        spreads = self.spreads
        if groups is not None:
            given = level._members(), level.n_communities, self.graph.n_vertices
            spreads = [profile.spread_of(top.trait._replace(is_quantity=top.is_quantity), *given) for top in spreads]
        found, telling = profile.telling(spreads, groups), defaultdict[int, list[Any]](list)
        for one in found:
            if len(telling[one.community]) < _TELLING:
                value = profile.as_text(profile.value_of(spreads[one.trait], one.low, one.high))[:TEXT_LENGTH]
                telling[one.community].append([one.trait, value, one.members, *rounded([one.share, one.lift])])
        titles = profile.titles(spreads, found)
        if groups is None and (fixed := getattr(level, "_community_names", None)) is not None:
            titles |= {label: name for label, name in enumerate(fixed.tolist()) if name}
        self.rows["title"] += (titles.get(label, "")[:TEXT_LENGTH] for label in shown.tolist())
        self.rows["telling"] += (telling.get(label, []) for label in shown.tolist())
        mixes = [_commonest(profile.mix_of(own, shown), len(shown)) for own in spreads]
        self.rows["mix"] += ([mix[row] for mix in mixes] for row in range(len(shown)))

    def _add_links(self, rows: Array) -> None:
        """From each vertex's row, or -1: the links between rows that have the same parent."""
        links = self.graph._summed(_links_of_siblings, rows.astype(np.int16), np.array(self.rows["parent"], np.int16))
        links = (links + links.T).tocoo()
        self.links += _strongest(links.row, links.col, links.data)

    def _add_overlaps(self, shown: Array) -> None:
        first = self.result._incidence[shown]
        shared = (first @ first.T).tocoo()
        others = shared.row != shared.col
        u, v, counts = shared.row[others], shared.col[others], shared.data[others]
        self.rows["shares"] = [[] for _ in shown]
        for row, other, count in np.column_stack([u, v, counts])[np.lexsort((v, -counts, u))].tolist():
            self.rows["shares"][row] += [[other, count]] * (len(self.rows["shares"][row]) < 2 * _LINKS)
        circles = np.ix_(*[shown[:CIRCLES]] * 2)
        count = int(shown[:CIRCLES].max(initial=-1)) + 1
        links, shared = (
            overview.links_among(self.result, count)[circles],
            overview.overlaps_among(self.result, count)[circles],
        )
        centres = layout.overlap_circles(np.array(self.rows["size"][:CIRCLES], float), links, shared)
        self.rows["centre"] = list(zip(rounded(centres.real, 6), rounded(centres.imag, 6), strict=True))
        u, v = np.nonzero(links * (shared == 0))
        self.links = _strongest(u, v, links[u, v])


def _strongest(u: Array, v: Array, weights: Array) -> list[list[float]]:
    order = np.lexsort((v, -weights, u))
    order = order[rank_in_runs(u[order]) < _LINKS]
    return list(map(list, zip(u[order].tolist(), v[order].tolist(), rounded(weights[order]), strict=True)))


def _commonest(mix: profile.Mix, count: int) -> list[list[int]]:
    """For each community: how many values its members have, and then the commonest kinds, each with its count."""
    listed = [[int(total)] for total in np.bincount(mix.owners, mix.counts, count)]
    order = np.lexsort((-mix.counts, mix.owners))
    order = order[rank_in_runs(mix.owners[order]) < _MIXED]
    for owner, kind, members in np.column_stack(mix[:3])[order].tolist():
        listed[owner] += kind, members
    return listed
