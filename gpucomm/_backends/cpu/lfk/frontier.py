"""For LFK: the vertices in and around a growing community, and the search for the best change.

Adding or removing a vertex changes the community's inner and total degree by a *step*, and fitness
rises with the first and falls with the second. Vertices sit in nodes of eight, and the nodes of
each class of similar degree form a tree. A node bounds the steps in its subtree, so the search
opens few nodes. Bounds are only loosened when a vertex changes, and tightened when a search passes.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpucomm._backends.cpu.runtime.intrinsics import bit_length, keep_rolled, select
from gpucomm._backends.cpu.runtime.source import helper, subroutine
from gpucomm._core.types import Array

ADD, REMOVE = 0, 1
OUTSIDE, MEMBER, SEED = 0, 1, 2
SLOTS, CLASSES = 8, 128
_CHILDREN = 4
_FAR = 1 << 62
_NO_VERTEX = (1 << 31) - 1
# A change must improve fitness by more than rounding could, or growth might cycle.
_MARGIN = 1e-12

# ``inner`` is what the vertex adds to the inner degree: twice its links there, and its self-loop.
SLOT = np.dtype([("inner", "i8"), ("degree", "i8"), ("links", "i4"), ("vertex", "i4"), ("state", "i8")], align=True)
# The most inner and least total change in a subtree, and the least vertex with that inner change.
BOUND = np.dtype([("inner", "i8"), ("total", "i8"), ("vertex", "i8")], align=True)
NODE = np.dtype(
    [("parent", "i4"), ("used", "i4"), ("first_child", "i4"), ("next", "i4"), ("children", "i8")], align=True
)
# ``next`` chains a class's nodes in order of arrival, so a node's children follow one another.
CLASS = np.dtype([("root", "i4"), ("last", "i4"), ("filling", "i4"), ("active", "i4")], align=True)


class Frontier(NamedTuple):
    """All zeros when empty. Node 0 is never used, so 0 means no node and no slot."""

    slot_of: Array
    slots: Array
    nodes: Array
    bounds: Array  # two for each node: ADD and REMOVE
    classes: Array
    opened: Array  # the nodes that a search has opened
    counts: Array  # of nodes, and of classes in use


def frontier_layout(n: int) -> list[tuple[int, Any]]:
    """The length and type of each of a ``Frontier``'s arrays."""
    nodes = n // SLOTS + CLASSES + 2
    return [
        (n, np.int32),
        (nodes * SLOTS, SLOT),
        (nodes, NODE),
        (2 * nodes, BOUND),
        (CLASSES, CLASS),
        (nodes, np.int32),
        (2, np.int64),
    ]


@helper
def _empty(bound: Any) -> None:
    bound.inner, bound.total, bound.vertex = -_FAR, _FAR, _NO_VERTEX


@helper
def _widen(bound: Any, inner: int, total: int, vertex: int) -> bool:
    """Make a bound cover a step, and say whether it had to change."""
    higher = (inner > bound.inner) | ((inner == bound.inner) & (vertex < bound.vertex))
    changed = higher | (total < bound.total)
    bound.inner, bound.vertex = max(inner, bound.inner), select(higher, np.int64(vertex), bound.vertex)
    bound.total = min(total, bound.total)
    return changed


@helper
def place(frontier: Frontier, vertex: int, degree: int, loop: int) -> int:
    """A new slot for a vertex, in the tree of its half-octave of degree."""
    bits = bit_length(degree)
    number = 2 * bits + ((degree >> max(bits - 2, 0)) & 1)
    tree, nodes = frontier.classes[number], frontier.nodes
    if tree.root == 0 or nodes[tree.last].used == SLOTS:
        frontier.counts[0] += 1
        node = frontier.counts[0]
        new = nodes[node]
        new.parent = new.used = new.first_child = new.next = new.children = 0
        _empty(frontier.bounds[2 * node + ADD])
        _empty(frontier.bounds[2 * node + REMOVE])
        if tree.root == 0:
            tree.root = tree.filling = node
            frontier.classes[frontier.counts[1]].active = number
            frontier.counts[1] += 1
        else:
            nodes[tree.last].next = node
            if nodes[tree.filling].children == _CHILDREN:
                tree.filling = nodes[tree.filling].next
            parent, new.parent = nodes[tree.filling], tree.filling
            parent.first_child = parent.first_child or node
            parent.children += 1
        tree.last = node
    position = SLOTS * np.int64(tree.last) + nodes[tree.last].used
    nodes[tree.last].used += 1
    slot = frontier.slots[position]
    slot.inner, slot.degree, slot.links, slot.vertex, slot.state = loop, degree, 0, vertex, OUTSIDE
    frontier.slot_of[vertex] = position
    return position


