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

from gpucomm._algorithms.louvain import patience
from gpucomm._algorithms.louvain.constraints import start_moves
from gpucomm._algorithms.louvain.patience import Pace, Patience
from gpucomm._backends.protocol import Level
from gpucomm._core.arrays import namespace, to_memory_of
from gpucomm._core.objective import Objective
from gpucomm._core.progress import Progress
from gpucomm._core.schedule import Mode, Rule, Stopping, derive, run_mask, sweep_salt
from gpucomm._core.subgraphs import lift
from gpucomm._core.types import Array

# Simultaneous moves could cycle, so sweeps are capped.
_MAX_SWEEPS, _MAX_SWEEPS_WITH_THRESHOLD = 32, 1000

# The raised resolution: see _resolution_boost.
_UNBOOSTED_VERTICES = 1000  # a level this small can judge its joins
_UNBOOSTED_DEGREES = 150  # as can one of so many mean degrees
_MAX_BOOST = 16.0  # more leaves groups so small that extra levels cost more than they gain
_MAX_POTTS_BOOST = 2.0  # its communities are small already
_STALLED_SHRINK = 0.9  # a level that keeps this share of its vertices is held back by the boost alone
_RANDOM_SHRINK = 0.9  # see _has_local_structure; large R-MAT graphs keep 0.97 or more, social ones up to 0.83
_RANDOM_DISCOUNT = 0.88  # a random level's moves stall at too many communities, unless the resolution is lowered

_MAX_COST = 1e200  # forbids every join as surely as more would, and cannot overflow

_COARSEN, _SUBDIVIDE, _REFINE, _RETRY = range(4)  # each step derives a salt of its own


@dataclass(frozen=True)
class Settings:
    objective: Objective
    threshold: float | None = None
    max_level: int | None = None
    refine: bool = True
    subdivide: bool = False  # Leiden
    boost: bool = True  # with ``refine``; a union of many small graphs has no use for it
    inertia: float = 0.0  # as in ``Rule``
    thorough: bool = False  # as patient as Leiden, without subdividing

    @property
    def resolution(self) -> float:
        return self.objective.resolution


class Hierarchy(NamedTuple):
    labels: Array  # of the finest level's vertices
    groups: list[Array]  # for each level, its vertices' numbers at the next


class Start(NamedTuple):
    """Where a cycle begins. Each mask has a value for each vertex."""

    labels: Array | None = None  # None: singletons
    settled: bool = False  # the labels have just had their local moves
    pinned: Array | None = None  # never move
    unchanged: Array | None = None  # wait until a neighbour moves
    intact: Array | None = None  # members of the communities that Leiden does not subdivide


def is_large(level: Level) -> bool:
    return level.entries * _mass_count(level) >= patience.LARGE_ENTRIES


def _mass_count(level: Level) -> int:
    return 1 if level.masses.second is None else 2


def _is_dense(level: Level) -> bool:
    return level.entries >= max(patience.DENSE_ENTRIES, patience.DENSE_DEGREE * level.n)


def _is_hurried(level: Level, settings: Settings) -> bool:
    """Refinement mends a hurried start best where vertices have many links, so a dense graph need not be large."""
    return is_large(level) or (_is_dense(level) and not settings.subdivide)


def _pace(level: Level, settings: Settings, is_hurried: bool, is_random: bool) -> Pace:
    if not is_hurried or level.entries < patience.HURRIED_ENTRIES:
        return patience.STEADY
    if not settings.refine:
        return patience.UNREFINED_DENSE if _is_dense(level) else patience.UNREFINED
    if is_random:
        return patience.STEADY if settings.subdivide or settings.thorough else patience.HURRIED_RANDOM
    return patience.HURRIED


