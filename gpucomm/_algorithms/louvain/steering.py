"""One call of ``louvain`` or ``leiden`` in one memory, with the options that steer it."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gpucomm._algorithms.louvain import limits as limiting
from gpucomm._algorithms.louvain import update
from gpucomm._algorithms.louvain.merging import NO_LIMITS, Limits
from gpucomm._algorithms.louvain.multilevel import Hierarchy, coarsen_and_refine, nested_levels
from gpucomm._algorithms.louvain.objective import fitted
from gpucomm._algorithms.louvain.search import LocalGraph, Search
from gpucomm._algorithms.louvain.steps import Start
from gpucomm._algorithms.louvain.tuning import Settings
from gpucomm._backends.dispatch import backend_of, gpu_or_cpu
from gpucomm._core.arrays import all_of, move_csr, namespace, on_device, to_gpu, to_host, to_memory_of
from gpucomm._core.errors import InputError, check_count, warn_of_input
from gpucomm._core.objective import doubt_about_range
from gpucomm._core.progress import Progress
from gpucomm._core.subgraphs import ties
from gpucomm._core.types import Array, Csr
from gpucomm._graph.graph import Graph
from gpucomm._graph.ids import number_ids
from gpucomm._results.earlier import read_fixed, read_previous
from gpucomm._results.labels import roots_of
from gpucomm._results.memberships import as_labels
from gpucomm._results.numbering import NONE, Earlier, number
from gpucomm._results.partition import Partition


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
        self.graph, self.settings, self.steering = graph, fitted(settings, graph), steering
        self.seed, self.progress, self.iterations, self.restarts = seed, progress, iterations, restarts
        self.initial = None if steering.initial is None else as_labels(graph, steering.initial)[0]
        self.earlier = None if steering.previous is None else read_previous(graph, steering.previous)
        self.fixed: Array | None
        self.names: dict[int, str] | None
        self.fixed, self.names = (
            (None, None) if steering.fixed is None else read_fixed(graph, steering.fixed, self.earlier)
        )
        self.drift = 0.0

    def on(self, csr: Csr, *, scored: bool = True) -> Partition:
        """``csr`` is the graph's, in any memory. With other weights than its own, it must not be ``scored``."""
        objective, limits = self.settings.objective, self.steering.limits
        found, finer = Hierarchy(namespace(csr.indptr).arange(csr.n, dtype=np.int32), []), None
        if csr.n and (len(csr.indices) or not self.steering.is_plain):
            free = LocalGraph(csr, objective, anchors=self._anchors())
            limiting.check_possible(free, limits, self.fixed)
            if doubt := doubt_about_range(objective, free.csr):
                warn_of_input(doubt)
            found, is_divided = self._afresh(free) if self.earlier is None else self._updated(free, self.earlier)
            if is_divided and not all_of((undivided := self._undivided(free, found.labels)) == found.labels):
                finer = [undivided].copy
        elif limits.n_communities:
            raise InputError("n_communities cannot be met: the graph has no vertices")
        result = Partition(
            self.graph, found.labels, objective, finer or partial(_levels, self.graph, found.groups, found.labels)
        )
        if self.earlier is not None or self.fixed is not None:
            result._numbering = number(
                to_host(result._labels), result.n_communities, self.fixed, self.earlier
            )._replace(drift=self.drift, names=self.names)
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
        if self.fixed is None:
            return self.initial
        return self._labels(None if self.initial is None else to_host(self.initial) + self.fixed.max() + 1, csr)

    def _fitting(self, start: Array, csr: Csr) -> tuple[Array, Array]:
        """A start without its communities above ``max_size``, and on the host which vertices those had."""
        labels = to_host(start).astype(np.int64)
        homes, is_loose = labels, np.bincount(labels)[labels] > (self.steering.limits.max_size or csr.n)
        if not is_loose.any():
            return start, is_loose
        if self.fixed is not None:  # those that share a community with fixed vertices stay with them
            pinned = self.fixed != NONE
            numbers = np.arange(len(labels)) + self.fixed.max() + 1
            numbers[labels[pinned]] = self.fixed[pinned]
            homes = numbers[labels]
        return self._labels(np.where(is_loose, NONE, homes), csr), is_loose

    def _capped(self, free: LocalGraph) -> LocalGraph:
        most = self.steering.limits.max_size
        return LocalGraph(free.csr, self.settings.objective, most, free.anchors) if most else free

    def _searcher(self, graph: LocalGraph, settings: Settings, iterations: int) -> Search:
        pinned = None if self.fixed is None else to_memory_of(self.fixed != NONE, graph.csr.indptr)
        return Search(graph, settings, self.progress, iterations, pinned)

    def _afresh(self, free: LocalGraph) -> tuple[Hierarchy, bool]:
        """Also tells whether ``max_size`` has divided any community."""
        limits, csr, graph = self.steering.limits, free.csr, free
        if len(csr.indices):
            found = self._searcher(free, self.settings, self.iterations).best(
                self._start(csr), self.seed, self.restarts
            )
        else:
            found = Hierarchy(free.components(self._labels(None, csr)), [])
        if limits.max_size and int(backend_of(csr.indptr).count_labels(found.labels, csr.n).max()) > limits.max_size:
            graph = self._capped(free)
            found = self._divided(graph)
        if limits.n_communities or limits.min_size:
            capped = self._capped(free) if graph is free else graph
            search = self._searcher(capped, self.settings, self.iterations)
            found = limiting.meet(search, capped, found, limits, self._labels(None, csr), self.seed)
        return found, graph is not free

    def _divided(self, graph: LocalGraph) -> Hierarchy:
        """Search again under the size limit. A start keeps those of its communities that fit."""
        start, tuning = self._start(graph.csr), self.settings.tuning
        affordable = min(tuning.limited_restarts, graph.csr.n // 4, tuning.cheap_entries // (graph.level.entries + 1))
        iterations = self.iterations if self.iterations < 0 else max(self.iterations, tuning.limited_iterations)
        search = self._searcher(graph, replace(self.settings, subdivide=True), iterations)
        start = None if start is None else self._fitting(start, graph.csr)[0]
        return search.best(start, self.seed, max(self.restarts, affordable))

    def _updated(self, free: LocalGraph, earlier: Earlier) -> tuple[Hierarchy, bool]:
        """As ``_afresh``, keeping what it can of the earlier result."""
        limits, csr, previous = self.steering.limits, free.csr, self.steering.previous
        if not len(csr.indices):
            return self._afresh(free)
        graph, numbers = self._capped(free), earlier.origins(csr.n).astype(np.int64)
        search = self._searcher(graph, self.settings, self.iterations)
        start, is_loose = self._fitting(self._labels(numbers, csr), csr)
        changed, others = update.changed_vertices(previous, earlier, csr, self.settings.objective), []
        if changed is None:
            if limits != NO_LIMITS or len(csr.indices) <= self.settings.tuning.cheap_entries:
                # A table does not tell what changed. If a fresh search gives it again, nothing has that matters.
                with contextlib.suppress(InputError):
                    others.append((fresh := self._afresh(free))[0])
                    if all_of(fresh[0].labels == graph.components(start)):
                        return fresh
            is_same = len(earlier.places) == csr.n and not (numbers == NONE).any()
            found = update.revisit_all(search, start, is_same, self.seed)
        else:
            is_forced = is_loose if self.fixed is None else is_loose | (self.fixed != NONE) & (self.fixed != numbers)
            changed |= to_memory_of(is_forced, changed)
            drift = previous._numbering.drift if previous._numbering else 0.0
            found, self.drift = update.update(search, start, changed, drift, self.seed)
        if limits == NO_LIMITS:
            return found, False
        # A search knows no limit but ``max_size``, and mending what it broke can change much.
        unplaced, apart = to_memory_of(is_loose | (numbers == NONE), start), self._labels(None, csr)
        changed = namespace(start).ones(csr.n, bool) if changed is None else changed
        tried = [*update.cautious_updates(search, start, unplaced, changed, self.seed), found]
        tried = [
            one for i, one in enumerate(tried) if not any(all_of(one.labels == seen.labels) for seen in tried[i + 1 :])
        ]
        mended = [
            *filter(None, (limiting.mend(search, graph, one, limits, apart, self.seed) for one in tried)),
            *others,
        ]
        if not mended:
            return self._afresh(free)
        return update.steadiest(search, mended, earlier, self.fixed), graph is not free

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
