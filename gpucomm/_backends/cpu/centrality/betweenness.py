"""Brandes' betweenness, one source a task. Totals are integers, so threads cannot change them."""

from __future__ import annotations

import math

import numpy as np

from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.intrinsics import keep_rolled, raw, select
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.source import helper, subroutine
from gpucomm._backends.cpu.runtime.team import cancelled, claim, finish
from gpucomm._core.progress import Progress
from gpucomm._core.types import Array, Csr

_UNSEEN = 1 << 30
_CHECK_EVERY = (1 << 16) - 1


@helper
def _log_add(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@subroutine
def _search(team: Array, indptr: Array, indices: Array, source: int, order: Array, depths: Array, paths: Array) -> int:
    """Breadth first from the source, counting shortest paths. Returns how many were reached."""
    order[0], depths[source], paths[source] = source, 0, 1.0
    head, reached = 0, 1
    while head < reached and (head & _CHECK_EVERY or not cancelled(team)):
        v = order[head]
        head += 1
        below, count = depths[v] + 1, paths[v]
        for e in range(indptr[v], indptr[v + 1]):
            keep_rolled()
            u = indices[e]
            depth = depths[u]
            order[reached] = u
            reached += depth == _UNSEEN
            depths[u] = min(depth, below)
            paths[u] += select(depth >= below, count, 0.0)
    return reached


@subroutine
def _add_dependencies(indptr: Array, indices: Array, reached: int, state: tuple[Array, ...], scale: float) -> None:
    """Walk back, replacing each vertex's path count by (1 + dependency) / paths."""
    order, depths, paths, totals = state
    for i in range(reached - 1, 0, -1):
        v = order[i]
        below, onward = depths[v] + 1, 0.0
        for e in range(indptr[v], indptr[v + 1]):
            keep_rolled()
            onward += select(depths[indices[e]] == below, paths[indices[e]], 0.0)
        totals[v] += np.int64(paths[v] * onward * scale + 0.5)
        paths[v] = 1 / paths[v] + onward


@subroutine
def _add_dependencies_by_logs(
    indptr: Array, indices: Array, reached: int, state: tuple[Array, ...], scale: float
) -> None:
    """The same with logarithms, for path counts past float64, as across a large grid."""
    order, depths, paths, totals = state
    paths[order[0]] = 0.0
    for step in range(1, 2 * reached - 1):
        outward = step < reached
        v = order[step if outward else 2 * reached - 1 - step]
        total = -math.inf
        for e in range(indptr[v], indptr[v + 1]):
            if depths[indices[e]] == depths[v] + (-1 if outward else 1):
                total = _log_add(total, paths[indices[e]])
        if outward:
            paths[v] = total
        else:
            totals[v] += np.int64(math.exp(paths[v] + total) * scale + 0.5)
            paths[v] = _log_add(-paths[v], total)


@kernel
def _accumulate(
    team: Array, worker: int, indptr: Array, indices: Array, sources: Array, rows: tuple[Array, ...], scale: float
) -> None:
    order, depths, paths, _ = state = (
        raw(rows[0][worker]),
        raw(rows[1][worker]),
        raw(rows[2][worker]),
        raw(rows[3][worker]),
    )
    while True:
        ticket = claim(team)
        if ticket >= len(sources):
            return
        reached = _search(team, raw(indptr), raw(indices), sources[ticket], order, depths, paths)
        most = 0.0
        for i in range(reached):
            most = max(most, paths[order[i]])
        if most < 1e290:
            _add_dependencies(raw(indptr), raw(indices), reached, state, scale)
        else:
            _add_dependencies_by_logs(raw(indptr), raw(indices), reached, state, scale)
        for i in range(reached):
            depths[order[i]], paths[order[i]] = _UNSEEN, 0.0
        finish(team, 1)


def dependencies(csr: Csr, sources: Array, progress: bool | None) -> Array:
    """For each vertex, the sum over sources and all targets of its share of the shortest paths."""
    work = len(sources) * (len(csr.indices) + csr.n)
    threads = max(1, min(pool.threads_for(work), len(sources)))
    shape = (threads, csr.n + 16)
    rows = np.empty(shape, np.int32), np.full(shape, _UNSEEN, np.int32), np.zeros(shape), np.zeros(shape, np.int64)
    scale = 2.0 ** (62 - (len(sources) * csr.n).bit_length())
    with Progress(progress, "betweenness", " sources", len(sources)) as bar:
        pool.run(
            _accumulate, csr.indptr, csr.indices, sources, rows, scale, threads=threads, work=work, watch=bar.reach
        )
        bar.reach(len(sources))
    return rows[3].sum(axis=0)[: csr.n] / scale
