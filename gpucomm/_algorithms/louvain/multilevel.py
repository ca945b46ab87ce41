"""The multilevel cycle that Louvain and Leiden share, on any back end.

Coarsening is the method of Blondel et al. (2008): move vertices, aggregate, repeat. Leiden (Traag,
Waltman and van Eck, 2019) aggregates connected groups inside each community instead. Refinement
then repeats the local moves at each finer level.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpucomm._backends.protocol import Level
from gpucomm._core.arrays import namespace, to_memory_of
from gpucomm._core.objective import Objective
from gpucomm._core.progress import Progress
from gpucomm._core.schedule import GAIN_UNIT, Mode, Rule, derive
from gpucomm._core.types import Array

# Simultaneous moves could cycle, so sweeps are capped.
_MAX_SWEEPS, _MAX_SWEEPS_WITH_THRESHOLD = 32, 1000

# When sweeps end: at a gain below a floor, or below a share of what the level has gained so far.
_LARGE_ENTRIES = 1 << 18  # from here a sweep costs more than finding its gain on a later level
_SMALL_FLOOR, _SMALL_SHARE = 1e-6, 0.01  # sweeps are cheap, so they go on almost to the end
_LARGE_FLOOR = 3e-4  # less than results differ between seeds
_LARGE_SHARE, _LARGE_SHARE_REFINED = 0.05, 0.3  # refinement makes up for stopping sooner

# The raised resolution: see _resolution_boost.
_UNBOOSTED_VERTICES = 1000  # a level this small can judge its joins
_MAX_BOOST = 16.0  # more leaves groups so small that extra levels cost more than they gain
_STALLED_SHRINK = 0.9  # a level that keeps this share of its vertices is held back by the boost alone
_RANDOM_SHRINK = 0.975  # see _has_local_structure

_MAX_COST = 1e200  # forbids every join as surely as more would, and cannot overflow

_COARSEN, _SUBDIVIDE, _REFINE, _RETRY = range(4)  # each step derives a salt of its own


@dataclass(frozen=True)
class Settings:
    objective: Objective
    threshold: float | None = None
    max_level: int | None = None
    refine: bool = True
    subdivide: bool = False  # Leiden

    @property
    def resolution(self) -> float:
        return self.objective.resolution


class Hierarchy(NamedTuple):
    labels: Array  # of the finest level's vertices
    groups: list[Array]  # for each level, its vertices' numbers at the next


def coarsen_and_refine(
    level: Level, labels: Array | None, settings: Settings, salt: int, progress: Progress
) -> Hierarchy:
    """One cycle, from the given labels or from singletons."""
    below: list[tuple[Level, Array]] = []
    boosting = settings.refine
    while True:
        depth = len(below)
        last = depth + 1 == settings.max_level
        boost = _resolution_boost(level) if boosting and not last else 1.0
        start = labels
        resolution = settings.resolution * (boost if start is None else 1.0)
        labels, gain = _move(
            level, start, resolution, settings, derive(salt, depth, _COARSEN), progress, coarsening=True
        )
        labels, count = level.renumber(labels)
        groups = labels
        if settings.subdivide:
            groups, count = _subdivide(level, labels, settings.resolution * boost, derive(salt, depth, _SUBDIVIDE))

        boosting = boosting and count < _STALLED_SHRINK * level.n
        if boost > 1 and count == level.n:
            labels, salt = start, derive(salt, _RETRY)
            continue
        converged = settings.threshold is not None and gain < settings.threshold and boost == 1 and start is None
        if count == level.n or last or converged:
            break
        below.append((level, groups))
        fine, level = level, level.aggregate(groups, count)
        boosting = boosting and _has_local_structure(fine, level)
        labels = level.localise(_lift(labels, groups, count)) if settings.subdivide else None

    # The top level's communities are the result, so the levels inside it are all that is kept.
    inner = [groups for _, groups in below]
    if count == level.n and not settings.subdivide:
        inner = inner[:-1]
    while below:
        coarse_labels = level.renumber(labels)[0]
        level, groups = below.pop()
        labels = level.localise(coarse_labels).take(groups)
        if settings.refine:
            labels, _ = _move(level, labels, settings.resolution, settings, derive(salt, len(below), _REFINE), progress)
    return Hierarchy(labels, inner)


def _resolution_boost(level: Level) -> float:
    """How much to raise the resolution while a level is still large.

    Early joins are nearly blind, and a bad one of two heavy vertices is never undone. A higher
    resolution holds those back until the graph is coarse enough to judge them.
    """
    return min(_MAX_BOOST, max(1.0, math.sqrt(level.n / _UNBOOSTED_VERTICES)))


def _has_local_structure(fine: Level, coarse: Level) -> bool:
    """Whether aggregation removed more edges than the trees that hold the groups together.

    If not, the graph is random at this scale, and a boost would only keep it in small pieces.
    """
    return coarse.entries < _RANDOM_SHRINK * (fine.entries - 2 * (fine.n - coarse.n))


def _rule(level: Level, mode: Mode, resolution: float, salt: int) -> Rule:
    masses = level.masses
    cost, rebate = (min(_MAX_COST, resolution * min(_MAX_COST, factor)) for factor in (masses.cost, masses.rebate))
    return Rule(
        int(mode), salt >> 33, float(masses.volume), cost, rebate, max(1, level.entries // level.n), masses.max_size
    )


def _move(
    level: Level,
    labels: Array | None,
    resolution: float,
    settings: Settings,
    salt: int,
    progress: Progress,
    *,
    coarsening: bool = False,
) -> tuple[Array, float]:
    """Sweep until moves stop paying. Returns the labels and the gain in modularity."""
    local_moves = level.start_moves(labels)
    threshold, gained, all_active = settings.threshold, 0.0, True
    for sweep in range(_MAX_SWEEPS if threshold is None else _MAX_SWEEPS_WITH_THRESHOLD):
        mode = Mode.FIRST if labels is None and sweep == 0 else Mode.MOVE
        moves, units = local_moves.sweep(_rule(level, mode, resolution, derive(salt, sweep)))
        progress.step(f"{'coarsening' if coarsening else 'refining'}, {level.n:,} vertices")
        gain = units * GAIN_UNIT
        gained += gain
        if threshold is None:
            if not moves or gain < _least_gain(level, settings, gained if coarsening else 0.0):
                break
        else:
            # The paper's rule: only a sweep over every vertex may end the phase.
            settled = not moves or gain < threshold
            if settled and all_active:
                break
            all_active = settled or mode == Mode.FIRST
        if mode == Mode.FIRST or (threshold is not None and all_active):
            local_moves.activate()
    return local_moves.labels, gained


def _least_gain(level: Level, settings: Settings, gained: float) -> float:
    """The least gain for which another sweep follows.

    On a large level, the next level or refinement finds the remaining gain more cheaply.
    """
    if level.entries < _LARGE_ENTRIES:
        return max(_SMALL_FLOOR, _SMALL_SHARE * gained)
    return max(_LARGE_FLOOR, (_LARGE_SHARE_REFINED if settings.refine else _LARGE_SHARE) * gained)


def _subdivide(level: Level, labels: Array, resolution: float, salt: int) -> tuple[Array, int]:
    local_moves = level.start_moves(None, labels)
    local_moves.sweep(_rule(level, Mode.SUBDIVIDE, resolution, salt))
    return level.renumber(local_moves.labels)


def _lift(labels: Array, groups: Array, count: int) -> Array:
    """Each group's label, which all its members share."""
    lifted = namespace(labels).empty(count, np.int32)
    lifted[groups] = labels
    return lifted


def nested_levels(groups: list[Array], roots: Array, components: Callable[[Array], Array]) -> Iterator[Array]:
    """Each level's groups, cut by the final communities and split into connected parts."""
    members = namespace(roots).arange(len(roots), dtype=np.int32)
    for numbers in groups:
        members = to_memory_of(numbers, roots).take(members)
        yield components(_intersect(members, roots))


def _intersect(groups: Array, roots: Array) -> Array:
    """Labels that are equal where both the groups and the roots are."""
    xp, labels = namespace(roots), groups.copy()
    rest: Array = slice(None)
    if xp is np:  # most groups lie in one community, so only the other vertices need sorting
        rest = np.flatnonzero(_lift(roots, groups, len(roots)).take(groups) != roots)
    pairs = groups[rest].astype(np.int64) << 32 | roots[rest]
    labels[rest] = xp.unique(pairs, return_inverse=True)[1].astype(np.int32) + len(roots)
    return labels
