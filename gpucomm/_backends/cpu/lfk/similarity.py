"""How alike two covers are, quickly enough to compare all the runs of a scan."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpucomm._backends.cpu.lfk.covering import CoverArrays
from gpucomm._backends.cpu.runtime.intrinsics import raw
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.source import helper
from gpucomm._core.subgraphs import offsets_of, row_entries
from gpucomm._core.types import Array

_CONTAINED = 0.9  # the share of a community that lies in a larger one when it counts as inside it


class CoverIndex(NamedTuple):
    """A cover without the communities that lie nearly inside a larger one, indexed both ways.

    Which of those a run finds depends only on the order of its seeds.
    """

    offsets: Array
    members: Array
    latest: Array  # each vertex's last membership, or -1
    earlier: Array  # by membership: the same vertex's one before
    owners: Array  # by membership


@helper
def _count_shared(index: CoverIndex, members: Array, start: int, end: int, shared: Array, met: Array) -> int:
    """Count some vertices into ``shared`` by the index's communities, and list those in ``met``."""
    count = 0
    for i in range(start, end):
        membership = raw(index.latest)[members[i]]
        while membership >= 0:
            community = raw(index.owners)[membership]
            met[count] = community
            count += shared[community] == 0
            shared[community] += 1
            membership = raw(index.earlier)[membership]
    return count


@kernel
def _fill_index(
    offsets: Array, members: Array, index: CoverIndex, shared: Array, met: Array, contained: float, is_kept: Array
) -> int:
    kept = size = 0
    for community in range(len(offsets) - 1):
        start, end = offsets[community], offsets[community + 1]
        most = 0
        for k in range(_count_shared(index, raw(members), start, end, raw(shared), raw(met))):
            most = max(most, shared[met[k]])
            shared[met[k]] = 0
        is_kept[community] = most < contained * (end - start)
        if is_kept[community]:
            for v in members[start:end]:
                index.members[size], index.owners[size], index.earlier[size] = v, kept, index.latest[v]
                index.latest[v] = size
                size += 1
            kept += 1
            index.offsets[kept] = size
    return kept


def index_cover(sizes: Array, members: Array, n: int) -> CoverIndex:
    """``sizes`` must descend."""
    return _indexed(sizes, members, n, _CONTAINED)[0]


def _indexed(sizes: Array, members: Array, n: int, contained: float) -> tuple[CoverIndex, Array]:
    is_kept = np.empty(len(sizes), bool)
    lists = np.empty((3, len(members)), np.int32)
    full = CoverIndex(np.zeros(len(sizes) + 1, np.int64), lists[0], np.full(n, -1, np.int32), lists[1], lists[2])
    kept = _fill_index(offsets_of(sizes), members, full, *np.zeros((2, len(sizes) + 1), np.int32), contained, is_kept)
    members, earlier, owners = lists[:, : full.offsets[kept]].copy()
    return CoverIndex(full.offsets[: kept + 1], members, full.latest, earlier, owners), is_kept


@kernel
def _similarity(a: CoverIndex, b: CoverIndex, shared: Array, met: Array, best_of_b: Array) -> float:
    from_a = from_b = 0.0
    for community in range(len(a.offsets) - 1):
        start, end = a.offsets[community], a.offsets[community + 1]
        best = 0.0
        for k in range(_count_shared(b, raw(a.members), start, end, raw(shared), raw(met))):
            other = met[k]
            jaccard = shared[other] / (end - start + b.offsets[other + 1] - b.offsets[other] - shared[other])
            best, best_of_b[other], shared[other] = max(best, jaccard), max(best_of_b[other], jaccard), 0
        from_a += best * (end - start)
    for other in range(len(best_of_b)):
        from_b += best_of_b[other] * (b.offsets[other + 1] - b.offsets[other])
    return (from_a / len(a.members) + from_b / len(b.members)) / 2


def similarity(a: CoverIndex, b: CoverIndex) -> float:
    """The Jaccard index of each community with its best match, averaged by size over both covers."""
    shared, met = np.zeros((2, len(b.offsets)), np.int32)
    return float(_similarity(a, b, shared, met, np.zeros(len(b.offsets) - 1)))


def outermost(found: CoverArrays, n: int) -> CoverArrays:
    """Without the communities that lie inside another, which only the order of the seeds brings about."""
    order = np.argsort(-found.sizes, kind="stable")
    starts, is_kept = offsets_of(found.sizes), np.empty(len(order), bool)
    members = found.members[row_entries(starts[order], starts[order + 1])[1]]
    is_kept[order] = _indexed(found.sizes[order], members, n, 1.0)[1]
    rows = np.repeat(is_kept, found.sizes)
    return CoverArrays(*(array[is_kept] for array in found[:3]), *(array[rows] for array in found[3:]))
