"""The description length of a partition, and greedy moves that shorten it.

The model is a degree-corrected planted partition, with a rate for each community and one for all other pairs
(compare Zhang and Peixoto, "Statistical inference of assortative community structures", 2020). Lengths are in nats,
beside 0 for a single community. Moves are made one by one, and logarithms by plain arithmetic, so every machine
decides alike.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.intrinsics import bits_float, float_bits, raw
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.source import helper, subroutine
from gpucomm._backends.cpu.runtime.team import cancelled
from gpucomm._core.schedule import derive, mixed
from gpucomm._core.types import Array

SIZE, INSIDE, LEAVING, ARRIVING = range(4)  # a vertex's or a community's row: the last three are twice the weight
_LEAST_GAIN = 1e-6
_WEAK_LINK = 3  # a community with so many times less weight from a vertex than another is not weighed
_PRIOR = 0.5  # expected edges at the rate between communities, which keep a tiny one's rate in bounds
_DRAWS = 1 << 12
_NONE = np.zeros(0)
Adjacency = tuple[Array, Array, Array]  # the weights are whole numbers, and empty if all are 1


class Terms(NamedTuple):
    edges: float  # that the whole graph counts as
    scale: float  # from twice a weight to edges
    n: float  # vertices with edges


@helper
def _log(x: float) -> float:
    """Of a positive number."""
    fraction, exponent = bits_float(float_bits(x) & ((1 << 52) - 1) | 1022 << 52), (float_bits(x) >> 52) - 1022
    z = (fraction - 0.7071067811865476) / (fraction + 0.7071067811865476)
    s = z * z
    series = 1 + s * (1 / 3 + s * (1 / 5 + s * (1 / 7 + s * (1 / 9 + s * (1 / 11 + s * (1 / 13 + s / 15))))))
    return (exponent - 0.5) * 0.6931471805599453 + 2 * z * series


@kernel
def _logs(_team: Array, _worker: int, values: Array, logs: Array) -> None:
    for i in range(len(values)):
        logs[i] = _log(values[i])


def log(values: Array) -> Array:
    """Of positive numbers, with the same bits on every machine."""
    logs = np.empty(len(values))
    pool.run(_logs, np.ascontiguousarray(values, float), logs, threads=1, work=len(values))
    return logs


@subroutine
def _fit(edges: float, expected: float) -> float:
    """What a rate of their own costs for some edges, less what it saves."""
    if edges < 1e-9 or expected < 1e-12:
        return 0.0
    return 0.5 * _log(edges + 1) - edges * _log(edges / expected)


@helper
def _own(terms: Terms, inside: int, leaving: int, arriving: int) -> tuple[float, float]:
    """A community's edges and its expected edges. One that is no denser than chance has no rate of its own."""
    edges, expected = inside * terms.scale, (leaving * terms.scale) * (arriving * terms.scale) / terms.edges
    return (edges, expected) if edges > expected * (1 + 1e-9) else (0.0, 0.0)


@kernel
def _tally(_team: Array, _worker: int, adjacency: Adjacency, rows: Array, labels: Array, sums: Array) -> None:
    indptr, indices, weights, label = raw(adjacency[0]), raw(adjacency[1]), raw(adjacency[2]), raw(labels)
    for v in range(len(labels)):
        inside = 0
        for e in range(indptr[v], indptr[v + 1]):
            inside += (label[indices[e]] == label[v]) * (weights[e] if len(adjacency[2]) else 1)
        for part in range(4):
            sums[label[v], part] += rows[v, part]
        sums[label[v], INSIDE] += inside


@kernel
def _measure(_team: Array, _worker: int, terms: Terms, factorials: Array, sums: Array, totals: Array) -> None:
    """``totals``: the length, the edges and expected edges between communities, and the number of those."""
    length, edges, expected, count = 0.0, terms.edges, terms.edges, 0
    for c in range(len(sums)):
        if sums[c, SIZE]:
            own, chance = _own(terms, sums[c, INSIDE], sums[c, LEAVING], sums[c, ARRIVING])
            length += _fit(own, chance) - factorials[sums[c, SIZE]]
            edges, expected, count = edges - own, expected - chance, count + 1
    n = int(terms.n)
    length += _fit(edges, expected) + factorials[n] + factorials[n - 1] - factorials[count - 1] - factorials[n - count]
    totals[0], totals[1], totals[2], totals[3] = length if count > 1 else 0.0, edges, expected, count


