"""What Louvain and Leiden maximise, and the one form in which their kernels see it.

Every objective needs only the symmetrised links and one or two integer masses a vertex. With the totals
A and B of the masses a and b in a community c, a vertex v scores c as

    volume * w(v, c) - resolution * (cost * a_v * A_c - rebate * b_v * B_c)

- Modularity: a is the degree, and cost is 1.
- Directed: a is out- plus in-degree, b is out- less in-degree, and both factors are 1.
- Signed: a and b are the positive and the negative degree, and each factor is the volume over their sum.
- Constant Potts model: a is the vertex weight, and cost is the volume, in matching units.

A bipartite graph is directed, from one side to the other.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpucomm._core.arrays import namespace, to_memory_of
from gpucomm._core.fixed_point import Scale
from gpucomm._core.types import DIRECTED, SIGNED, Array

OBJECTIVES = ("modularity", "cpm")
_MASS_BITS = 40


class Objective(NamedTuple):
    name: str = "modularity"
    resolution: float = 1.0
    vertex_weights: Array | None = None  # for "cpm": float64, on the host; None if all are 1

    @property
    def modularity(self) -> Objective:
        """The modularity that is reported beside it."""
        return self if self.name == "modularity" else MODULARITY

    def among(self, members: Array) -> Objective:
        return self if self.vertex_weights is None else self._replace(vertex_weights=self.vertex_weights[members])


MODULARITY = Objective()


class Degrees(NamedTuple):
    """Each vertex's weights in fixed point."""

    total: Array  # without signs
    part: Array | None  # of that, what is outgoing or negative


class Masses(NamedTuple):
    """What a level's vertices carry, as int64 arrays that add up when vertices are merged."""

    first: Array  # positive for every vertex that can move or be joined
    second: Array | None
    sizes: Array | None  # how many of the graph's vertices each stands for, if ``max_size`` limits that
    volume: int
    cost: float = 1.0
    rebate: float = 0.0
    signed: bool = False
    max_size: int = 0

    def mapped(self, change: Callable[[Array], Array]) -> Masses:
        first, second, sizes = (None if array is None else change(array) for array in self[:3])
        return self._replace(first=first, second=second, sizes=sizes)


def masses_of(objective: Objective, kind: str, degrees: Degrees, scale: Scale) -> Masses:
    total, part = degrees
    volume, signed = int(total.sum()), kind == SIGNED
    if objective.name == "cpm":
        masses, unit = _vertex_masses(objective.vertex_weights, total)
        orders = 2 if kind == DIRECTED else 1  # a directed graph has room for two arcs a pair
        cost = volume * scale.factor * orders * (unit / scale.base) * unit
        return Masses(masses, part if signed else None, None, volume, cost, 0.0, signed)
    if part is None:
        return Masses(total, None, None, volume)
    if not signed:
        return Masses(total, 2 * part - total, None, volume, 1.0, 1.0)
    negative = int(part.sum())
    return Masses(total - part, part, None, volume, volume / max(1, volume - negative), volume / max(1, negative), True)


def _vertex_masses(weights: Array | None, like: Array) -> tuple[Array, float]:
    """Integers, and the weight for which 1 stands."""
    if weights is None or weights.min() == weights.max():
        return namespace(like).ones(len(like), np.int64), 1.0 if weights is None else float(weights[0])
    bits = min(_MASS_BITS, 62 - len(weights).bit_length())
    unit = math.ldexp(1.0, max(-1074, math.frexp(weights.max())[1] - bits))  # a power of two keeps whole numbers exact
    return to_memory_of(np.rint(weights / unit).astype(np.int64).clip(min=1), like), unit
