"""Turning a graph's weights into integers, and summing them by community."""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.intrinsics import atomic_add, keep_rolled, raw, select
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.spinning import team_up
from gpucomm._backends.cpu.runtime.team import claim
from gpucomm._core.arrays import NO_WEIGHTS
from gpucomm._core.fixed_point import Scale
from gpucomm._core.types import Array, Csr


@kernel
def _quantise_rows(
    team: Array,
    _worker: int,
    chunks: Array,
    indptr: Array,
    weights: Array,
    scale: Scale,
    integers: Array,
    volumes: Array,
) -> None:
    if team_up(team):
        return
    weight, integer = raw(weights), raw(integers)
    while True:
        chunk = claim(team)
        if chunk >= len(chunks) - 1:
            return
        for v in range(chunks[chunk], chunks[chunk + 1]):
            volume = 0
            for e in range(indptr[v], indptr[v + 1]):
                integer[e] = max(np.int64(weight[e] > 0), np.int64(np.rint(weight[e] / scale.base * scale.factor)))
                volume += integer[e]
            volumes[v] = volume


@kernel
def _weigh(
    team: Array,
    _worker: int,
    chunks: Array,
    adjacency: tuple[Array, Array, Array],
    scale: Scale,
    labels: Array,
    sums: Array,
) -> None:
    """Add each row to its community's four sums: inside and in all, each as whole part and rest."""
    if team_up(team):
        return
    indptr, indices, weights = raw(adjacency[0]), raw(adjacency[1]), raw(adjacency[2])
    label, unit = raw(labels), np.int64(scale.factor / scale.base)
    while True:
        chunk = claim(team)
        if chunk >= len(chunks) - 1:
            return
        inside = inside_rest = total = total_rest = 0
        for v in range(chunks[chunk], chunks[chunk + 1]):
            own, e, last = label[v], indptr[v], indptr[v + 1]
            if not len(adjacency[2]):
                same, total = 0, total + unit * (last - e)
                while e < last:
                    keep_rolled()
                    same += label[indices[e]] == own
                    e += 1
                inside += unit * same
            while e < last:
                scaled = weights[e] / scale.base * scale.factor
                whole = np.int64(scaled)
                rest = np.int64((scaled - whole) * scale.factor)
                inside += select(label[indices[e]] == own, whole, 0)
                inside_rest += select(label[indices[e]] == own, rest, 0)
                total += whole
                total_rest += rest
                e += 1
            if v + 1 == chunks[chunk + 1] or label[v + 1] != label[v]:
                place = 4 * np.int64(label[v])
                atomic_add(raw(sums), place, inside)
                atomic_add(raw(sums), place + 2, total)
                if total_rest:
                    atomic_add(raw(sums), place + 1, inside_rest)
                    atomic_add(raw(sums), place + 3, total_rest)
                inside = inside_rest = total = total_rest = 0


def quantise_rows(csr: Csr, scale: Scale) -> tuple[Array, Array]:
    integers, volumes = np.empty(len(csr.indices), np.int64), np.empty(csr.n, np.int64)
    pool.run_on_rows(_quantise_rows, csr.indptr, csr.indptr, csr.weights, scale, integers, volumes)
    return integers, volumes


def weigh(csr: Csr, scale: Scale, labels: Array, count: int) -> Array:
    sums = np.zeros((count, 4), np.int64)
    adjacency = (csr.indptr, csr.indices, NO_WEIGHTS if csr.weights is None else csr.weights)
    pool.run_on_rows(_weigh, csr.indptr, adjacency, scale, labels, sums)
    return sums
