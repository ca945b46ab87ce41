"""Sparse matrix times vector, with each row summed in the order that ``multiply.cu`` uses.

A row is summed by 1, 32 or 256 lanes, by its length. Lane k adds entries k, k + lanes, ... from
left to right, and then the lanes are folded in halves.
"""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.intrinsics import keep_rolled, raw
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.source import helper
from gpucomm._backends.cpu.runtime.spinning import team_up
from gpucomm._backends.cpu.runtime.team import claim, finish, wait_for
from gpucomm._core.arrays import weights_and_mask
from gpucomm._core.schedule import THREAD_ROW, WARP_ROW
from gpucomm._core.types import Array


@helper
def _row_sum(indices: Array, weights: Array, mask: int, x: Array, start: int, end: int, partial: Array) -> float:
    if end - start <= THREAD_ROW:
        total = 0.0
        for e in range(start, end):
            keep_rolled()
            total += weights[e & mask] * x[indices[e]]
        return total
    lanes = 32 if end - start <= WARP_ROW else 256
    for lane in range(lanes):
        partial[lane] = 0.0
    for e in range(start, end):
        keep_rolled()
        partial[(e - start) & (lanes - 1)] += weights[e & mask] * x[indices[e]]
    while lanes > 1:
        lanes >>= 1
        for lane in range(lanes):
            keep_rolled()
            partial[lane] += partial[lane + lanes]
    return partial[0]


@kernel
def _recur(
    team: Array,
    worker: int,
    chunks: Array,
    matrix: tuple[Array, Array, Array, int],
    vectors: tuple[Array, Array],
    gains: Array,
    shifts: Array,
    carry: float,
    steps: int,
    partials: Array,
) -> None:
    if team_up(team):
        return
    indptr, indices, weights, mask = raw(matrix[0]), raw(matrix[1]), raw(matrix[2]), matrix[3]
    gain, shift, partial = raw(gains), raw(shifts), raw(partials[worker])
    tasks = len(chunks) - 1
    while True:
        ticket = claim(team)
        step, chunk = ticket // tasks, ticket % tasks
        if step >= steps or not wait_for(team, ticket - chunk):
            return
        x, y = raw(vectors[step % 2]), raw(vectors[1 - step % 2])
        for v in range(chunks[chunk], chunks[chunk + 1]):
            if gain[v] == 0:
                y[v] = x[v]
            else:
                total = _row_sum(indices, weights, mask, x, indptr[v], indptr[v + 1], partial)
                y[v] = gain[v] * total + shift[v] * x[v] - carry * y[v]
        finish(team, 1)


class CpuMultiplier:
    def __init__(self, indptr: Array, indices: Array, weights: Array | None) -> None:
        self.matrix = (indptr, indices, *weights_and_mask(weights, indices, np.float64))
        costs = indptr[1:] + 4 * np.arange(1, len(indptr))
        self.work = int(costs[-1])
        self.threads = pool.threads_for(self.work)
        self.chunks = pool.cut_evenly(costs, pool.tasks_for(self.work, self.threads, 16))

    def recur(self, x: Array, previous: Array, gains: Array, shifts: Array, carry: float, steps: int) -> Array:
        partials = np.empty((self.threads, 256))
        args = (self.chunks, self.matrix, (x, previous), gains, shifts, carry, steps, partials)
        pool.run(_recur, *args, threads=self.threads, work=self.work * steps // 4)
        return previous if steps % 2 else x
