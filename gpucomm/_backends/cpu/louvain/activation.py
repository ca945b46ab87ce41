"""Which vertices get another turn, after a sweep's moves.

A vertex moves once in a sweep, so this can wait until the sweep is over. It is then often not needed at all.
"""

from __future__ import annotations

from gpucomm._backends.cpu.louvain.rows import Rows, look_ahead
from gpucomm._backends.cpu.louvain.state import ACTIVE, Agenda, State
from gpucomm._backends.cpu.runtime.intrinsics import keep_rolled, raw, trailing_zeros
from gpucomm._backends.cpu.runtime.source import helper, subroutine
from gpucomm._backends.cpu.runtime.spinning import team_up
from gpucomm._backends.cpu.runtime.team import claim
from gpucomm._core.types import Array

_MOST_MARKS = 1 << 19  # of all threads together


def marking_threads(threads: int, n: int) -> int:
    """How many mark an array of their own: on a small level all, or they would meet at every mark."""
    return threads if 1 < threads <= _MOST_MARKS // n else 0


@subroutine
def _mark_affected(
    team: Array, worker: int, rows: Rows, agenda: Agenda, state: tuple[Array, Array, bool], out: Array
) -> None:
    """Mark the neighbours whose choice a move may have affected.

    Those with a later turn saw the move, and the target's members only gain by it unless they
    decided at the same time, or links may be negative. Racing threads write the same value.
    """
    if team_up(team):
        return
    offsets, counts, queue = agenda.offsets, agenda.movers, raw(agenda.queue)
    indices, labels, turns = raw(rows.indices), raw(state[0]), raw(state[1])
    marks = raw(out[worker]) if len(out) else turns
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


@helper
def activate_neighbours(team: Array, threads: int, rows: Rows, agenda: Agenda, state: State, marks: Array) -> None:
    own = marks[: threads * (threads > 1)]
    for cell in range(own.size):
        raw(own)[cell] = 0
    _mark_affected(team, 0, rows, agenda, (state.labels, state.turns, state.signed is not None), own)
    for worker in range(len(own)):
        for v in range(len(state.turns)):
            raw(state.turns)[v] |= raw(own[worker])[v]
