"""For CNM: each community's best join, kept current while the community grows.

Joining community c with a neighbour gains ``2m * weight - resolution * slope * x``, where x is c's
volume and ``slope`` the neighbour's: a line in x. A community's lines sit in a binary tree in which
every node knows its subtree's winner, and the least x at which that could change (its ``melt``).
Growing c then touches only the melted nodes, so a hub's leaves are not rescored at every join.

A line descends by the bits of its number or its hash, which balances the tree without rotations.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from gpucomm._backends.cpu.runtime.intrinsics import select
from gpucomm._backends.cpu.runtime.source import helper, subroutine
from gpucomm._core.types import Array

NONE = -1
_LARGE_TREE = 1024

# One pair of adjacent communities, and one node of its owner's tree. It fills a cache line.
PAIR = np.dtype(
    {
        "names": ["weight", "slope", "melt", "first", "owner", "other", "left", "right", "parent", "winner"],
        "formats": 3 * ["f8"] + 7 * ["i4"],
        "itemsize": 64,
    },
    align=True,
)
# ``place`` is in the heap, ``pairs`` counts its neighbours, and ``head`` starts its list of rows.
COMMUNITY = np.dtype(
    {"names": ["volume", "root", "place", "pairs", "head"], "formats": ["f8"] + 4 * ["i4"], "itemsize": 32}, align=True
)


class Forest(NamedTuple):
    pairs: Array
    communities: Array
    total: float  # 2m
    resolution: float
    spare_bits: int  # 32 less the bits of a pair's number


@helper
def gain_of(forest: Forest, pair: Any, x: float) -> float:
    return forest.total * pair.weight - forest.resolution * (pair.slope * x)


@helper
def ahead(gain: float, first: int, other_gain: float, other_first: int) -> bool:
    """The order of joins: by gain, and then by the first edge between the two communities."""
    return (gain > other_gain) | ((gain == other_gain) & (first < other_first))


@helper
def _overtaken_at(forest: Forest, winner: Any, loser: Any) -> float:
    """A little before the x at which a flatter line draws level."""
    steeper = forest.resolution * (winner.slope - loser.slope)
    return select(steeper > 0, forest.total * (winner.weight - loser.weight) / steeper * (1 - 1e-12), math.inf)


@helper
def _replay(forest: Forest, node: int, x: float) -> None:
    """Recompute a node from its own line and its children's winners."""
    pairs = forest.pairs
    own = pairs[node]
    melt = math.inf
    best = left = right = np.int32(node)
    if own.left != NONE:
        left, melt = pairs[own.left].winner, pairs[own.left].melt
    if own.right != NONE:
        right, melt = pairs[own.right].winner, min(melt, pairs[own.right].melt)
    for rival in (left, right):
        wins = ahead(
            gain_of(forest, pairs[rival], x), pairs[rival].first, gain_of(forest, pairs[best], x), pairs[best].first
        )
        best = select(wins, rival, best)
    for rival in (np.int32(node), left, right):
        melt = min(melt, _overtaken_at(forest, pairs[best], pairs[rival]))
    own.winner, own.melt = best, melt


@subroutine
def repair(forest: Forest, node: int, changed: int, x: float) -> None:
    """Replay from a node towards the root, as far as the line ``changed`` makes a difference."""
    while node != NONE:
        pair = forest.pairs[node]
        winner, melt = pair.winner, pair.melt
        _replay(forest, node, x)
        if pair.winner == winner and winner != changed and pair.melt >= melt:
            return
        node = pair.parent


@subroutine
def insert(forest: Forest, node: int) -> None:
    """Add a pair to its owner's tree."""
    pairs = forest.pairs
    pair = pairs[node]
    owner = forest.communities[pair.owner]
    pair.left = pair.right = pair.parent = NONE
    pair.winner, pair.melt = node, math.inf
    if owner.root == NONE:
        owner.root = node
        return
    # Any path will do. In a large tree, lines that are near in memory share one, and so the cache.
    bits = node << forest.spare_bits if owner.pairs > _LARGE_TREE else node * 0x9E3779B1
    above = owner.root
    while True:
        to_left = bits & 0x80000000 != 0
        below = select(to_left, pairs[above].left, pairs[above].right)
        if below == NONE:
            break
        above, bits = below, bits << 1
    pairs[above].left = select(to_left, np.int32(node), pairs[above].left)
    pairs[above].right = select(to_left, pairs[above].right, np.int32(node))
    pair.parent = above
    repair(forest, np.int64(above), node, owner.volume)


@helper
def _relink(pairs: Array, owner: Any, parent: int, old: int, new: int) -> None:
    if parent == NONE:
        owner.root = new
    elif pairs[parent].left == old:
        pairs[parent].left = new
    else:
        pairs[parent].right = new


@subroutine
def remove(forest: Forest, node: int) -> None:
    """Take a pair out of its owner's tree; a leaf from below it fills the gap."""
    pairs = forest.pairs
    pair = pairs[node]
    owner = forest.communities[pair.owner]
    leaf = node
    while max(pairs[leaf].left, pairs[leaf].right) != NONE:
        leaf = max(pairs[leaf].left, pairs[leaf].right)
    filler = pairs[leaf]
    _relink(pairs, owner, filler.parent, leaf, NONE)
    repair(forest, np.int64(filler.parent), leaf, owner.volume)
    if leaf == node:
        return
    filler.left, filler.right, filler.parent = pair.left, pair.right, pair.parent
    filler.winner, filler.melt = pair.winner, pair.melt
    _relink(pairs, owner, pair.parent, node, leaf)
    for child in (pair.left, pair.right):
        if child != NONE:
            pairs[child].parent = leaf
    repair(forest, leaf, node, owner.volume)


@subroutine
def advance(forest: Forest, community: int, melted: Array) -> None:
    """Catch up with a community's new volume. ``melted`` is room for a list of nodes."""
    pairs, root, x = forest.pairs, forest.communities[community].root, forest.communities[community].volume
    if root == NONE or pairs[root].melt > x:
        return
    melted[0] = root
    seen, count = 0, 1
    while seen < count:
        for child in (pairs[melted[seen]].left, pairs[melted[seen]].right):
            if child != NONE and pairs[child].melt <= x:
                melted[count] = child
                count += 1
        seen += 1
    for i in range(count - 1, -1, -1):
        _replay(forest, melted[i], x)
