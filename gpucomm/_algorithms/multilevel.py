"""The climb and descent that Louvain and Leiden share, on any back end.

Climbing is the method of Blondel et al. (2008): move vertices, aggregate, repeat. Leiden (Traag,
Waltman and van Eck, 2019) aggregates connected groups inside each community instead. Descending
repeats the local moves at each finer level.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpucomm._arrays import beside, namespace
from gpucomm._backend import Level
from gpucomm._progress import Progress
from gpucomm._schedule import GAIN_UNIT, Mode, Rule, derive
from gpucomm._types import Array

# Simultaneous moves could cycle, so sweeps are capped.
_MAX_SWEEPS, _MAX_SWEEPS_WITH_THRESHOLD = 32, 1000
_LARGE_ENTRIES = 1 << 18
_CLIMB, _MERGE, _DESCEND, _RETRY = range(4)


@dataclass(frozen=True)
class Settings:
    resolution: float
    threshold: float | None = None
    max_level: int | None = None
    refine: bool = True
    subdivide: bool = False  # Leiden


class Hierarchy(NamedTuple):
    labels: Array  # of the finest level's vertices
    groups: list[Array]  # for each level, its vertices' numbers at the next


def climb_and_descend(
    level: Level, labels: Array | None, settings: Settings, salt: int, progress: Progress
) -> Hierarchy:
    """One cycle, from the given labels or from singletons."""
    below: list[tuple[Level, Array]] = []
    easing = settings.refine
    while True:
        depth = len(below)
        last = depth + 1 == settings.max_level
        caution = _caution(level) if easing and not last else 1.0
        start = labels
        resolution = settings.resolution * (caution if start is None else 1.0)
        labels, gain = _move(level, start, resolution, settings, derive(salt, depth, _CLIMB), progress, climbing=True)
        labels, count = level.renumber(labels)
        groups = labels
        if settings.subdivide:
            groups, count = _subdivide(level, labels, settings.resolution * caution, derive(salt, depth, _MERGE))

        easing = easing and count < 0.9 * level.n
        if caution > 1 and count == level.n:
            labels, salt = start, derive(salt, _RETRY)
            continue
        spent = settings.threshold is not None and gain < settings.threshold and caution == 1 and start is None
        if count == level.n or last or spent:
            break
        below.append((level, groups))
        fine, level = level, level.aggregate(groups, count)
        easing = easing and _has_local_structure(fine, level)
        labels = level.adopt(_lift(labels, groups, count)) if settings.subdivide else None

    # The top level's communities are the result, so the levels inside it are all that is kept.
    inner = [groups for _, groups in below]
    if count == level.n and not settings.subdivide:
        inner = inner[:-1]
    while below:
        coarse_labels = level.renumber(labels)[0]
        level, groups = below.pop()
        labels = level.adopt(coarse_labels).take(groups)
        if settings.refine:
            labels, _ = _move(
                level, labels, settings.resolution, settings, derive(salt, len(below), _DESCEND), progress
            )
    return Hierarchy(labels, inner)


def _caution(level: Level) -> float:
    """How much to raise the resolution while a level is still large.

    Early joins are nearly blind, and a bad one of two heavy vertices is never undone. A higher
    resolution holds those back until the graph is coarse enough to judge them.
    """
    return min(16.0, max(1.0, math.sqrt(level.n / 1000)))


def _has_local_structure(fine: Level, coarse: Level) -> bool:
    """Whether aggregation removed more edges than the trees that hold the groups together.

    If not, the graph is random at this scale, and caution would only keep it in small pieces.
    """
    return coarse.entries < 0.975 * (fine.entries - 2 * (fine.n - coarse.n))


def _rule(level: Level, mode: Mode, resolution: float, salt: int) -> Rule:
    return Rule(int(mode), salt >> 33, float(level.volume), resolution, max(1, level.entries // level.n))


def _move(
    level: Level,
    labels: Array | None,
    resolution: float,
    settings: Settings,
    salt: int,
    progress: Progress,
    *,
    climbing: bool = False,
) -> tuple[Array, float]:
    """Sweep until moves stop paying. Returns the labels and the gain in modularity."""
    mover = level.mover(labels)
    threshold, gained, everyone = settings.threshold, 0.0, True
    for sweep in range(_MAX_SWEEPS if threshold is None else _MAX_SWEEPS_WITH_THRESHOLD):
        mode = Mode.OPEN if labels is None and sweep == 0 else Mode.MOVE
        moves, units = mover.sweep(_rule(level, mode, resolution, derive(salt, sweep)))
        progress.step(f"{'climbing' if climbing else 'refining'}, {level.n:,} vertices")
        gain = units * GAIN_UNIT
        gained += gain
        if threshold is None:
            if not moves or gain < _worthwhile(level, settings, gained if climbing else 0.0):
                break
        else:
            # The paper's rule: only a sweep over every vertex may end the phase.
            settled = not moves or gain < threshold
            if settled and everyone:
                break
            everyone = settled or mode == Mode.OPEN
        if mode == Mode.OPEN or (threshold is not None and everyone):
            mover.wake()
    return mover.labels, gained


def _worthwhile(level: Level, settings: Settings, gained: float) -> float:
    """The least gain for which another sweep follows.

    On a large level, the next level or the descent finds the remaining gain more cheaply.
    """
    if level.entries < _LARGE_ENTRIES:
        return max(1e-6, 0.01 * gained)
    return max(3e-4, (0.3 if settings.refine else 0.05) * gained)


def _subdivide(level: Level, labels: Array, resolution: float, salt: int) -> tuple[Array, int]:
    mover = level.mover(None, labels)
    mover.sweep(_rule(level, Mode.MERGE, resolution, salt))
    return level.renumber(mover.labels)


def _lift(labels: Array, groups: Array, count: int) -> Array:
    """Each group's label, which all its members share."""
    lifted = namespace(labels).empty(count, np.int32)
    lifted[groups] = labels
    return lifted


def nested_levels(groups: list[Array], roots: Array, split: Callable[[Array], Array]) -> Iterator[Array]:
    """Each level's groups, cut by the final communities and split into connected parts."""
    members = namespace(roots).arange(len(roots), dtype=np.int32)
    for numbers in groups:
        members = beside(numbers, roots).take(members)
        yield split(_intersect(members, roots))


def _intersect(groups: Array, roots: Array) -> Array:
    """Labels that are equal where both the groups and the roots are."""
    xp, labels = namespace(roots), groups.copy()
    rest: Array = slice(None)
    if xp is np:  # most groups lie in one community, so only the other vertices need sorting
        rest = np.flatnonzero(_lift(roots, groups, len(roots)).take(groups) != roots)
    pairs = groups[rest].astype(np.int64) << 32 | roots[rest]
    labels[rest] = xp.unique(pairs, return_inverse=True)[1].astype(np.int32) + len(roots)
    return labels
