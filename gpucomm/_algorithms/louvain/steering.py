"""One call of ``louvain`` or ``leiden`` in one memory, with the options that steer it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gpucomm._algorithms.louvain import limits as limiting
from gpucomm._algorithms.louvain import update
from gpucomm._algorithms.louvain.merging import NO_LIMITS, Limits
from gpucomm._algorithms.louvain.multilevel import Hierarchy, Settings, Start, coarsen_and_refine, nested_levels
from gpucomm._algorithms.louvain.objective import with_vertex_weights
from gpucomm._algorithms.louvain.search import LocalGraph, Search
from gpucomm._backends.dispatch import backend_of, gpu_or_cpu
from gpucomm._core.arrays import move_csr, namespace, on_device, to_gpu, to_host, to_memory_of
from gpucomm._core.errors import InputError, check_count
from gpucomm._core.progress import Progress
from gpucomm._core.subgraphs import ties
from gpucomm._core.types import Array, Csr
from gpucomm._graph.graph import Graph
from gpucomm._graph.ids import number_ids
from gpucomm._results.earlier import read_fixed, read_previous
from gpucomm._results.labels import roots_of
from gpucomm._results.memberships import as_labels
from gpucomm._results.numbering import NONE, number
from gpucomm._results.partition import Partition

# A size limit blocks many moves, so more cycles pay, and on a small graph so do restarts.
_LIMITED_ITERATIONS, _LIMITED_RESTARTS, _RESTARTED_ENTRIES = 4, 16, 100_000


@dataclass(frozen=True)
class Steering:
    """As the user gave them."""

    initial: Any = None
    previous: Any = None
    fixed: Any = None
    limits: Limits = NO_LIMITS

    def __post_init__(self) -> None:
        for name, value in self.limits._asdict().items():
            if value is not None:
                check_count(name, value)
        if (self.limits.min_size or 0) > (self.limits.max_size or math.inf):
            raise ValueError("min_size must not be above max_size")
        if self.initial is not None and self.previous is not None:
            raise ValueError("give initial or previous, not both: previous is a start too")

    @property
    def is_plain(self) -> bool:
        return self.previous is None and self.fixed is None and self.limits == NO_LIMITS


class Run:
    def __init__(
        self,
        graph: Graph,
        settings: Settings,
        steering: Steering,
        seed: int,
        progress: Progress,
        iterations: int = 1,
        restarts: int = 1,
    ) -> None:
        self.graph, self.settings, self.steering = graph, with_vertex_weights(settings, graph), steering
        self.seed, self.progress, self.iterations, self.restarts = seed, progress, iterations, restarts
        self.initial = None if steering.initial is None else as_labels(graph, steering.initial)[0]
        self.earlier = None if steering.previous is None else read_previous(graph, steering.previous)
        self.fixed = None if steering.fixed is None else read_fixed(graph, steering.fixed)
        self.drift = 0.0

    def on(self, csr: Csr, *, scored: bool = True) -> Partition:
        """``csr`` is the graph's, in any memory. With other weights than its own, it must not be ``scored``."""
        objective, limits = self.settings.objective, self.steering.limits
        found, finer = Hierarchy(namespace(csr.indptr).arange(csr.n, dtype=np.int32), []), None
        if csr.n and (len(csr.indices) or not self.steering.is_plain):
            graph = free = LocalGraph(csr, objective, anchors=self._anchors())
            limiting.check_possible(free, limits, self.fixed)
            found = self._search(free, self.settings, self.iterations, self._start(csr))
            if (
                limits.max_size
                and int(backend_of(csr.indptr).count_labels(found.labels, csr.n).max()) > limits.max_size
            ):
                graph = LocalGraph(csr, objective, limits.max_size, free.anchors)
                found = self._divided(graph)
            if limits.n_communities or limits.min_size:
                capped = (
                    LocalGraph(csr, objective, limits.max_size, free.anchors)
                    if graph is free and limits.max_size
                    else graph
                )
                search = self._searcher(capped, self.settings, self.iterations)
                found = limiting.meet(search, capped, found, limits, self._labels(None, csr), self.seed)
            finer = None if graph is free else [self._undivided(free, found.labels)].copy
        elif limits.n_communities:
            raise InputError("n_communities cannot be met: the graph has no vertices")
        result = Partition(
            self.graph, found.labels, objective, finer or partial(_levels, self.graph, found.groups, found.labels)
        )
        if self.earlier is not None or self.fixed is not None:
            result._numbering = number(
                to_host(result._labels), result.n_communities, self.fixed, self.earlier
            )._replace(drift=self.drift)
        return result._scored_on(csr) if scored else result

    def _anchors(self) -> tuple[Array, Array] | None:
        if self.fixed is None:
            return None
        vertices = np.flatnonzero(self.fixed != NONE)
        return vertices, vertices[roots_of(self.fixed[vertices])]

    def _labels(self, numbers: Array | None, csr: Csr) -> Array:
        """Labels from a number or NONE for each vertex, over which the fixed ones are laid."""
        numbers = np.full(csr.n, NONE) if numbers is None else numbers
        numbers = numbers if self.fixed is None else np.where(self.fixed == NONE, numbers, self.fixed)
        alone = numbers == NONE
        numbers = np.where(alone, numbers.max() + np.cumsum(alone), numbers) if alone.any() else numbers
        return to_memory_of(number_ids([numbers])[1][0].astype(np.int32), csr.indptr)

    def _start(self, csr: Csr) -> Array | None:
        if self.earlier is not None:
            return self._labels(update.starting_labels(self.earlier, csr.n), csr)
        if self.fixed is None:
            return self.initial
        return self._labels(None if self.initial is None else to_host(self.initial) + self.fixed.max() + 1, csr)

    def _searcher(self, graph: LocalGraph, settings: Settings, iterations: int) -> Search:
        pinned = None if self.fixed is None else to_memory_of(self.fixed != NONE, graph.csr.indptr)
        return Search(graph, settings, self.progress, iterations, pinned)

    def _search(self, graph: LocalGraph, settings: Settings, iterations: int, start: Array | None) -> Hierarchy:
        search, previous, csr = self._searcher(graph, settings, iterations), self.steering.previous, graph.csr
        if not len(csr.indices):
            return Hierarchy(graph.components(self._labels(None, csr)), [])
        if self.earlier is None:
            return search.best(start, self.seed, self.restarts)
        changed, stayed = (
            update.changed_vertices(previous, self.earlier, csr, settings.objective),
            self.earlier.places != NONE,
        )
        if changed is None:
            return update.revisit_all(search, start, bool(stayed.all()) and len(stayed) == csr.n, self.seed)
        if self.fixed is not None:
            moved = (self.fixed != NONE) & (self.fixed != update.starting_labels(self.earlier, csr.n))
            changed |= to_memory_of(moved, changed)
        drift = previous._numbering.drift if previous._numbering else 0.0
        found, self.drift = update.update(search, start, changed, drift, self.seed)
        return found

    def _divided(self, graph: LocalGraph) -> Hierarchy:
        """Search again under the size limit. A start keeps those of its communities that fit."""
        start = self._start(graph.csr)
        if start is not None:
            labels = to_host(start).astype(np.int64)
            fits = np.bincount(labels)[labels] <= graph.level.masses.max_size
            homes = labels
            if self.fixed is not None:  # those that share a community with fixed vertices stay with them
                pinned = self.fixed != NONE
                numbers = np.arange(len(labels)) + self.fixed.max() + 1
                numbers[labels[pinned]] = self.fixed[pinned]
                homes = numbers[labels]
            start = self._labels(np.where(fits, homes, NONE), graph.csr)
            if self.earlier is not None and fits.all():
                return self._search(graph, self.settings, self.iterations, start)
        restarts = max(
            self.restarts, min(_LIMITED_RESTARTS, graph.csr.n // 4, _RESTARTED_ENTRIES // (graph.level.entries + 1))
        )
        iterations = self.iterations if self.iterations < 0 else max(self.iterations, _LIMITED_ITERATIONS)
        return self._searcher(graph, replace(self.settings, subdivide=True), iterations).best(
            start, self.seed, restarts
        )

    def _undivided(self, graph: LocalGraph, roots: Array) -> Array:
        """The large communities that these would form without the limit."""
        level, xp = graph.level, namespace(roots)
        groups, count = level.renumber(roots)
        coarse = level.aggregate(groups, count)
        found = coarsen_and_refine(coarse, Start(), replace(self.settings, subdivide=False), self.seed, self.progress)
        labels = level.project(found.labels, groups)
        is_large = backend_of(roots).count_labels(labels, count).take(labels) > self.steering.limits.max_size
        return graph.components(xp.where(is_large, labels, groups + count))


def _levels(graph: Graph, groups: list[Array], roots: Array) -> list[Array]:
    """On the kind of device that found the communities."""

    def work(csr: Csr) -> list[Array]:
        return list(
            nested_levels(
                groups, to_memory_of(roots, csr.indptr), partial(backend_of(csr.indptr).components, ties(csr))
            )
        )

    def on_cpu() -> list[Array]:
        return work(move_csr(graph._csr, to_host))

    return (
        gpu_or_cpu("auto", roots, lambda: work(move_csr(graph._csr, to_gpu)), on_cpu) if on_device(roots) else on_cpu()
    )
