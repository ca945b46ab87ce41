"""Which vertices get another turn, after a sweep's moves.

A vertex moves once in a sweep, so this can wait until the sweep is over. It is then often not needed at all.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from gpucomm._backends.cpu.louvain.rows import Rows, look_ahead
from gpucomm._backends.cpu.louvain.state import ACTIVE, Plan
from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.intrinsics import keep_rolled, raw, trailing_zeros
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.spinning import team_up
from gpucomm._backends.cpu.runtime.team import claim
from gpucomm._core.types import Array

_MOST_MARKS = 1 << 19  # of all threads together


@kernel
def _mark_affected(
    team: Array,
    worker: int,
    plain: tuple[Any, ...],
    movers: tuple[Array, Array, Array],
    state: tuple[Array, Array, bool],
    out: Array,
) -> None:
    """Mark the neighbours whose choice a move may have affected.

    Those with a later turn saw the move, and the target's members only gain by it unless they
    decided at the same time, or links may be negative. Racing threads write the same value.
    """
    if team_up(team):
        return
    rows, (offsets, counts), queue = Rows(*plain), movers[:2], raw(movers[2])
    indices, labels, turns, marks = raw(rows.indices), raw(state[0]), raw(state[1]), raw(out[worker % len(out)])
    while True:
        chunk = claim(team)
        if chunk >= len(counts):
            return
        for batch in range(counts.shape[1]):
            turn, last = batch + 1, offsets[chunk, batch] + counts[chunk, batch]
            for i in range(offsets[chunk, batch], last):
                look_ahead(rows, labels, queue, i, last - 1)
                v = queue[i]
                target, e, end = -1 if state[2] else labels[v], raw(rows.starts)[v], raw(rows.ends)[v]
                while e < end:
                    affected, stop = 0, min(end, e + 63)  # a bit an entry, so that no read waits for a store
                    while e < stop:
                        keep_rolled()
                        u = indices[e]
                        affected = 2 * affected + ((turns[u] == turn) | ((turns[u] < turn) & (labels[u] != target)))
                        e += 1
                    while affected:
                        marks[indices[e - 1 - trailing_zeros(affected)]] = ACTIVE
                        affected &= affected - 1


def activate_neighbours(
    rows: Rows, plan: Plan, labels: Array, turns: Array, signed: bool, work: int, most: int
) -> None:
    """On at most so many threads. On a small level each marks an array of its own, or they would meet at every mark."""
    threads = pool.threads_for(work, most)
    is_apart = 1 < threads <= _MOST_MARKS // len(turns)
    marks = np.zeros((threads, len(turns)), np.uint8) if is_apart else turns[None]
    movers = plan.offsets, plan.movers, plan.queue
    pool.run(_mark_affected, tuple(rows), movers, (labels, turns, signed), marks, threads=threads, work=work)
    if is_apart:
        marks.max(axis=0, out=turns)
