"""The search around ``multilevel``: iterations, restarts, their recombination, and connected communities."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from operator import attrgetter
from typing import NamedTuple, Protocol

import numpy as np

from gpucomm._algorithms.louvain.multilevel import Hierarchy, coarsen_and_refine, polish
from gpucomm._algorithms.louvain.steps import Start
from gpucomm._algorithms.louvain.tuning import Settings
from gpucomm._backends.dispatch import backend_of
from gpucomm._backends.protocol import Level
from gpucomm._backends.weights import counted, first_level, score
from gpucomm._core.arrays import namespace, to_host, to_memory_of
from gpucomm._core.objective import Objective
from gpucomm._core.progress import Progress
from gpucomm._core.schedule import derive
from gpucomm._core.subgraphs import ties
from gpucomm._core.types import Array, Csr
from gpucomm._results.labels import roots_of

_SCORE = attrgetter("score")


class SearchGraph(Protocol):
    """The graph that a search works on: in one memory, or spread over a cluster."""

    level: Level

    def components(self, labels: Array) -> Array:
        """Each vertex's root: the smallest vertex in the connected part of its community."""

    def score(self, roots: Array, objective: Objective) -> float: ...


class LocalGraph:
    """``anchors`` lists fixed vertices, and for each the first that has its number. Those count as linked."""

    def __init__(
        self, csr: Csr, objective: Objective, max_size: int | None = None, anchors: tuple[Array, Array] | None = None
    ) -> None:
        self.csr, self.anchors = counted(csr, objective), anchors
        self.ties, self.level = ties(self.csr), first_level(self.csr, objective, max_size)

    def components(self, labels: Array) -> Array:
        roots = backend_of(labels).components(self.ties, labels)
        if self.anchors is None:
            return roots
        from scipy.sparse import coo_array, csgraph

        parts, firsts = (to_host(roots.take(to_memory_of(vertices, roots))) for vertices in self.anchors)
        links = coo_array((np.ones(len(parts), bool), (parts, firsts)), (len(roots), len(roots)))
        wholes = csgraph.connected_components(links, directed=False)[1]
        return to_memory_of(roots_of(wholes), roots).take(roots)

    def score(self, roots: Array, objective: Objective) -> float:
        return score(self.csr, *self.level.renumber(roots), objective)


class Scored(NamedTuple):
    score: float
    found: Hierarchy  # labelled by roots


@dataclass
class Search:
    graph: SearchGraph
    settings: Settings
    progress: Progress
    iterations: int = 1
    pinned: Array | None = None

    def best(self, initial: Array | None, seed: int, restarts: int = 1) -> Hierarchy:
        """The best result of some restarts of some cycles each, labelled by smallest members."""
        level, settings = self.graph.level, self.settings
        if settings.refine and not settings.subdivide:
            affordable = settings.tuning.tiny_entries // max(1, level.entries)
            restarts = max(restarts, min(settings.tuning.tiny_restarts, affordable))
        if initial is None and restarts == 1 and self.iterations > 0:
            found = None  # there is nothing to compare it with
            for cycle in range(self.iterations):
                found = self._cycle(found, cycle, derive(seed, 0))
            assert found is not None
            return found._replace(labels=self.graph.components(found.labels))
        start = None if initial is None else self.scored(Hierarchy(level.localise(initial), []))
        results = (self.improved(start, derive(seed, restart)) for restart in range(restarts))
        if restarts == 1 or not settings.subdivide or self.pinned is not None:
            return max(results, key=_SCORE).found
        return self._recombined(results, derive(seed, restarts)).found

    def scored(self, found: Hierarchy) -> Scored:
        roots = self.graph.components(found.labels)
        return Scored(self.graph.score(roots, self.settings.objective), Hierarchy(roots, found.groups))

    def improved(self, current: Scored | None, salt: int) -> Scored:
        """Simultaneous moves can lose a little, so a cycle's result is kept only if it is as good as its start."""
        for cycle in itertools.count() if self.iterations < 0 else range(self.iterations):
            result = self.scored(self._cycle(None if current is None else current.found, cycle, salt))
            has_gained = current is None or result.score > current.score
            if current is None or result.score >= current.score:
                current = result
            if self.iterations < 0 and not has_gained:
                break
        assert current is not None
        return current

    def _cycle(self, start: Hierarchy | None, cycle: int, salt: int) -> Hierarchy:
        level, settings = self.graph.level, self.settings
        if start is None and self.iterations != 1 and settings.tuning.louvain_first:
            # The next cycle subdivides, and one is as good as two.
            settings = replace(settings, subdivide=False)
        if cycle == 1 and settings.tuning.trusts_first_cycle:
            settings = replace(settings, is_polished=True)
        begin = Start(None if start is None else start.labels, self.pinned)
        return coarsen_and_refine(level, begin, settings, derive(salt, cycle), self.progress)

    def _recombined(self, results: Iterator[Scored], salt: int) -> Scored:
        """A tournament, so that few results are held at once."""
        champions: list[Scored] = []
        for number in itertools.count():
            ensemble = list(itertools.islice(results, self.settings.tuning.ensemble))
            if len(champions) == self.settings.tuning.ensemble or not ensemble:
                champions = [self._evolved(champions, derive(salt, number, 0))]
            if not ensemble:
                break
            champions.append(self._evolved(ensemble, derive(salt, number, 1)))
        return champions[0]

    def _evolved(self, ensemble: list[Scored], salt: int) -> Scored:
        """Merge the vertices that all results keep together, and search that small graph for a better result.

        It replaces the worst one, or else the worst is dropped, so the results come to agree. After Guo, Singh
        and Bassler (2019).
        """
        level, tuning, tries = self.graph.level, self.settings.tuning, len(ensemble)
        if tries == 1:
            return ensemble[0]
        for step in itertools.count():
            ensemble = sorted(
                {result.score: result for result in reversed(ensemble)}.values(), key=_SCORE, reverse=True
            )
            if len(ensemble) == 1:
                break
            cores, count = level.renumber(reduce(_agreed, (result.found.labels for result in ensemble)))
            reduced, start = level.aggregate(cores, count), Start()
            if step % 2:  # from one of the results, and otherwise afresh
                start = Start(reduced.lift(level.renumber(ensemble[step // 2 % len(ensemble)].found.labels)[0], cores))
            # A first cycle at another resolution joins or splits communities, as no single move would.
            perturbed = self.settings.objective._replace(
                resolution=self.settings.resolution * tuning.perturbations[step // 2 % len(tuning.perturbations)]
            )
            for cycle, settings in enumerate(
                [replace(self.settings, objective=perturbed), self.settings, self.settings]
            ):
                found = coarsen_and_refine(reduced, start, settings, derive(salt, step, cycle), self.progress)
                start = Start(found.labels)
            labels = level.project(found.labels, cores)
            labels = polish(level, Start(labels), self.settings, derive(salt, step), self.progress)
            child = self.scored(Hierarchy(labels, [cores, *found.groups]))
            is_new = child.score > ensemble[-1].score and child.score not in map(_SCORE, ensemble)
            ensemble[-1:] = (
                [child] if is_new and (step < tuning.steps_each * tries or child.score > ensemble[0].score) else []
            )
        return self.improved(ensemble[0], salt)


def _agreed(labels: Array, roots: Array) -> Array:
    """Labels below n that are equal where both others are."""
    pairs = labels.astype(np.int64) << 32 | roots
    return namespace(labels).unique(pairs, return_inverse=True)[1].astype(np.int32)
