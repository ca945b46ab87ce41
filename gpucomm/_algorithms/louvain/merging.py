"""Joining whole communities on the host, each time at the least loss, until they are large and few enough."""

from __future__ import annotations

import heapq
import math
from collections.abc import Collection, Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gpucomm._algorithms.louvain.search import LocalGraph
from gpucomm._algorithms.louvain.steps import any_in_group, rule_of
from gpucomm._algorithms.louvain.tuning import Settings
from gpucomm._backends.dispatch import backend_of
from gpucomm._backends.weights import first_level
from gpucomm._core.arrays import to_host
from gpucomm._core.schedule import MOVE
from gpucomm._core.types import Array


class Limits(NamedTuple):
    n_communities: int | None = None
    min_size: int | None = None
    max_size: int | None = None


NO_LIMITS = Limits()


class Merger:
    """The graph of the communities. Two that hold pinned vertices are never joined, nor two of different homes."""

    def __init__(
        self,
        graph: LocalGraph,
        labels: Array,
        count: int,
        settings: Settings,
        pinned: Array | None,
        homes: Array | None = None,
    ) -> None:
        level, backend, self.stale_growth = graph.level, backend_of(labels), settings.tuning.stale_growth
        self.links, self.homes = _links(level, labels, count), [0] * count if homes is None else homes.tolist()
        if graph.csr.signed:  # only a positive edge makes two communities neighbours
            tied = _links(first_level(graph.ties), labels, count)
            self.ties = list(map(set, tied))
        masses = level.masses.mapped(lambda values: to_host(backend.sum_by_label(labels, values, count)))
        self.first, self.second = (
            masses.first.tolist(),
            [0] * count if masses.second is None else masses.second.tolist(),
        )
        self.factors = rule_of(level, MOVE, settings.resolution)[2:5]
        self.sizes = to_host(backend.count_labels(labels, count)).tolist()
        self.pinned = [False] * count if pinned is None else to_host(any_in_group(pinned, labels, count)).tolist()
        self.signed, self.count, self.owners = graph.csr.signed, count, np.arange(count, dtype=np.int32)

    def merge(self, limits: Limits) -> Array:
        """Each community's new label. The limits may still be unmet, if no two communities could be joined."""
        fewest, room = limits.n_communities or 0, limits.max_size or math.inf
        small = [(size, c) for c, size in enumerate(self.sizes) if size < (limits.min_size or 0)]
        heapq.heapify(small)
        while small and self.count > fewest:
            size, c = heapq.heappop(small)
            if size == self.sizes[c] and (best := min(self._offers(c, self._neighbours(c), room), default=None)):
                kept = self._join(*best[1:3])
                if self.sizes[kept] < (limits.min_size or 0):
                    heapq.heappush(small, (self.sizes[kept], kept))
        if 0 < fewest < self.count:
            self._join_cheapest(fewest, room)
        while (self.owners != self.owners[self.owners]).any():
            self.owners = self.owners[self.owners]
        return self.owners

    def _join_cheapest(self, fewest: int, room: float) -> None:
        """A community renews all its offers only once it has grown a little, or a hub would do so at every join."""
        renewed, stamps = list(map(self._mass, range(len(self.sizes)))), [0] * len(self.sizes)

        def stamped(c: int, others: Iterable[int]) -> Iterator[tuple[Any, ...]]:
            return ((*offer, stamps[c], stamps[offer[2]]) for offer in self._offers(c, others, room))

        offers = [offer for c in range(len(stamps)) for offer in stamped(c, (d for d in self._neighbours(c) if d > c))]
        heapq.heapify(offers)
        while offers and self.count > fewest:
            _, c, d, weight, *made = heapq.heappop(offers)
            if made != [stamps[c], stamps[d]] or self.links[c].get(d) != weight or not self._may_join(c, d, room):
                continue
            touched = list(min(self.links[d], self.links[c], key=len))  # the links of the one that goes
            kept = self._join(c, d)
            if self._mass(kept) > self.stale_growth * renewed[kept]:
                renewed[kept], stamps[kept], touched = self._mass(kept), stamps[kept] + 1, list(self.links[kept])
            for offer in stamped(kept, filter(self._neighbours(kept).__contains__, touched)):
                heapq.heappush(offers, offer)

    def _mass(self, c: int) -> int:
        return self.first[c] + abs(self.second[c])

    def _neighbours(self, c: int) -> Collection[int]:
        return self.ties[c] if self.signed else self.links[c]

    def _may_join(self, c: int, d: int, room: float) -> bool:
        is_pinned = self.pinned[c] and self.pinned[d]
        return self.sizes[c] + self.sizes[d] <= room and not is_pinned and self.homes[c] == self.homes[d]

    def _offers(self, c: int, others: Iterable[int], room: float) -> Iterator[tuple[float, int, int, int]]:
        """The loss of each possible join, its two communities, and the weight between them."""
        volume, cost, rebate = self.factors
        for d in others:
            if self._may_join(c, d, room):
                expected = cost * (self.first[c] * self.first[d]) - rebate * (self.second[c] * self.second[d])
                yield expected - volume * self.links[c][d], c, d, self.links[c][d]

    def _join(self, c: int, d: int) -> int:
        kept, gone = (c, d) if len(self.links[c]) >= len(self.links[d]) else (d, c)
        for other, weight in self.links[gone].items():
            del self.links[other][gone]
            if other != kept:
                self.links[kept][other] = self.links[other][kept] = self.links[kept].get(other, 0) + weight
        for other in self.ties[gone] if self.signed else ():
            self.ties[other].remove(gone)
            if other != kept:
                self.ties[other].add(kept)
                self.ties[kept].add(other)
        if self.signed:
            self.ties[gone] = set()
        for values in (self.first, self.second, self.sizes, self.pinned):
            values[kept], values[gone] = values[kept] + values[gone], 0
        self.links[gone], self.owners[gone], self.count = {}, kept, self.count - 1
        return kept


def _links(level: Any, labels: Array, count: int) -> list[dict[int, int]]:
    indptr, indices, weights = (array.tolist() for array in level.coarse_rows(labels, count)(0, count))
    return [dict(zip(indices[start:end], weights[start:end], strict=True)) for start, end in pairwise(indptr)]