@helper
def _gather(adjacency: Adjacency, labels: Array, v: int, scratch: tuple[Array, Array]) -> tuple[int, int]:
    """Sum a vertex's links to each community, and list those. Gives their number, and the most links."""
    indptr, indices, weights, label = raw(adjacency[0]), raw(adjacency[1]), raw(adjacency[2]), raw(labels)
    links, seen, found, strongest = raw(scratch[0]), raw(scratch[1]), 0, 0
    for e in range(indptr[v], indptr[v + 1]):
        c = label[indices[e]]
        seen[found] = c
        found += links[c] == 0
        links[c] += weights[e] if len(adjacency[2]) else 1
        strongest = max(strongest, links[c])
    return found, strongest


@helper
def _shift(sums: Array, rows: Array, v: int, home: int, home_links: int, target: int, target_links: int) -> None:
    for part in range(4):
        sums[home, part] -= rows[v, part]
        sums[target, part] += rows[v, part]
    sums[home, INSIDE] -= 2 * home_links
    sums[target, INSIDE] += 2 * target_links


@kernel
def _move(
    team: Array,
    _worker: int,
    terms: Terms,
    adjacency: Adjacency,
    rows: Array,
    factorials: Array,
    labels: Array,
    sums: Array,
    totals: Array,
    active: Array,
    scratch: tuple[Array, Array],
    fewest: int,
    margins: Array,
) -> None:
    """One sweep over the active vertices. Each goes to the neighbouring community that shortens the length most.

    With ``margins`` none moves, and each is told what its best move would cost.
    """
    indptr, indices, label = raw(adjacency[0]), raw(adjacency[1]), raw(labels)
    links, seen = raw(scratch[0]), raw(scratch[1])
    edges, expected, count = totals[1], totals[2], totals[3]
    for v in range(len(labels)):
        if not active[v]:
            continue
        if cancelled(team):
            return
        active[v], home = False, label[v]
        found, strongest = _gather(adjacency, labels, v, scratch)
        size, inside, leaving, arriving = rows[v, SIZE], rows[v, INSIDE], rows[v, LEAVING], rows[v, ARRIVING]
        home_links, is_last = links[home], sums[home, SIZE] == size
        best, best_links, least, best_edges, best_expected, is_weighed = -1, 0, -_LEAST_GAIN, 0.0, 0.0, False
        away, away_edges, away_expected = 0.0, 0.0, 0.0
        least = margins[v] if len(margins) else least
        for i in range(found):
            c = seen[i]
            linked, links[c] = links[c], 0
            if c == home or _WEAK_LINK * linked < strongest or (is_last and count <= fewest):
                continue
            if not is_weighed:
                was = _own(terms, sums[home, INSIDE], sums[home, LEAVING], sums[home, ARRIVING])
                now = _own(
                    terms,
                    sums[home, INSIDE] - inside - 2 * home_links,
                    sums[home, LEAVING] - leaving,
                    sums[home, ARRIVING] - arriving,
                )
                away = _fit(now[0], now[1]) - _fit(was[0], was[1]) - _fit(edges, expected)
                away += factorials[sums[home, SIZE]] - factorials[sums[home, SIZE] - size]
                if is_last:
                    away += _log((count - 1) / (terms.n - count + 1))
                away_edges, away_expected, is_weighed = edges + was[0] - now[0], expected + was[1] - now[1], True
            was = _own(terms, sums[c, INSIDE], sums[c, LEAVING], sums[c, ARRIVING])
            now = _own(
                terms, sums[c, INSIDE] + inside + 2 * linked, sums[c, LEAVING] + leaving, sums[c, ARRIVING] + arriving
            )
            new_edges, new_expected = away_edges + was[0] - now[0], away_expected + was[1] - now[1]
            change = away + _fit(now[0], now[1]) - _fit(was[0], was[1]) + _fit(new_edges, new_expected)
            change += factorials[sums[c, SIZE]] - factorials[sums[c, SIZE] + size]
            if change < least or (change == least and c < best):
                best, best_links, least, best_edges, best_expected = c, linked, change, new_edges, new_expected
        if len(margins):
            margins[v] = least
        elif best >= 0:
            _shift(sums, rows, v, home, home_links, best, best_links)
            label[v], edges, expected, count = best, best_edges, best_expected, count - is_last
            for e in range(indptr[v], indptr[v + 1]):
                active[indices[e]] |= label[indices[e]] != best


