"""Normalised mutual information, for partitions and for covers."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._core.errors import check_count
from gpucomm._core.types import Array
from gpucomm._graph.ids import locate, number_ids
from gpucomm._results import memberships
from gpucomm._results.cover import Cover, incidence
from gpucomm._results.memberships import Memberships
from gpucomm._results.partition import PartitionLike


def _common_ids(first: Memberships, second: Memberships) -> Array:
    """The vertices that either side names; bare labels follow their sorted order."""
    named = [side.vertices for side in (first, second) if side.vertices is not None and not side.positional]
    return number_ids(named)[0] if named else np.arange(len(first.communities))


def _both(a: Any, b: Any) -> tuple[Memberships, Memberships]:
    graph = memberships.graph_of(a, b)
    first, second = (memberships.read(side, graph) for side in (a, b))
    if graph is None or not graph.is_bipartite:
        return first, second
    # Bare labels follow the graph's order, which is not that of its sorted pairs of side and id.
    first, second = (
        side._replace(vertices=graph._keys, positional=False)
        if (side.vertices is None or side.positional) and len(side.communities) == graph.n_vertices
        else side
        for side in (first, second)
    )
    return first, second


def _paired_labels(a: PartitionLike, b: PartitionLike) -> tuple[Array, Array]:
    """Each vertex's label in both, from 0 without gaps. Those with a blank label are left out."""
    sides = _both(a, b)
    blank = [side.unlabelled for side in sides if side.unlabelled is not None]
    ids = _common_ids(*sides)
    if blank:
        left_out = number_ids(blank)[0]
        ids = number_ids([ids, left_out])[0]
        whole = (side._replace(vertices=ids[memberships.positions(side, ids)]) for side in sides)
        first, second = (memberships.only(side, locate(left_out, cast(Array, side.vertices)) < 0) for side in whole)
        sides, ids = (first, second), ids[locate(left_out, ids) < 0]
    return memberships.align(sides[0], ids), memberships.align(sides[1], ids)


def shared_sizes(a: PartitionLike, b: PartitionLike) -> tuple[Array, Array, Array]:
    """Of the communities of each, and of their intersections."""
    x, y = _paired_labels(a, b)
    return np.bincount(x), np.bincount(y), np.unique(x.astype(np.int64) << 32 | y, return_counts=True)[1]


def _information(share: Array) -> Array:
    """-p log p, which is 0 at 0."""
    return -share * np.log(np.where(share > 0, share, 1.0))


@fixed_threads
def nmi(a: PartitionLike, b: PartitionLike) -> float:
    """Compare two partitions by their normalised mutual information.

    Parameters
    ----------
    a, b : Partition, labels, dataframe, dict or list of sets
        Partitions of the same vertices. A vertex whose label is blank in a table or a dict is left out.

    Returns
    -------
    float
        ``2 I(a; b) / (H(a) + H(b))``: 1 if they are equal, and 0 if they are independent.

    Examples
    --------
    >>> gc.nmi([0, 0, 1, 1], ["x", "x", "y", "y"])
    1.0
    """
    sizes_x, sizes_y, joint = shared_sizes(a, b)
    if len(joint) == len(sizes_x) == len(sizes_y):
        return 1.0
    h_x, h_y, h_joint = (_information(counts / joint.sum()).sum() for counts in (sizes_x, sizes_y, joint))
    return float(np.clip(2 * (h_x + h_y - h_joint) / (h_x + h_y), 0, 1))


@fixed_threads
def overlapping_nmi(a: Cover | PartitionLike, b: Cover | PartitionLike, *, n_vertices: int | None = None) -> float:
    """Compare two covers by the normalised mutual information of the LFK paper's Appendix B.

    Parameters
    ----------
    a, b : Cover, or anything that `nmi` takes
        Communities, which may overlap and need not hold every vertex.
    n_vertices : int, optional
        The number of vertices, if there are more than the two name together.

    Returns
    -------
    float
        From 0 to 1, which means equal.

    Examples
    --------
    >>> gc.overlapping_nmi([{0, 1, 2}, {2, 3, 4}], [{2, 3, 4}, {0, 1, 2}])
    1.0
    """
    sides = _both(a, b)
    ids = _common_ids(*sides)
    n = len(ids) if n_vertices is None else check_count("n_vertices", n_vertices, len(ids))
    return cover_nmi(*(incidence(side.communities, memberships.positions(side, ids), n) for side in sides))


def cover_nmi(x: Any, y: Any) -> float:
    if not (x.shape[0] and y.shape[0]):
        return float(x.shape[0] == y.shape[0])
    n, sizes_x, sizes_y = x.shape[1], np.diff(x.indptr), np.diff(y.indptr)
    shared = x @ y.T
    return (
        1
        - (_unexplained(shared.tocsr(), sizes_x, sizes_y, n) + _unexplained(shared.T.tocsr(), sizes_y, sizes_x, n)) / 2
    )


def _unexplained(shared: Any, sizes: Array, other_sizes: Array, n: int) -> float:
    """Equation 14: the mean share of a community's entropy that its best match leaves."""

    def entropy(size: Array) -> Array:
        return _information(size / n) + _information((n - size) / n)

    def conditional(both: Array, size: Array, other_size: Array) -> Array:
        agree = _information(both / n) + _information((n - size - other_size + both) / n)
        differ = _information((size - both) / n) + _information((other_size - both) / n)
        # A community's complement predicts it as well, but is no match.
        return np.where(agree > differ, agree + differ - entropy(other_size), np.inf)

    rows = np.repeat(np.arange(len(sizes)), np.diff(shared.indptr))
    own = entropy(sizes)
    left = own.copy()
    np.minimum.at(left, rows, conditional(shared.data, sizes[rows], other_sizes[shared.indices]))
    # Two communities with nothing in common can match only if they hold over half the vertices.
    for i in np.flatnonzero(4 * sizes > n):
        left[i] = min(left[i], conditional(shared[[i]].toarray()[0], sizes[i], other_sizes).min())
    for j in np.flatnonzero(4 * other_sizes > n):
        left = np.minimum(left, conditional(shared[:, [j]].toarray()[:, 0], sizes, other_sizes[j]))
    # A community of all vertices has no entropy; only its like explains it.
    whole = float(not (other_sizes == n).any())
    return float(np.where(own > 0, left / np.where(own > 0, own, 1), whole).clip(0, 1).mean())