@helper
def offer(frontier: Frontier, position: int, side: int) -> None:
    """Loosen the bounds above a slot whose step has become better."""
    slot, node, sign = frontier.slots[position], position // SLOTS, 1 - 2 * side
    while node and _widen(frontier.bounds[2 * node + side], sign * slot.inner, sign * slot.degree, slot.vertex):
        node = frontier.nodes[node].parent


@helper
def _might_reach(inner: int, total: int, change: int, alpha: float, to_beat: float) -> bool:
    """False where a bound without a power or a division shows that the score is below ``to_beat``."""
    if alpha == 1:
        return inner >= to_beat * (1 - _MARGIN) * (total + change)
    ours, theirs = total + max(0.0, 1 - alpha) * change, total + max(1.0, alpha) * change
    return (inner * ours >= to_beat * (1 - _MARGIN) * theirs) | (total == 0) | (total + change <= 0)


@helper
def _score(inner: int, total: int, change: int, alpha: float) -> float:
    """Fitness after a change of total degree, up to a factor that is the same for all changes."""
    if total + change <= 0:  # only a loose bound gets here, or a step that leaves no link inside
        return np.inf if inner > 0 else 0.0
    if total == 0:  # a seed that no arc enters
        return inner / change**alpha
    return inner / (total + change) if alpha == 1 else inner / (1 + change / total) ** alpha


@subroutine
def best_change(frontier: Frontier, side: int, inner: int, total: int, alpha: float) -> int:
    """The slot whose adding, or removal, raises fitness most; or 0. Ties go to the least vertex."""
    nodes, bounds, opened, sign = frontier.nodes, frontier.bounds, frontier.opened, 1 - 2 * side
    best = (inner / max(total, 1) if alpha == 1 else float(inner)) * (1 + _MARGIN)
    best_slot, best_vertex, best_inner, best_total = 0, -1, _FAR, 0
    count = 0
    for i in range(frontier.counts[1]):
        keep_rolled()
        opened[count] = frontier.classes[frontier.classes[i].active].root
        root = bounds[2 * opened[count] + side]
        count += (root.inner != -_FAR) & _might_reach(inner + root.inner, total, root.total, alpha, best)
    seen = kept = 0
    while seen < count:
        node = np.int64(opened[seen])
        seen += 1
        bound = bounds[2 * node + side]
        if (bound.inner == -_FAR) | (not _might_reach(inner + bound.inner, total, bound.total, alpha, best)):
            continue
        same = (bound.inner == best_inner) & (bound.total == best_total)
        score = best if same else _score(inner + bound.inner, total, bound.total, alpha)
        if score < best or (score == best and bound.vertex > best_vertex):
            continue

        opened[kept] = node
        kept += 1
        _empty(bound)
        for position in range(SLOTS * node, SLOTS * node + nodes[node].used):
            keep_rolled()
            slot = frontier.slots[position]
            if slot.state != side or (side == ADD and slot.links == 0):
                continue
            step_inner, step_total = sign * slot.inner, sign * slot.degree
            _widen(bound, step_inner, step_total, slot.vertex)
            if not _might_reach(inner + step_inner, total, step_total, alpha, best):
                continue
            same = (step_inner == best_inner) & (step_total == best_total)
            score = best if same else _score(inner + step_inner, total, step_total, alpha)
            if score > best or (score == best and slot.vertex < best_vertex):
                best, best_slot, best_vertex = score, position, slot.vertex
                best_inner, best_total = step_inner, step_total
        child = nodes[node].first_child
        for _ in range(nodes[node].children):
            keep_rolled()
            opened[count] = child
            count += 1
            child = nodes[child].next

    for i in range(kept - 1, -1, -1):
        node = np.int64(opened[i])
        child = nodes[node].first_child
        for _ in range(nodes[node].children):
            keep_rolled()
            below = bounds[2 * child + side]
            _widen(bounds[2 * node + side], below.inner, below.total, below.vertex)
            child = nodes[child].next
    return best_slot


@helper
def clear(frontier: Frontier) -> None:
    for node in range(1, frontier.counts[0] + 1):
        for position in range(SLOTS * node, SLOTS * node + frontier.nodes[node].used):
            keep_rolled()
            frontier.slot_of[frontier.slots[position].vertex] = 0
    for i in range(frontier.counts[1]):
        frontier.classes[frontier.classes[i].active].root = 0
    frontier.counts[0] = frontier.counts[1] = 0
