"""The steps of ``multilevel``'s cycle, on any back end. ``cpu.louvain.stack`` has the same ones as machine code."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

from gpucomm._algorithms.louvain.constraints import start_moves
from gpucomm._backends.protocol import Level
from gpucomm._core.arrays import namespace
from gpucomm._core.progress import Progress
from gpucomm._core.schedule import FIRST, MOVE, SUBDIVIDE, Plan, Rule, Shape, derive, make_rule, sweep_salt
from gpucomm._core.types import Array


class Start(NamedTuple):
    """Where a level's moves begin. Each mask has a value for each vertex."""

    labels: Array | None = None  # None: singletons
    pinned: Array | None = None  # never move
    unchanged: Array | None = None  # wait until a neighbour moves
    intact: Array | None = None  # members of the communities that Leiden does not subdivide

    def shape_on(self, level: Level) -> Shape:
        masses = level.masses
        work, is_free = (
            level.entries * (1 if masses.second is None else 2),
            self.unchanged is None and not masses.max_size,
        )
        return Shape(level.n, level.entries, work, is_free, self.labels is None, masses.is_lopsided)

    def above(self, labels: Array | None, groups: Array, coarse: Level) -> Start:
        """For the next level. Leiden gives the communities that its groups begin in."""
        return Start(
            None if labels is None else coarse.lift(labels, groups),
            None if self.pinned is None else any_in_group(self.pinned, groups, coarse.n),
        )

    def again(self, labels: Array) -> Start:
        """For the same level on the way back down."""
        return Start(labels, self.pinned, None if self.unchanged is None else self.unchanged & self.intact)


class Stack:
    """A cycle's levels. The steps work on the top one."""

    def __init__(self, level: Level, start: Start, inertia: float, salt: int, progress: Progress) -> None:
        self.level, self.start, self.inertia, self.salt, self.progress = level, start, inertia, salt, progress
        self.below: list[tuple[Level, Start]] = []
        self.groups: list[Array] = []  # of each level that was aggregated
        self.labels: Array = start.labels
        self.grouping: tuple[Array, int]


def shape(stack: Stack) -> Shape:
    return stack.start.shape_on(stack.level)


def move(stack: Stack, plan: Plan, steps: tuple[int, ...]) -> float:
    """Sweep until the plan says that moves have stopped paying, and give the gain. ``steps`` derive the salt."""
    level, start = stack.level, stack.start
    if not plan.stopping.most_sweeps:
        stack.labels = start.labels
        return 0.0
    moves = start_moves(level, start.labels, start.pinned)
    if start.unchanged is not None:
        moves.pause(start.unchanged)
    rule = rule_of(level, FIRST if plan.low_degrees_first else MOVE, plan.resolution, stack.inertia)
    on_sweeps = partial(show, stack.progress, level.n)
    gain, stack.labels = moves.settle(rule, derive(stack.salt, *steps), plan.stopping, on_sweeps), moves.labels
    return gain


def group(stack: Stack) -> int:
    """Make each community a group, and count them."""
    stack.labels, count = stack.grouping = stack.level.renumber(stack.labels)
    return count


def subdivide(stack: Stack, plan: Plan, steps: tuple[int, ...]) -> int:
    """Leiden's groups: in one sweep, each vertex that is still alone may join a group inside its community."""
    level, labels, intact = stack.level, stack.labels, stack.start.intact
    moves = level.start_moves(None, labels)
    if intact is not None:
        moves.pause(intact)
    moves.sweep(rule_of(level, SUBDIVIDE, plan.group_resolution, salt=sweep_salt(stack.salt, *steps)))
    groups = moves.labels if intact is None else namespace(labels).where(intact, labels + level.n, moves.labels)
    stack.grouping = level.renumber(groups)
    return stack.grouping[1]


def aggregate(stack: Stack, keeps_communities: bool) -> None:
    """Put the level of the groups on top. They begin in their communities, or else alone."""
    stack.below.append((stack.level, stack.start))
    stack.groups.append(groups := stack.grouping[0])
    stack.level = stack.level.aggregate(*stack.grouping)
    stack.start = stack.start.above(stack.labels if keeps_communities else None, groups, stack.level)


def project(stack: Stack) -> None:
    """Take the top level off. The one below begins in its communities."""
    stack.level, start = stack.below.pop()
    stack.labels = stack.level.project(stack.labels, stack.groups[len(stack.below)])
    stack.start = start.again(stack.labels)


def rule_of(level: Level, mode: int, resolution: float, inertia: float = 0.0, salt: int = 0) -> Rule:
    return make_rule(level.masses.terms, level.n, level.entries, int(mode), resolution, inertia, salt)


def show(progress: Progress, n: int, sweeps: int) -> None:
    progress.step(f"{n:,} vertices" if progress.is_shown else "", sweeps)


def any_in_group(mask: Array, groups: Array, count: int) -> Array:
    marked = namespace(groups).zeros(count, bool)
    marked[groups[mask]] = True
    return marked
