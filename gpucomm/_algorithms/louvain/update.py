"""Bringing an earlier result up to date, with as little change as keeps it good."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpucomm._algorithms.louvain.multilevel import Hierarchy, coarsen_and_refine, polish
from gpucomm._algorithms.louvain.search import Search
from gpucomm._algorithms.louvain.steps import Start
from gpucomm._algorithms.louvain.tuning import Settings
from gpucomm._backends.dispatch import backend_of
from gpucomm._core.arrays import any_of, count_nonzero, move_csr, namespace, to_host, to_memory_of
from gpucomm._core.objective import Objective
from gpucomm._core.schedule import derive
from gpucomm._core.types import Array, Csr
from gpucomm._results.numbering import NONE, Earlier, number
from gpucomm._results.partition import Partition


def changed_vertices(previous: Any, earlier: Earlier, csr: Csr, objective: Objective) -> Array | None:
    """None where that cannot be told, or the question is another."""
    if not isinstance(previous, Partition) or previous._graph._remote or previous._graph._csr.kind != csr.kind:
        return None
    before, stayed = previous._objective, np.flatnonzero(earlier.places != NONE)
    if (
        before[:2] != objective[:2]
        or (before.vertex_weights is None) != (objective.vertex_weights is None)
        or not len(stayed)
    ):
        return None
    origins = np.full(csr.n, NONE, np.int32)
    origins[earlier.places[stayed]] = stayed
    xp, backend, place = namespace(csr.indptr), backend_of(csr.indptr), partial(to_memory_of, other=csr.indptr)
    old, origins, known = move_csr(previous._graph._csr, place), place(origins), origins.clip(min=0)
    changed = backend.changed_rows(old, csr, origins)
    if csr.outgoing is not None:
        changed |= backend.changed_rows(old._replace(weights=old.outgoing), csr._replace(weights=csr.outgoing), origins)
    if old.loops is not None or csr.loops is not None:
        was, now = (xp.zeros(side.n) if side.loops is None else side.loops for side in (old, csr))
        changed |= was.take(place(known)) != now
    if before.vertex_weights is not None:
        changed |= place(before.vertex_weights[known] != objective.vertex_weights)
    return changed


def update(search: Search, labels: Array, changed: Array, drift: float, seed: int) -> tuple[Hierarchy, float]:
    """Revisit the changed vertices and their surroundings. Also gives the new drift."""
    graph, xp, level = search.graph, namespace(labels), search.graph.level
    tuning = search.settings.tuning
    if not any_of(changed):
        return Hierarchy(graph.components(labels), []), drift
    drift += count_nonzero(changed) / level.n
    if drift < tuning.most_drift:
        touched, sizes = (
            backend_of(labels).count_labels(some, int(labels.max()) + 1) for some in (labels[changed], labels)
        )
        intact = (touched < tuning.most_changed * sizes).take(labels)
    else:
        intact, drift = xp.zeros(level.n, bool), 0.0
    settings = _reluctant(search, tuning.inertia)
    start = Start(labels, pinned=search.pinned, unchanged=~changed, intact=intact)
    found = coarsen_and_refine(level, start, settings, derive(seed, level.entries), search.progress)
    return found._replace(labels=graph.components(found.labels)), drift


def _reluctant(search: Search, share: float) -> Settings:
    masses = search.graph.level.masses
    return replace(search.settings, subdivide=True, inertia=share * masses.volume**2 / max(1, int(masses.first.sum())))


def revisit_all(search: Search, labels: Array, has_same_vertices: bool, seed: int) -> Hierarchy:
    """For a table, which does not tell what changed. Its graph may be the very same, and then it stands."""
    found = update(search, labels, namespace(labels).ones(len(labels), bool), 1.0, seed)[0]
    if not has_same_vertices:
        return found
    start, objective = search.scored(Hierarchy(labels, [])), search.settings.objective
    if search.graph.score(found.labels, objective) > start.score + search.settings.tuning.worth_changing * _unit(
        objective, start.score
    ):
        return found
    begin, settings = Start(labels, pinned=search.pinned), _reluctant(search, search.settings.tuning.strong_inertia)
    return Hierarchy(
        search.graph.components(polish(search.graph.level, begin, settings, seed, search.progress)),
        [],
    )


def _unit(objective: Objective, score: float) -> float:
    """What of a score compares with a modularity of 1."""
    return abs(score) if objective.is_potts else 1.0


def cautious_updates(search: Search, labels: Array, unplaced: Array, changed: Array, seed: int) -> Iterator[Hierarchy]:
    """Local moves alone, which seldom break a limit: of the vertices without a community, then of all that changed."""
    graph, settings = search.graph, _reluctant(search, search.settings.tuning.inertia)
    pinned = namespace(labels).zeros(len(labels), bool) if search.pinned is None else search.pinned
    for start in (Start(labels, pinned | ~unplaced), Start(labels, search.pinned, ~changed)):
        yield Hierarchy(graph.components(polish(graph.level, start, settings, seed, search.progress)), [])


def steadiest(search: Search, candidates: list[Hierarchy], earlier: Earlier, fixed: Array | None) -> Hierarchy:
    """The best score, less a cost for each vertex whose number would change. The first of equals wins."""
    before, settings = earlier.origins(search.graph.level.n), search.settings
    scores = [search.graph.score(found.labels, settings.objective) for found in candidates]
    cost = settings.tuning.relabelling_cost * _unit(settings.objective, max(scores)) / len(before)

    def moved(found: Hierarchy) -> int:
        labels, count = search.graph.level.renumber(found.labels)
        now = number(to_host(labels), count, fixed, earlier).numbers.take(to_host(labels))
        return count_nonzero((now != before) & (before != NONE))

    return candidates[int(np.argmax(np.array(scores) - cost * np.array(list(map(moved, candidates)))))]
