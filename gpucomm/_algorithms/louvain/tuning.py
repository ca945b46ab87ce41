"""Every tuned number of Louvain and Leiden, and the plans that follow from them.

The benchmark section ``rules`` switches each rule off in turn, and shows what it earns. The plans are also compiled
with the cycle, so their functions keep to numbers and named tuples.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from gpucomm._core.objective import Objective
from gpucomm._core.schedule import Plan, Shape, Stopping


class Tuning(NamedTuple):
    """Sizes are in entries, which count twice where a vertex has two masses. Gains are in modularity."""

    # When a level's sweeps end.

    most_sweeps: int = 32  # since simultaneous moves could cycle
    most_sweeps_with_threshold: int = 1000
    large_entries: int = 1 << 18  # from here, a sweep costs more than finding its gain on another level
    least_gain: float = 3e-4  # of a sweep; results differ more between seeds. It falls on a level that is not large.
    least_share: float = 0.01  # in coarsening, of what the level has gained so far. The next level finds the rest.
    early_share: float = 0.2  # on a large graph, where refinement mends the rest. More cuts off faint communities.
    dense_degree: float = 16.0  # Louvain's refinement mends a dense graph so well that it need not be large,
    dense_entries: int = 1 << 16  # but only this size
    passing_gain: float = 3e-3  # for Louvain's refinement of a coarse level there; the next finds most of the rest
    random_share: float = 0.05  # a random level settles its communities for good
    unrefined_dense_share: float = 0.004  # so does a dense one without refinement, as it leaves few vertices

    # Which vertices a sweep takes, and in what order.

    low_degrees_first: bool = True  # from singletons, so that hubs choose among groups that have formed
    deals_runs: bool = True  # of close vertices, which are faster to read, in a large level's first sweeps
    moved_neighbours: float = 6.0  # on average, from which all vertices get a turn, and none need be told

    # The resolution. Early joins are nearly blind, and a bad one of two heavy vertices is never undone. A higher
    # resolution holds them back until the graph is coarse enough to judge.

    most_raise: float = 16.0  # more leaves groups so small that further levels cost more than they gain
    most_potts_raise: float = 2.0  # its communities are small already
    judging_vertices: int = 1000  # a level this small can judge its joins,
    judging_degrees: float = 150.0  # as can one of so many mean degrees, where a vertex sees much of the graph
    random_shrink: float = 0.9  # see ``_is_random``; large R-MAT graphs keep 0.97 or more, social ones up to 0.83
    random_factor: float = 0.88  # or a random level's moves would stall at too many communities

    # The search around the cycles.

    louvain_first: bool = True  # Leiden's first cycle; one that subdivides is as good as two
    trusts_first_cycle: bool = True  # the second moves the first level and large ones only on the way back down
    tiny_restarts: int = 4  # of Louvain where one unlucky move shows in the modularity,
    tiny_entries: int = 4000  # as long as all of them together read no more than this
    ensemble: int = 16  # results that are recombined at once
    steps_each: int = 6  # of recombining, for each of them, after which only a new best is kept
    perturbations: tuple[float, ...] = (1.0, 1.5, 0.7, 2.5, 0.85)  # factors on the resolution in recombining

    # Limits on number and size.

    limited_iterations: int = 4  # ``max_size`` blocks many moves, so more cycles pay,
    limited_restarts: int = 16  # and so do restarts,
    cheap_entries: int = 100_000  # as long as all of them together read no more than this
    doublings: int = 30  # of the resolution, in search of enough communities
    bisections: int = 5
    polishes: int = 2  # rounds of local moves after communities were joined to meet a limit
    stale_growth: float = 1.03  # by which a community grows before all its possible joins are weighed again
    shift_candidates: int = 40  # vertices that are tried for one step from a community to the next
    shifting_passes: int = 200  # over the graph without a success, after which shifting gives up,
    least_shifting: int = 20_000_000  # and so many entries more, which take a fraction of a second

    # Updates.

    most_drift: float = 0.04  # of all vertices, changed since all was subdivided: local repairs slowly fall behind
    most_changed: float = 0.2  # of one community's members, from which it is subdivided at once
    inertia: float = 0.015  # a vertex or a group leaves its community only for a gain of this share of its weight
    worth_changing: float = 2e-3  # a result that no change has touched leaves less than this to gain,
    strong_inertia: float = 0.25  # and none of its vertices gains this share of its weight by moving
    relabelling_cost: float = 0.25  # under limits: what an update must gain if it gives every vertex another number


TUNING = Tuning()


@dataclass(frozen=True)
class Settings:
    """What a cycle is asked for. It travels to Dask's workers, and the tuning with it."""

    objective: Objective
    threshold: float | None = None
    max_level: int | None = None
    refine: bool = True
    subdivide: bool = False  # Leiden
    varies_resolution: bool = True  # with ``refine``; a union of many small graphs has no use for it
    inertia: float = 0.0  # as in ``Rule``
    is_polished: bool = False  # the start has just had its local moves
    tuning: Tuning = field(default_factory=lambda: TUNING)

    @property
    def resolution(self) -> float:
        return self.objective.resolution

    def request(self) -> Request:
        limits = -1.0 if self.threshold is None else float(self.threshold), self.max_level or 0
        choices = self.refine, self.subdivide, self.varies_resolution, self.is_polished, self.objective.is_potts
        return Request(self.tuning, float(self.resolution), *limits, *choices)


