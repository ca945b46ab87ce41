"""The multilevel cycle that Louvain and Leiden share, on any back end.

Coarsening is the method of Blondel et al. (2008): move vertices, aggregate, repeat. Leiden (Traag,
Waltman and van Eck, 2019) aggregates connected groups inside each community instead. Refinement
then repeats the local moves at each finer level. ``tuning`` makes each level's plan.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gpucomm._algorithms.louvain.constraints import start_moves
from gpucomm._algorithms.louvain.tuning import (
    Plan,
    Settings,
    Shape,
    plan_coarsening,
    plan_refinement,
)
from gpucomm._backends.protocol import Level
from gpucomm._core.arrays import namespace, to_memory_of
from gpucomm._core.progress import Progress
from gpucomm._core.schedule import Mode, Rule, derive, run_mask, sweep_salt
from gpucomm._core.subgraphs import lift
from gpucomm._core.types import Array

_COARSEN, _SUBDIVIDE, _REFINE = range(3)  # each step derives a salt of its own


class Hierarchy(NamedTuple):
    labels: Array  # of the finest level's vertices
    groups: list[Array]  # for each level, its vertices' numbers at the next


class Start(NamedTuple):
    """Where a level's moves begin. Each mask has a value for each vertex."""

    labels: Array | None = None  # None: singletons
    pinned: Array | None = None  # never move
    unchanged: Array | None = None  # wait until a neighbour moves
    intact: Array | None = None  # members of the communities that Leiden does not subdivide

    def shape_on(self, level: Level) -> Shape:
        return Shape.of(level, self.unchanged is None, self.labels is None)

    def above(self, labels: Array | None, groups: Array, coarse: Level) -> Start:
        """For the next level. Leiden gives the communities that its groups begin in."""
        return Start(
            None if labels is None else coarse.lift(labels, groups),
            None if self.pinned is None else any_in_group(self.pinned, groups, coarse.n),
        )

    def again(self, labels: Array) -> Start:
        """For the same level on the way back down."""
        return Start(labels, self.pinned, None if self.unchanged is None else self.unchanged & self.intact)


def coarsen_and_refine(level: Level, start: Start, settings: Settings, salt: int, progress: Progress) -> Hierarchy:
    """One cycle."""
    below: list[tuple[Level, Start, Array]] = []
    shapes: list[Shape] = []
    while True:
        depth = len(shapes)
        shapes.append(start.shape_on(level))
        plan = plan_coarsening(settings, shapes)
        labels, gain = _move(level, start, plan, settings, derive(salt, depth, _COARSEN), progress)
        groups, count = labels, _ = level.renumber(labels)
        if settings.subdivide:
            groups, count = _subdivide(level, labels, start.intact, plan, derive(salt, depth, _SUBDIVIDE))
        if count == level.n and plan.group_resolution > settings.resolution:
            continue  # it may be only the raised resolution that keeps all vertices apart
        if count == level.n or len(below) + 1 == settings.max_level or _has_converged(settings, start, plan, gain):
            break
        below.append((level, start, groups))
        level = level.aggregate(groups, count)
        start = start.above(labels if settings.subdivide else None, groups, level)

    # The top level's communities are the result, so the levels inside it are all that is kept.
    inner = [groups for _, _, groups in below][: -1 if count == level.n and not settings.subdivide else None]
    while below:
        level, start, groups = below.pop()
        labels = level.project(labels, groups)
        if settings.refine:
            start = start.again(labels)
            plan = plan_refinement(settings, start.shape_on(level), shapes[0])
            labels, _ = _move(level, start, plan, settings, derive(salt, len(below), _REFINE), progress)
    return Hierarchy(labels, inner)


def polish(level: Level, start: Start, settings: Settings, salt: int, progress: Progress) -> Array:
    """Local moves alone, from some labels."""
    shape = start.shape_on(level)
    return _move(level, start, plan_refinement(settings, shape, shape), settings, salt, progress)[0]


def _has_converged(settings: Settings, start: Start, plan: Plan, gain: float) -> bool:
    """The paper's rule. Only a level that began afresh at the true resolution can tell."""
    is_telling = start.labels is None and plan.resolution == settings.resolution
    return settings.threshold is not None and is_telling and gain < settings.threshold


def rule_of(level: Level, mode: Mode, resolution: float, inertia: float = 0.0, salt: int = 0) -> Rule:
    masses, mean_degree = level.masses, max(1, level.entries // level.n)
    terms = float(masses.volume), *masses.factors(resolution), inertia, mean_degree, masses.max_size
    return Rule(int(mode), salt, *terms, 0 if mode == Mode.SUBDIVIDE else run_mask(level.n))


def _move(
    level: Level, start: Start, plan: Plan, settings: Settings, salt: int, progress: Progress
) -> tuple[Array, float]:
    """Sweep until the plan says that moves have stopped paying. Returns the labels and the gain in modularity."""
    if not plan.stopping.most_sweeps:
        return start.labels, 0.0
    moves, note = start_moves(level, start.labels, start.pinned), f"{level.n:,} vertices"
    if start.unchanged is not None:
        moves.pause(start.unchanged)
    rule = rule_of(level, Mode.FIRST if plan.low_degrees_first else Mode.MOVE, plan.resolution, settings.inertia)
    gain = moves.settle(rule, salt, plan.stopping, lambda: progress.step(note))
    return moves.labels, gain


def _subdivide(level: Level, labels: Array, intact: Array | None, plan: Plan, salt: int) -> tuple[Array, int]:
    """Leiden's groups: in one sweep, each vertex that is still alone may join a group inside its community."""
    moves = level.start_moves(None, labels)
    if intact is not None:
        moves.pause(intact)
    moves.sweep(rule_of(level, Mode.SUBDIVIDE, plan.group_resolution, salt=sweep_salt(salt)))
    groups = moves.labels
    return level.renumber(groups if intact is None else namespace(labels).where(intact, labels + level.n, groups))


def any_in_group(mask: Array, groups: Array, count: int) -> Array:
    marked = namespace(groups).zeros(count, bool)
    marked[groups[mask]] = True
    return marked


def nested_levels(groups: list[Array], roots: Array, components: Callable[[Array], Array]) -> Iterator[Array]:
    """Each level's groups, cut by the final communities and split into connected parts."""
    members = namespace(roots).arange(len(roots), dtype=np.int32)
    for numbers in groups:
        members = to_memory_of(numbers, roots).take(members)
        yield components(intersect(members, roots))


def intersect(groups: Array, roots: Array) -> Array:
    """Labels that are equal where both the groups and the roots are."""
    xp, labels = namespace(roots), groups.copy()
    rest: Array = slice(None)
    if xp is np:  # most groups lie in one community, so only the other vertices need sorting
        rest = np.flatnonzero(lift(roots, groups, len(roots)).take(groups) != roots)
    pairs = groups[rest].astype(np.int64) << 32 | roots[rest]
    labels[rest] = xp.unique(pairs, return_inverse=True)[1].astype(np.int32) + len(roots)
    return labels
