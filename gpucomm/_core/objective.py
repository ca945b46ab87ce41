"""What Louvain and Leiden maximise, and the one form in which their kernels see it.

Every objective needs only the symmetrised links and one or two integer masses a vertex. With the totals
A and B of the masses a and b in a community c, a vertex v scores c as

    volume * w(v, c) - resolution * (cost * a_v * A_c - rebate * b_v * B_c)

- Modularity: a is the degree, and cost is 1.
- Directed: a is out- plus in-degree, b is out- less in-degree, and both factors are 1.
- Signed: a and b are the positive and the negative degree, and each factor is the volume over their sum.
- Constant Potts model: a is the vertex weight, and cost is the volume, in matching units.
- Its two-mode form: b is a, with the sign of the vertex's side, and both factors are half of that.

A bipartite graph is directed, from one side to the other.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpucomm._core.arrays import count_nonzero, namespace, to_memory_of
from gpucomm._core.fixed_point import Scale, is_blurred, search_scale
from gpucomm._core.schedule import Terms
from gpucomm._core.types import DIRECTED, Array, Csr

OBJECTIVES = ("modularity", "cpm", "bipartite_cpm")
_LOPSIDED = 1024  # times most vertices' weight is the mean only where a few edges outweigh all the others


class Objective(NamedTuple):
    name: str = "modularity"
    resolution: float = 1.0
    vertex_weights: Array | None = None  # for a Potts model: float64, on the host; None if all are 1

    @property
    def is_potts(self) -> bool:
        return self.name != "modularity"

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
    unit: tuple[float, int] = (1.0, 0)  # a factor on the resolution, as mantissa and exponent: no float may hold it
    is_lopsided: bool = False  # most vertices' gains vanish beside the volume

    @property
    def terms(self) -> Terms:
        return Terms(float(self.volume), self.cost, self.rebate, self.unit, self.max_size)

    def mapped(self, change: Callable[[Array], Array]) -> Masses:
        second = self.second if self.second is None else change(self.second)
        return Masses(change(self.first), second, self.sizes if self.sizes is None else change(self.sizes), *self[3:])


def masses_of(objective: Objective, csr: Csr, degrees: Degrees, scale: Scale) -> Masses:
    total, part = degrees
    volume, signed = int(total.sum()), csr.signed
    if objective.is_potts:
        return _potts_masses(objective, csr, degrees, scale, volume)
    if part is None:
        return Masses(total, None, None, volume)
    if not signed:
        return Masses(total, 2 * part - total, None, volume, 1.0, 1.0)
    negative = int(part.sum())
    return Masses(total - part, part, None, volume, volume / max(1, volume - negative), volume / max(1, negative), True)


def _potts_masses(objective: Objective, csr: Csr, degrees: Degrees, scale: Scale, volume: int) -> Masses:
    weights, total = objective.vertex_weights, degrees.total
    unit = vertex_unit(weights)
    if weights is None or weights.min() == weights.max():
        first = namespace(total).ones(len(total), np.int64)
    else:
        first = to_memory_of(np.rint(weights / unit).astype(np.int64).clip(min=1), total)
    cost = volume * scale.factor * (2 if csr.kind == DIRECTED else 1)  # a directed graph has room for two arcs a pair
    if objective.name == "bipartite_cpm":
        masses = Masses(first, first - 2 * first * csr.sides, None, volume, cost / 2, cost / 2)
    else:
        masses = Masses(first, degrees.part if csr.signed else None, None, volume, cost, 0.0, csr.signed)
    (own, own_exponent), (base, base_exponent), linked = math.frexp(unit), math.frexp(scale.base), count_nonzero(total)
    is_lopsided = 2 * count_nonzero(total > volume // (_LOPSIDED * linked + 1)) < linked
    return masses._replace(unit=(own / base * own, 2 * own_exponent - base_exponent), is_lopsided=is_lopsided)


def vertex_unit(weights: Array | None) -> float:
    """The vertex weight for which a mass of 1 stands. A power of two keeps whole numbers exact."""
    if weights is None or weights.min() == weights.max():
        return 1.0 if weights is None else float(weights[0])
    return math.ldexp(1.0, max(-1074, math.frexp(weights.max())[1] - 62 + len(weights).bit_length()))


def scale_for(objective: Objective, csr: Csr) -> Scale:
    """A Potts model weighs each edge against the price of a pair, which fixed point must so be able to tell."""
    return search_scale(csr, _least_price(objective)) if objective.is_potts else search_scale(csr)


def _least_price(objective: Objective) -> float:
    weights = objective.vertex_weights
    least = 1.0 if weights is None else float(weights.min(initial=weights.max(), where=weights > 0))
    return objective.resolution * least * least


def doubt_about_range(objective: Objective, csr: Csr) -> str | None:
    """Modularity needs none: an edge that is lost in rounding hardly counts towards it."""
    if not objective.is_potts:
        return None
    scale, weights, price = scale_for(objective, csr), objective.vertex_weights, _least_price(objective)
    cure = "so lighter parts of the graph may be clustered wrongly; cap the heaviest, or take logarithms"
    if price and is_blurred(max(price, csr.lightest), scale.base / scale.factor) and scale.base > csr.lightest:
        return f"the edge weights run from {csr.lightest:g} to {csr.heaviest:g}, which is too wide a range, {cure}"
    if weights is not None and weights.min() < weights.max():
        least = float(weights[weights > 0].min())
        if is_blurred(least, vertex_unit(weights)):
            return f"the vertex weights run from {least:g} to {weights.max():g}, which is too wide a range, {cure}"
    return None
