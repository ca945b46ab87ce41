"""Launching ``labels.cu``."""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cuda.runtime.launch import launch
from gpucomm._core.arrays import namespace
from gpucomm._core.types import Array

_UNIT = "graph/labels"


def sum_by_label(labels: Array, values: Array, count: int) -> Array:
    sums = namespace(labels).zeros(count, np.int64)
    launch(_UNIT, "sum_by_label", len(labels), labels, values, len(labels), sums)
    return sums


def count_labels(labels: Array, count: int) -> Array:
    # cupy.bincount would ask for a copy of all the counts for every block.
    counts = namespace(labels).zeros(count, np.int64)
    launch(_UNIT, "count_labels", len(labels), labels, len(labels), counts)
    return counts


def relabel(numbers: Array, labels: Array, groups: Array | None = None) -> Array:
    """``numbers[labels]``, or ``numbers[labels[groups]]``."""
    places = labels if groups is None else groups
    found = namespace(labels).empty(len(places), np.int32)
    launch(_UNIT, "relabel", len(found), numbers, labels, places, int(groups is not None), len(found), found)
    return found


def numbers_of(labels: Array) -> Array:
    """For n labels below 2n: each one's number among those in use, and last their count."""
    marks = namespace(labels).zeros(2 * len(labels) + 1, np.int32)
    launch(_UNIT, "mark_labels", len(labels), labels, len(labels), marks)
    return marks.cumsum(out=marks)


def rank_by_size(roots: Array) -> tuple[Array, Array]:
    xp, n = namespace(roots), len(roots)
    keys, count = xp.empty(n, np.int64), xp.zeros(1, np.int32)
    launch(_UNIT, "list_communities", n, count_labels(roots, n), n, keys, count)
    keys = keys[: int(count[0])]
    keys.sort()
    ranks, sizes = xp.empty(n, np.int32), xp.empty(len(keys), np.int64)
    launch(_UNIT, "rank_communities", len(keys), keys, len(keys), n, ranks, sizes)
    return relabel(ranks, roots), sizes
