"""A graph as the planted partition model sees it: counts of edges, on the host."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from gpucomm._backends.cpu.inference.planted import ARRIVING, LEAVING, SIZE, Blocks, Terms, log
from gpucomm._backends.cpu.louvain.level import CpuLevel
from gpucomm._backends.weights import possible_edges
from gpucomm._core.objective import Masses
from gpucomm._core.schedule import derive
from gpucomm._core.subgraphs import degrees, offsets_of, row_entries, spread
from gpucomm._core.types import Array, Csr

_LEAST_VARIANCE = 0.05  # of Poisson's
_WHOLE = 1 << 8  # steps of a typical weight
_MOST_SWEEPS, _MOST_ROUNDS = 6, 12
_LEAST_GAIN = 1e-3  # nats an edge, for another sweep or round of polishing
_SHAKES, _SHAKING_GAIN = 8, 0.02  # the sweeps of a round of shaking, and the nats an edge for another


class Described(NamedTuple):
    length: float
    labels: Array


def _tempered(weights: Array) -> Array:
    """Whole numbers without a unit. Beyond the usual range they grow as a logarithm, or a few edges would decide."""
    usual = np.partition(weights, 3 * len(weights) // 4)[3 * len(weights) // 4]
    shares = weights / usual / 2
    shares[shares > 1] = 1 + log(shares[shares > 1].clip(max=1e300))
    return np.rint(2 * _WHOLE * shares + 1e-6).clip(min=1)  # the unit's last bit must not tip a half


def _row_sums(values: Array, indptr: Array) -> Array:
    return np.diff(offsets_of(values)[indptr])


class Planted:
    """For a graph with edges, whose weights are whole numbers, and which has no self-loops.

    ``unit`` is the weight that counts as one edge. By default it is the variance of a pair's weight over its mean,
    which is 1 for Poisson's counts. So uneven weights are less evidence, and the even ones of a dense graph more.
    """

    def __init__(self, csr: Csr, unit: float | None = None) -> None:
        self.csr = csr
        weights = np.empty(0, np.int64) if csr.weights is None else csr.weights.astype(np.int64)
        strengths = _row_sums(weights, csr.indptr) if len(weights) else degrees(csr)
        self.rows = np.zeros((csr.n, 4), np.int64)
        self.rows[:, SIZE], self.rows[:, LEAVING] = strengths > 0, strengths
        if csr.outgoing is not None:
            self.rows[:, LEAVING] = 2 * _row_sums(csr.outgoing, csr.indptr)
        elif csr.sides is not None:
            self.rows[:, LEAVING] = 2 * strengths * ~csr.sides
        self.rows[:, ARRIVING] = 2 * strengths - self.rows[:, LEAVING]
        arcs = weights if csr.outgoing is None else csr.outgoing.astype(np.int64)
        n, squares = int(self.rows[:, SIZE].sum()), int(arcs @ arcs) / int(arcs.sum()) if len(arcs) else 1.0
        targets = None if csr.sides is None else int(self.rows[csr.sides, SIZE].sum())
        mean = int(strengths.sum()) / 2 / possible_edges(csr.kind, n, targets)
        self.unit = unit or max(squares - mean, _LEAST_VARIANCE * squares)
        self.terms = Terms(int(strengths.sum()) / 2 / self.unit, 0.5 / self.unit, float(n))
        self.factorials = np.append(0, np.cumsum(log(np.arange(1, n + 1))))
        self.adjacency = csr.indptr, csr.indices, weights
        masses = Masses(strengths, None, None, int(strengths.sum()))
        self.level = CpuLevel.from_csr(csr.indptr, csr.indices, weights if len(weights) else None, masses)

    def _blocks(self, labels: Array) -> Blocks:
        return Blocks(self.terms, self.factorials, self.adjacency, self.rows, labels)

    def length(self, labels: Array) -> float:
        return self._blocks(labels).length

    def confidence(self, labels: Array) -> Array:
        """Each vertex's chance of being in its own community, and not in the next best."""
        return 1 / (1 + np.exp(-self._blocks(labels).margins().clip(min=-50)))

    def shaken(self, labels: Array, salt: int, on_round: Callable[[], None]) -> Array:
        """Let the vertices choose at random while that shortens the length. Faint communities grow so from seeds."""
        blocks, length = self._blocks(labels), np.inf
        for turn in range(_MOST_ROUNDS):
            on_round()
            blocks.shake(_SHAKES, derive(salt, turn))
            before, length = length, blocks.length
            if before - length < _SHAKING_GAIN * self.terms.edges:
                break
        return blocks.labels

    def between(self, labels: Array, count: int) -> Csr:
        """The graph of the communities, without what lies inside them."""
        rows = self.level.aggregate(labels, count).rows
        indptr, entries = row_entries(rows.starts, rows.ends)
        owners, others = spread(np.arange(count), indptr), rows.indices[entries]
        entries = entries[np.argsort(owners << 32 | others)]
        weights = rows.weights[entries & rows.weight_mask].astype(float)
        return Csr(indptr, rows.indices[entries], weights, None, weights.min(initial=1), weights.max(initial=1))

    def polished(self, labels: Array, fewest: int) -> Described:
        """Move vertices and merge communities while the length falls, down to ``fewest`` communities with edges."""
        least_gain = _LEAST_GAIN * self.terms.edges
        for _ in range(_MOST_ROUNDS):
            vertices = self._blocks(labels)
            vertices.shorten(_MOST_SWEEPS, least_gain, fewest)
            labels, count = self.level.renumber(vertices.labels)
            sums, coarse = np.zeros((count, 4), np.int64), self.between(labels, count)
            sums[labels] = vertices.sums[vertices.labels]
            adjacency = coarse.indptr, coarse.indices, cast(Array, coarse.weights).astype(np.int64)
            merged = Blocks(self.terms, self.factorials, adjacency, sums, np.arange(count))
            merged.shorten(_MOST_SWEEPS, 0.0, fewest)
            labels = merged.labels.take(labels)
            if vertices.length - merged.length <= least_gain:
                break
        return Described(merged.length, labels)


def counted(csr: Csr) -> Csr:
    """A graph on the host as the model counts it: without self-loops, and with weights that have no unit."""
    csr = csr._replace(loops=None)
    if csr.weights is None or not len(csr.indices):
        return csr._replace(weights=None, lightest=1.0, heaviest=1.0)
    is_arc = np.ones(len(csr.indices), bool) if csr.outgoing is None else csr.outgoing > 0
    given = (csr.weights if csr.outgoing is None else csr.outgoing)[is_arc]
    weights, outgoing = np.zeros(len(is_arc)), None
    weights[is_arc] = 1 if given.min() == given.max() else _tempered(given)
    if csr.outgoing is not None:  # rows are sorted, so this is the order of the mirrored entries
        weights, outgoing = weights + weights[np.argsort(csr.indices, kind="stable")], weights
    lightest, heaviest = float((weights if outgoing is None else outgoing)[is_arc].min()), float(weights.max())
    kept = None if heaviest == 1 and outgoing is None else weights
    return csr._replace(weights=kept, outgoing=outgoing, lightest=lightest, heaviest=heaviest)
