"""What the kernels of local moves work on. What is None in ``State`` is left out of the machine code."""

from __future__ import annotations

from typing import NamedTuple

from gpucomm._core.schedule import Mode
from gpucomm._core.types import Array

# A vertex's turn is its batch in this sweep, from 1; 0 if it has none; or ACTIVE for the next sweep.
ACTIVE = 255
FIRST, SUBDIVIDE = int(Mode.FIRST), int(Mode.SUBDIVIDE)

Tally = tuple[Array, Array]  # a value for each vertex, and its total in each community


class State(NamedTuple):
    labels: Array
    totals: Array  # of the first mass
    parents: Array  # for Mode.SUBDIVIDE, the communities that confine the groups
    turns: Array
    second: Tally | None
    sizes: Tally | None
    signed: bool | None


class Plan(NamedTuple):
    """A sweep's vertices, by chunk of consecutive vertices and then by batch."""

    chunks: Array  # first vertex of each chunk
    offsets: Array  # [chunk, batch]: where that segment starts in `queue`
    queue: Array  # deciding leaves each segment's movers at its front
    targets: Array  # beside `queue`
    movers: Array  # [chunk, batch]: how many moved
    outcome: Array  # the moves and the gain so far
    first_owned: int  # a shard decides for this range of vertices alone
    last_owned: int
