"""Bringing an earlier result up to date, with as little change as keeps it good."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpucomm._algorithms.louvain.multilevel import Hierarchy, Settings, Start, coarsen_and_refine, move
from gpucomm._algorithms.louvain.search import Search
from gpucomm._backends.dispatch import backend_of
from gpucomm._core.arrays import any_of, count_nonzero, move_csr, namespace, to_memory_of
from gpucomm._core.objective import Objective
from gpucomm._core.schedule import derive
from gpucomm._core.types import Array, Csr
from gpucomm._results.numbering import NONE, Earlier
from gpucomm._results.partition import Partition

# Local repairs slowly fall behind a fresh search, so all is subdivided once this share of vertices has changed.
_MOST_DRIFT = 0.04
_MOST_CHANGED = 0.2  # of one community's members, from which it is subdivided at once
_INERTIA = 0.015  # a vertex or a group leaves its community only for a gain of this share of its edge weight
_WORTH_CHANGING = 2e-3  # of modularity; a result that no change has touched leaves less than this to gain
_STRONG_INERTIA = 0.25  # and none of its vertices gains this share of its edge weight by moving


def starting_labels(earlier: Earlier, n: int) -> Array:
    """Each vertex's earlier number, or NONE."""
    numbers, stayed = np.full(n, NONE, np.int64), earlier.places != NONE
    numbers[earlier.places[stayed]] = earlier.numbers.take(earlier.labels[stayed])
    return numbers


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
    if not any_of(changed):
        return Hierarchy(graph.components(labels), []), drift
    drift += count_nonzero(changed) / level.n
    if drift < _MOST_DRIFT:
        touched, sizes = (
            backend_of(labels).count_labels(some, int(labels.max()) + 1) for some in (labels[changed], labels)
        )
        intact = (touched < _MOST_CHANGED * sizes).take(labels)
    else:
        intact, drift = xp.zeros(level.n, bool), 0.0
    settings = _reluctant(search, _INERTIA)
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
    unit = 1.0 if objective.name == "modularity" else abs(start.score)
    if search.graph.score(found.labels, objective) > start.score + _WORTH_CHANGING * unit:
        return found
    begin, settings = Start(labels, pinned=search.pinned), _reluctant(search, _STRONG_INERTIA)
    return Hierarchy(
        search.graph.components(
            move(search.graph.level, begin, objective.resolution, settings, seed, search.progress)[0]
        ),
        [],
    )
