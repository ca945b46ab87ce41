"""Labels and roots. A vertex's root is the smallest vertex of its community."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpucomm._backends.dispatch import backend_of
from gpucomm._core.arrays import namespace, to_host
from gpucomm._core.types import Array


def rank_by_size(roots: Array) -> tuple[Array, Array]:
    """Labels with 0 for the largest community, and the sizes, from the roots."""
    if not len(roots):
        return roots, namespace(roots).zeros(0, np.int64)
    return backend_of(roots).rank_by_size(roots)


def roots_of(labels: Array) -> Array:
    """For each vertex, the smallest vertex with the same label."""
    _, first, inverse = namespace(labels).unique(labels, return_index=True, return_inverse=True)
    return first[inverse].astype(np.int32)


def group_ids(ids: Array, members: Array, sizes: Array) -> list[set[Any]]:
    """Sets of ids, from vertex positions listed community by community."""
    listed = to_host(ids)[members].tolist()
    ends = np.cumsum(sizes).tolist()
    return [set(listed[start:end]) for start, end in zip([0, *ends], ends, strict=False)]


def describe_sizes(sizes: Array) -> str:
    return "[" + ", ".join(map(str, to_host(sizes[:5]).tolist())) + (", ...]" if len(sizes) > 5 else "]")
