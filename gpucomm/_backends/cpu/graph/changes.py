"""Comparing two states of a graph, row by row."""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cpu.graph.links import Adjacency, adjacency_of
from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.intrinsics import keep_rolled, raw
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.team import claim
from gpucomm._core.types import Array, Csr


@kernel
def _compare(
    team: Array, _worker: int, chunks: Array, old: Adjacency, new: Adjacency, origins: Array, changed: Array
) -> None:
    origin, was, now = raw(origins), raw(old[1]), raw(new[1])
    while True:
        chunk = claim(team)
        if chunk >= len(chunks) - 1:
            return
        for v in range(chunks[chunk], chunks[chunk + 1]):
            first, last = new[0][v], new[0][v + 1]
            shift = old[0][origin[v]] - first
            differs = origin[v] < 0 or old[0][origin[v] + 1] - shift != last
            for e in range(first, first if differs else last):
                keep_rolled()
                differs |= origin[now[e]] != was[e + shift]
                if len(old[2]) + len(new[2]):
                    differs |= (old[2][e + shift] if len(old[2]) else 1.0) != (new[2][e] if len(new[2]) else 1.0)
            changed[v] = differs


def changed_rows(old: Csr, new: Csr, origins: Array) -> Array:
    changed = np.empty(new.n, bool)
    pool.run_on_rows(_compare, new.indptr, adjacency_of(old), adjacency_of(new), origins, changed)
    return changed
