"""What the kernels of local moves work on. What is None in ``State`` is left out of the machine code."""

from __future__ import annotations

from typing import NamedTuple

from gpucomm._core.types import Array

# A vertex's turn is its batch in this sweep, from 1; 0 if it has none; or ACTIVE for the next sweep.
ACTIVE = 255

# The places in ``Agenda.log``. First, of the last sweep: its moves, its gain, and its stride.
MOVES, GAIN, STRIDE = range(3)
SWEEPS, UNHEARD = 3, 4  # of all so far, and the moves that the neighbours have not heard of
# Of ``settle``: its sweeps, the bits of its gain, whether the last sweep left out any vertex, and whether it is over.
NUMBER, GAINED, TOOK_SOME, IS_OVER = range(5, 9)
LOG_SIZE = 9

Tally = tuple[Array, Array]  # a value for each vertex, and its total in each community


class State(NamedTuple):
    labels: Array
    totals: Array  # of the first mass
    parents: Array  # for Mode.SUBDIVIDE, the communities that confine the groups
    turns: Array
    second: Tally | None
    sizes: Tally | None  # empty without ``max_size``
    signed: bool | None


class Agenda(NamedTuple):
    """A sweep's vertices, by chunk of consecutive vertices and then by batch."""

    bounds: Array  # of the level's finest chunks
    stride: int  # how many of those make one of this sweep's
    offsets: Array  # [chunk, batch]: where that segment starts in `queue`
    queue: Array  # deciding leaves each segment's movers at its front
    targets: Array  # beside `queue`
    movers: Array  # [chunk, batch]: how many moved
    log: Array
    first_owned: int  # a shard decides for this range of vertices alone
    last_owned: int
