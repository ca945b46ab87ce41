"""The search around ``multilevel``: iterations, restarts and connected communities."""

from __future__ import annotations

from typing import Protocol

from gpucomm._algorithms.louvain.multilevel import Hierarchy, Settings, coarsen_and_refine
from gpucomm._backends.dispatch import backend_of
from gpucomm._backends.protocol import Level
from gpucomm._backends.weights import first_level, score
from gpucomm._core.objective import Objective
from gpucomm._core.progress import Progress
from gpucomm._core.schedule import derive
from gpucomm._core.subgraphs import ties
from gpucomm._core.types import Array, Csr

# On a tiny graph one unlucky move shows in the modularity, and another try costs a millisecond.
_TINY_ENTRIES, _TINY_RESTARTS = 1000, 4


class SearchGraph(Protocol):
    """The graph that a search works on: in one memory, or spread over a cluster."""

    level: Level

    def components(self, labels: Array) -> Array:
        """Each vertex's root: the smallest vertex in the connected part of its community."""

    def score(self, roots: Array, objective: Objective) -> float: ...


class LocalGraph:
    def __init__(self, csr: Csr, objective: Objective) -> None:
        self.csr, self.ties, self.level = csr, ties(csr), first_level(csr, objective)

    def components(self, labels: Array) -> Array:
        return backend_of(labels).components(self.ties, labels)

    def score(self, roots: Array, objective: Objective) -> float:
        return score(self.csr, *self.level.renumber(roots), objective)


def search(
    graph: SearchGraph,
    initial: Array | None,
    settings: Settings,
    seed: int,
    progress: Progress,
    iterations: int = 1,
    restarts: int = 1,
) -> Hierarchy:
    """The best result of some restarts of some cycles each, labelled by smallest members."""
    level = graph.level
    if settings.refine and not settings.subdivide and level.entries <= _TINY_ENTRIES:
        restarts = _TINY_RESTARTS
    # Simultaneous moves can lose a little, so a result is kept only if it beats its start.
    comparing = initial is not None or iterations != 1 or restarts != 1

    def scored(found: Hierarchy) -> tuple[float, Hierarchy]:
        roots = graph.components(found.labels)
        return graph.score(roots, settings.objective) if comparing else 0.0, Hierarchy(roots, found.groups)

    start = None if initial is None else scored(Hierarchy(level.localise(initial), []))
    best = None
    for restart in range(restarts):
        current, cycle = start, 0
        while cycle != iterations:
            labels = None if current is None else current[1].labels
            found = scored(coarsen_and_refine(level, labels, settings, derive(seed, restart, cycle), progress))
            improved = current is None or found[0] > current[0]
            if current is None or found[0] >= current[0]:
                current = found
            if iterations < 0 and not improved:
                break
            cycle += 1
        assert current is not None
        if best is None or current[0] > best[0]:
            best = current
    assert best is not None
    return best[1]
