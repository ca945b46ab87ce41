"""The multilevel cycle that Louvain and Leiden share, on any back end.

Coarsening is the method of Blondel et al. (2008): move vertices, aggregate, repeat. Leiden (Traag,
Waltman and van Eck, 2019) aggregates connected groups inside each community instead. Refinement
then repeats the local moves at each finer level. ``tuning`` makes each level's plan, and ``steps`` carries it out.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gpucomm._algorithms.louvain import steps
from gpucomm._algorithms.louvain.steps import Start
from gpucomm._algorithms.louvain.tuning import (
    History,
    Request,
    Settings,
    aggregated,
    plan_coarsening,
    plan_refinement,
    retried,
)
from gpucomm._backends.cpu.louvain import stack as on_cpu
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.source import rebound
from gpucomm._backends.cpu.runtime.team import MAILBOX
from gpucomm._backends.protocol import Level
from gpucomm._core.arrays import namespace, to_memory_of
from gpucomm._core.progress import Progress
from gpucomm._core.subgraphs import lift
from gpucomm._core.types import Array

_COARSEN, _SUBDIVIDE, _REFINE = range(3)  # each step derives a salt of its own


class Hierarchy(NamedTuple):
    labels: Array  # of the finest level's vertices
    groups: list[Array]  # for each level, its vertices' numbers at the next


def _cycle(stack: Any, request: Request) -> int:
    """Leaves the communities in the stack, and returns how many levels of groups lie inside them."""
    finest = steps.shape(stack)
    history = History(finest, finest, 0, 0, False, False)
    while True:
        plan, shape = plan_coarsening(request, history), history.last
        gain = steps.move(stack, plan, (history.tries, _COARSEN))
        count = steps.group(stack)
        if request.subdivide:
            count = steps.subdivide(stack, plan, (history.tries, _SUBDIVIDE))
        if count == shape.n and plan.group_resolution > request.resolution:
            history = retried(history)  # it may be only the raised resolution that keeps all vertices apart
            continue
        # The paper's rule. Only a level that began afresh at the true resolution can tell.
        has_converged = shape.from_singletons and plan.resolution == request.resolution and gain < request.threshold
        if count == shape.n or history.depth + 1 == request.max_level or has_converged:
            break
        steps.aggregate(stack, request.subdivide)
        history = aggregated(history, steps.shape(stack), request.tuning)

    for depth in range(history.depth - 1, -1, -1):
        steps.project(stack)
        if request.refine:
            steps.move(stack, plan_refinement(request, steps.shape(stack), finest), (depth, _REFINE))
    return max(0, history.depth - (count == shape.n and not request.subdivide))


_cycle_on_cpu = rebound(_cycle, steps=on_cpu)


@kernel
def _whole_cycle(team: Array, _worker: int, given: on_cpu.Given, request: Request) -> None:
    """The same source as machine code: on all but large graphs, Python would take longer than the steps."""
    stack = on_cpu.Stack(team, team[MAILBOX], given)
    on_cpu.begin(stack)
    on_cpu.end(stack, _cycle_on_cpu(stack, request))


def coarsen_and_refine(level: Level, start: Start, settings: Settings, salt: int, progress: Progress) -> Hierarchy:
    """One cycle."""
    if start.pinned is None and start.unchanged is None and start.intact is None and on_cpu.takes(level):
        terms = start.labels, settings.inertia, salt, settings.threshold is not None
        labels, groups, sweeps = on_cpu.run(_whole_cycle, settings.request(), level, *terms)
        steps.show(progress, level.n, sweeps)
        return Hierarchy(labels, groups)
    stack = steps.Stack(level, start, settings.inertia, salt, progress)
    inner = _cycle(stack, settings.request())
    return Hierarchy(stack.labels, stack.groups[:inner])


def polish(level: Level, start: Start, settings: Settings, salt: int, progress: Progress) -> Array:
    """Local moves alone, from some labels."""
    stack, shape = steps.Stack(level, start, settings.inertia, salt, progress), start.shape_on(level)
    steps.move(stack, plan_refinement(settings.request(), shape, shape), ())
    return stack.labels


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