@kernel
def _shake(
    team: Array,
    _worker: int,
    adjacency: Adjacency,
    rows: Array,
    prices: Array,
    labels: Array,
    sums: Array,
    scratch: tuple[Array, Array],
    noise: Array,
    salt: int,
) -> None:
    """One sweep at fixed rates, which takes no logarithm.

    A community's ``prices``: the worth of a link to it, the cost of a pair of volumes, and the worth of its size.
    """
    links, seen, mask = raw(scratch[0]), raw(scratch[1]), len(noise) - 1
    for v in range(len(labels)):
        if cancelled(team):
            return
        home, draw = labels[v], (v * 40503 + salt) * 31
        found = _gather(adjacency, labels, v, scratch)[0]
        home_links, leaving, arriving = links[home], float(rows[v, LEAVING]), float(rows[v, ARRIVING])
        best, best_links, most = home, home_links, -np.inf
        for i in range(found):
            c = seen[i]
            linked, links[c] = links[c], 0
            pairs = leaving * sums[c, ARRIVING] + arriving * sums[c, LEAVING] - (c == home) * 2 * leaving * arriving
            worth = linked * prices[c, 0] - pairs * prices[c, 1] + prices[c, 2] + raw(noise)[(draw + c * 7919) & mask]
            if worth > most:
                best, best_links, most = c, linked, worth
        if best != home and sums[home, SIZE] > 1:
            _shift(sums, rows, v, home, home_links, best, best_links)
            labels[v] = best


class Blocks:
    """Vertices, or communities as vertices, with their labels."""

    def __init__(self, terms: Terms, factorials: Array, adjacency: Adjacency, rows: Array, labels: Array) -> None:
        self.terms, self.factorials, self.adjacency, self.rows = terms, factorials, adjacency, rows
        self.labels, self._work = labels.astype(np.int32), len(adjacency[1]) + len(labels)
        self.sums, self._totals = np.zeros((int(labels.max()) + 1, 4), np.int64), np.zeros(4)
        self._scratch = np.zeros(len(self.sums), np.int64), np.empty(len(self.sums) + 1, np.int32)
        pool.run(_tally, adjacency, rows, self.labels, self.sums, threads=1, work=self._work)

    def _measure(self) -> None:
        pool.run(_measure, self.terms, self.factorials, self.sums, self._totals, threads=1, work=len(self.sums))

    @property
    def length(self) -> float:
        self._measure()
        return float(self._totals[0])

    def _sweep(self, active: Array, fewest: int, margins: Array = _NONE) -> None:
        self._measure()
        held = self.terms, self.adjacency, self.rows, self.factorials, self.labels, self.sums, self._totals
        pool.run(_move, *held, active, self._scratch, fewest, margins, threads=1, work=4 * self._work)

    def shorten(self, sweeps: int, least_gain: float, fewest: int) -> None:
        """Sweep until one gains too little. At least ``fewest`` communities remain."""
        active, length = np.ones(len(self.labels), bool), self.length
        for _ in range(sweeps):
            self._sweep(active, fewest)
            before, length = length, self.length
            if before - length <= least_gain:
                return

    def _prices(self) -> Array:
        self._measure()
        (edges, scale, _), sums = self.terms, self.sums
        inside, expected = scale * sums[:, INSIDE], (scale * sums[:, LEAVING]) * (scale * sums[:, ARRIVING]) / edges
        between = (self._totals[1] + 1) / (self._totals[2] + 1)
        rates = np.maximum(between, (inside + _PRIOR * between) / (expected + _PRIOR))
        sizes = log(sums[:, SIZE].clip(min=1))
        return np.column_stack([2 * scale * log(rates / between), (rates - between) * scale * scale / edges, sizes])

    def shake(self, sweeps: int, salt: int) -> None:
        """Gumbel's noise makes each vertex choose at random, by how likely the model finds each community."""
        noise = -log(-log(((mixed(_DRAWS, salt) >> np.uint64(12)) + 0.5) / 2.0**52))
        for sweep in range(sweeps):
            held = self.adjacency, self.rows, self._prices(), self.labels, self.sums, self._scratch
            pool.run(_shake, *held, noise, derive(salt, sweep) >> 40, threads=1, work=2 * self._work)

    def margins(self) -> Array:
        """By how much the best move of each vertex would lengthen the description."""
        margins = np.full(len(self.labels), np.inf)
        self._sweep(np.ones(len(self.labels), bool), 1, margins=margins)
        return margins
