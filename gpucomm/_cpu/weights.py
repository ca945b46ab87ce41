"""Turning a graph's weights into integers, and summing them by community."""

from __future__ import annotations

import numpy as np

from gpucomm._cpu.jit import atomic_add, kernel, raw, select
from gpucomm._cpu.team import claim
from gpucomm._fixed_point import Scale
from gpucomm._types import Array


@kernel
def quantise_rows(
    team: Array,
    _worker: int,
    chunks: Array,
    indptr: Array,
    weights: Array,
    scale: Scale,
    integers: Array,
    volumes: Array,
) -> None:
    weight, integer = raw(weights), raw(integers)
    while True:
        chunk = claim(team)
        if chunk >= len(chunks) - 1:
            return
        for v in range(chunks[chunk], chunks[chunk + 1]):
            volume = 0
            for e in range(indptr[v], indptr[v + 1]):
                integer[e] = max(1, np.int64(np.rint(weight[e] / scale.base * scale.factor)))
                volume += integer[e]
            volumes[v] = volume


@kernel
def weigh(
    team: Array,
    _worker: int,
    chunks: Array,
    adjacency: tuple[Array, Array, Array],
    scale: Scale,
    labels: Array,
    sums: Array,
) -> None:
    """Add each row to its community's four sums: inside and in all, each as whole part and rest."""
    indptr, indices, weights = raw(adjacency[0]), raw(adjacency[1]), raw(adjacency[2])
    label, unit = raw(labels), np.int64(scale.factor / scale.base)
    while True:
        chunk = claim(team)
        if chunk >= len(chunks) - 1:
            return
        inside = inside_rest = total = total_rest = 0
        for v in range(chunks[chunk], chunks[chunk + 1]):
            for e in range(indptr[v], indptr[v + 1]):
                whole, rest = unit, 0
                if len(adjacency[2]):
                    scaled = weights[e] / scale.base * scale.factor
                    whole = np.int64(scaled)
                    rest = np.int64((scaled - whole) * scale.factor)
                same = label[indices[e]] == label[v]
                inside += select(same, whole, 0)
                inside_rest += select(same, rest, 0)
                total += whole
                total_rest += rest
            if v + 1 == chunks[chunk + 1] or label[v + 1] != label[v]:
                place = 4 * np.int64(label[v])
                atomic_add(raw(sums), place, inside)
                atomic_add(raw(sums), place + 2, total)
                if total_rest:
                    atomic_add(raw(sums), place + 1, inside_rest)
                    atomic_add(raw(sums), place + 3, total_rest)
                inside = inside_rest = total = total_rest = 0