class Request(NamedTuple):
    """``Settings`` as plain data."""

    tuning: Tuning
    resolution: float
    threshold: float  # negative for none
    max_level: int  # 0 for none
    refine: bool
    subdivide: bool
    varies_resolution: bool
    is_polished: bool
    is_potts: bool


class History(NamedTuple):
    """What a plan knows of the levels so far."""

    finest: Shape
    last: Shape
    depth: int  # of the last level
    tries: int  # before this one. It exceeds ``depth`` once a level was tried again, because no vertex moved.
    is_random: bool  # by the last aggregation
    was_random: bool  # by any


def retried(history: History) -> History:
    return History(history.finest, history.last, history.depth, history.tries + 1, *history[4:])


def aggregated(history: History, coarse: Shape, tuning: Tuning) -> History:
    """A level is random if aggregation removed hardly more edges than the trees that hold the groups together."""
    fine = history.last
    is_random = coarse.entries >= tuning.random_shrink * (fine.entries - 2 * (fine.n - coarse.n))
    was_random = is_random or history.was_random
    return History(history.finest, coarse, history.depth + 1, history.tries + 1, is_random, was_random)


def plan_coarsening(request: Request, history: History) -> Plan:
    """For the last level."""
    tuning, shape = request.tuning, history.last
    resolution = request.resolution * _factor(request, history)
    if request.is_polished and not shape.from_singletons and (not history.depth or _is_large(shape, tuning)):
        return Plan(request.resolution, Stopping(0, 0.0, 0.0, False, math.inf, 0), False, resolution)
    stopping = _stopping(request, shape, tuning.least_gain, _share(request, history))
    if shape.from_singletons:
        return Plan(resolution, stopping, tuning.low_degrees_first, resolution)
    return Plan(request.resolution, stopping, False, resolution)


def plan_refinement(request: Request, shape: Shape, finest: Shape) -> Plan:
    """For a level on the way back down to the finest."""
    is_passing = shape.n < finest.n and not request.subdivide and _stops_early(request, finest)
    least_gain = request.tuning.passing_gain if is_passing else request.tuning.least_gain
    return Plan(request.resolution, _stopping(request, shape, least_gain, 0.0), False, 0.0)


def _factor(request: Request, history: History) -> float:
    """On the resolution."""
    tuning, shape = request.tuning, history.last
    if not (request.refine and request.varies_resolution) or history.depth + 1 == request.max_level:
        return 1.0
    if history.is_random and shape.from_singletons and shape.n > tuning.judging_vertices and not request.is_potts:
        return tuning.random_factor
    if history.was_random or history.tries > history.depth:  # a raise would only keep the graph in small pieces
        return 1.0
    enough = max(tuning.judging_vertices, tuning.judging_degrees * shape.entries**2 / shape.n / max(1, shape.work))
    most = tuning.most_potts_raise if request.is_potts else tuning.most_raise
    return min(most, max(1.0, math.sqrt(shape.n / enough)))


def _share(request: Request, history: History) -> float:
    tuning = request.tuning
    if not request.refine:
        return tuning.unrefined_dense_share if _is_dense(history.last, tuning) else tuning.least_share
    if _stops_early(request, history.finest):
        return tuning.random_share if history.is_random else tuning.early_share
    return tuning.least_share


def _stops_early(request: Request, finest: Shape) -> bool:
    return _is_large(finest, request.tuning) or (_is_dense(finest, request.tuning) and not request.subdivide)


def _is_large(shape: Shape, tuning: Tuning) -> bool:
    return shape.work >= tuning.large_entries


def _is_dense(shape: Shape, tuning: Tuning) -> bool:
    return shape.entries >= max(tuning.dense_entries, tuning.dense_degree * shape.n)


def _stopping(request: Request, shape: Shape, least_gain: float, share: float) -> Stopping:
    tuning = request.tuning
    if request.threshold >= 0:
        return Stopping(tuning.most_sweeps_with_threshold, request.threshold, 0.0, True, math.inf, 0)
    if shape.is_lopsided:
        return Stopping(tuning.most_sweeps, 0.0, 0.0, False, math.inf, 0)
    size = min(1.0, shape.work / tuning.large_entries)
    if not shape.is_free:
        return Stopping(tuning.most_sweeps, least_gain * (size * size), share, False, math.inf, 0)
    crowded = tuning.moved_neighbours * shape.n**2 / max(1, shape.entries)
    in_runs = 1 + shape.from_singletons if tuning.deals_runs and _is_large(shape, tuning) else 0
    return Stopping(tuning.most_sweeps, least_gain * (size * size), share, False, crowded, in_runs)