def coarsen_and_refine(level: Level, start: Start, settings: Settings, salt: int, progress: Progress) -> Hierarchy:
    """One cycle."""
    below: list[tuple[Level, Array, Start]] = []
    boosting, is_random, is_hurried = settings.refine and settings.boost, False, _is_hurried(level, settings)
    is_settled, was_random, gains = start.settled, False, []
    while True:
        depth, labels, gain = len(below), start.labels, 0.0
        last = depth + 1 == settings.max_level
        boost = _resolution_boost(level, settings) if boosting and not last else 1.0
        if is_random and not last and level.n > _UNBOOSTED_VERTICES and settings.refine and settings.boost:
            boost = _RANDOM_DISCOUNT if labels is None and settings.objective.name == "modularity" else 1.0
        if not start.settled:
            resolution = settings.resolution * (boost if labels is None else 1.0)
            until = _pace(level, settings, is_hurried, is_random).coarsening
            labels, gain = move(level, start, resolution, settings, derive(salt, depth, _COARSEN), progress, until)
        gains.append(gain)
        labels, count = level.renumber(labels)
        groups = labels
        if settings.subdivide:
            groups, count = _subdivide(
                level, labels, start.intact, settings.resolution * boost, derive(salt, depth, _SUBDIVIDE)
            )

        boosting = boosting and count < _STALLED_SHRINK * level.n
        if boost > 1 and count == level.n:
            salt = derive(salt, _RETRY)
            continue
        converged = settings.threshold is not None and gain < settings.threshold and boost == 1 and start.labels is None
        if count == level.n or last or converged:
            break
        unchanged = None if start.unchanged is None else start.unchanged & start.intact
        below.append((level, groups, Start(pinned=start.pinned, unchanged=unchanged)))
        fine, level = level, level.aggregate(groups, count)
        is_random = not _has_local_structure(fine, level)
        boosting = boosting and not is_random
        was_random = was_random or (is_random and fine.entries >= patience.HURRIED_ENTRIES)
        lifted = level.lift(labels, groups) if settings.subdivide else None
        pinned = None if start.pinned is None else any_in_group(start.pinned, groups, count)
        # After a settled start few groups would move, and refinement finds those on the way down.
        start = Start(lifted, is_settled and lifted is not None and is_large(level), pinned)

    # The top level's communities are the result, so the levels inside it are all that is kept.
    inner = [groups for _, groups, _ in below]
    if count == level.n and not settings.subdivide:
        inner = inner[:-1]
    while below:
        level, groups, start = below.pop()
        labels = level.project(labels, groups)
        # A small level's own moves were thorough, so there is nothing to refine until those above have gained.
        is_small = is_hurried and below and not settings.subdivide and level.n <= _UNBOOSTED_VERTICES
        if settings.refine and not (is_small and math.fsum(gains[len(below) + 1 :]) < patience.HURRIED.passing.floor):
            salted, pace = derive(salt, len(below), _REFINE), _pace(level, settings, is_hurried, was_random)
            until = pace.passing if below else pace.finishing
            labels, _ = move(
                level, start._replace(labels=labels), settings.resolution, settings, salted, progress, until
            )
    return Hierarchy(labels, inner)


def any_in_group(mask: Array, groups: Array, count: int) -> Array:
    marked = namespace(groups).zeros(count, bool)
    marked[groups[mask]] = True
    return marked


def _resolution_boost(level: Level, settings: Settings) -> float:
    """How much to raise the resolution while a level is still large.

    Early joins are nearly blind, and a bad one of two heavy vertices is never undone. A higher
    resolution holds those back until the graph is coarse enough to judge them. A dense level
    already is: a vertex there sees much of the graph.
    """
    enough = max(_UNBOOSTED_VERTICES, _UNBOOSTED_DEGREES * level.entries / level.n / _mass_count(level))
    return min(
        _MAX_POTTS_BOOST if settings.objective.name == "cpm" else _MAX_BOOST, max(1.0, math.sqrt(level.n / enough))
    )


def _has_local_structure(fine: Level, coarse: Level) -> bool:
    """Whether aggregation removed more edges than the trees that hold the groups together.

    If not, the graph is random at this scale, and a boost would only keep it in small pieces.
    """
    return coarse.entries < _RANDOM_SHRINK * (fine.entries - 2 * (fine.n - coarse.n))


def rule_of(level: Level, resolution: float, inertia: float = 0.0) -> Rule:
    masses, runs = level.masses, run_mask(level.n) if is_large(level) else 0
    cost = min(_MAX_COST, resolution * min(_MAX_COST, masses.cost))
    rebate = min(_MAX_COST, resolution * min(_MAX_COST, masses.rebate))
    terms = float(masses.volume), cost, rebate, inertia, max(1, level.entries // level.n), masses.max_size
    return Rule(int(Mode.MOVE), 0, *terms, runs)


def move(
    level: Level,
    start: Start,
    resolution: float,
    settings: Settings,
    salt: int,
    progress: Progress,
    until: Patience = patience.FULL,
) -> tuple[Array, float]:
    """Sweep until moves stop paying. Returns the labels and the gain in modularity."""
    local_moves = start_moves(level, start.labels, start.pinned)
    if start.unchanged is not None:
        local_moves.pause(start.unchanged)
    rule, is_first = rule_of(level, resolution, settings.inertia), start.labels is None
    if settings.threshold is not None:
        stopping = Stopping(_MAX_SWEEPS_WITH_THRESHOLD, settings.threshold, is_exhaustive=True)
    else:
        stopping = Stopping(_MAX_SWEEPS, until.least_gain(level.entries * _mass_count(level), 0), until.share)
        if start.unchanged is None and not level.masses.max_size:  # any number of vertices may move at once
            # Later sweeps have few vertices, and must part the neighbours that moved past each other in a run.
            stopping = stopping._replace(
                crowded_moves=patience.crowded_moves(level.n, level.entries), sweeps_in_runs=1 + is_first
            )
    note = f"{'coarsening' if until.share else 'refining'}, {level.n:,} vertices"
    rule = rule._replace(mode=int(Mode.FIRST)) if is_first else rule
    gain = local_moves.settle(rule, salt, stopping, lambda: progress.step(note))
    return local_moves.labels, gain


def _subdivide(level: Level, labels: Array, intact: Array | None, resolution: float, salt: int) -> tuple[Array, int]:
    local_moves = level.start_moves(None, labels)
    if intact is not None:
        local_moves.pause(intact)
    local_moves.sweep(rule_of(level, resolution)._replace(mode=int(Mode.SUBDIVIDE), salt=sweep_salt(salt), run_mask=0))
    groups = local_moves.labels
    return level.renumber(groups if intact is None else namespace(labels).where(intact, labels + level.n, groups))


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
