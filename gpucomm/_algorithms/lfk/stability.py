"""Ranking a scan's covers.

The paper counts exact repeats, and so does this where most runs are repeats. Beyond a few dozen
vertices, two runs seldom agree exactly. Then each run also supports the covers that resemble its
own, and peaks are picked by that support.
"""

from __future__ import annotations

import hashlib
import itertools
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from gpucomm._backends.cpu.lfk.covering import CoverArrays
from gpucomm._backends.cpu.lfk.similarity import CoverIndex, index_cover, outermost, similarity
from gpucomm._backends.cpu.runtime import pool
from gpucomm._core.types import Array
from gpucomm._graph.graph import Graph
from gpucomm._results.cover import Cover
from gpucomm._results.scan import Peak, Scan

_SAME_PEAK = 0.8  # similarity from which a cover belongs to a peak
_MOSTLY_REPEATS = 2 / 3  # with this share of exact repeats, they alone rank the covers, as in the paper
_TELLING_REPEATS = 0.1  # of the runs of a peak
_GIANT_SHARE = 0.8  # small α gives one community of nearly all vertices on any graph
_FRAGMENT_SIZE, _FRAGMENT_FITNESS = 5, 0.6  # medians: of pairs and triples that barely keep most of their links
_SIZE_RATIO = 1.25  # covers whose numbers of communities differ more are not worth comparing
_TIE_DIGITS = 12  # supports that differ only by rounding are tied
_SHARPNESS = 8  # a run supports a cover by their similarity to this power, so only near copies count


@dataclass(eq=False)
class _Distinct:
    """One distinct cover, and the α of each run that gave it."""

    cover: Cover
    alphas: list[float] = field(default_factory=list)
    fragmented: int = 0  # how many of those runs were

    @cached_property
    def index(self) -> CoverIndex:
        return index_cover(self.cover._found.sizes, self.cover._found.members, self.cover._graph.n_vertices)


def is_giant(found: CoverArrays, n: int) -> bool:
    return len(found.sizes) < 2 or found.sizes.max() >= _GIANT_SHARE * n


def _is_fragmented(found: CoverArrays) -> bool:
    """Large α breaks any graph, a random one too, into the same few pairs and triples."""
    fitness = found.inner / found.total.clip(min=1)
    return len(fitness) > 0 and bool(
        np.median(found.sizes) < _FRAGMENT_SIZE and np.median(fitness) <= _FRAGMENT_FITNESS
    )


def _fingerprint(found: CoverArrays) -> bytes:
    """Sums of hashes ignore the order of members, and sorting them that of communities."""
    mixed = (found.members.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    running = np.cumsum(mixed ^ (mixed >> np.uint64(32)))[np.cumsum(found.sizes) - 1]
    return hashlib.blake2b(np.sort(np.diff(running, prepend=np.uint64(0))).tobytes()).digest()


class Run(NamedTuple):
    """A cover, made ready for the tally by the thread or worker that found it."""

    found: CoverArrays
    fingerprint: bytes
    is_fragmented: bool

    @classmethod
    def of(cls, found: CoverArrays, n: int) -> Run:
        kept = outermost(found, n)
        return cls(kept, _fingerprint(kept), _is_fragmented(found))


def _order_of_showing(runs: int, distinct: _Distinct) -> tuple[int, float]:
    """A peak is shown by its most repeated cover. Chance repeats do not count: then by its leanest and fittest."""
    repeats = len(distinct.alphas) if len(distinct.alphas) >= _TELLING_REPEATS * runs else 0
    return -repeats, -distinct.cover.mean_fitness / len(distinct.cover._found.members)


class Tally:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.covers: dict[bytes, _Distinct] = {}
        self.runs: list[tuple[float, _Distinct]] = []
        self.tried: Counter[float] = Counter()
        self.similarities: dict[tuple[_Distinct, _Distinct], float] = {}

    def add(self, alpha: float, run: Run | None) -> None:
        self.tried[alpha] += 1
        if run is not None:
            if run.fingerprint not in self.covers:
                self.covers[run.fingerprint] = _Distinct(Cover(self.graph, run.found, alpha))
            distinct = self.covers[run.fingerprint]
            distinct.alphas.append(alpha)
            distinct.fragmented += run.is_fragmented
            self.runs.append((alpha, distinct))

    def _weights(self) -> dict[float, float]:
        """What one run at each α weighs."""
        scanned = {alpha for alpha, _ in self.runs}
        return {alpha: 1 / self.tried[alpha] / len(scanned) for alpha in scanned}

    def _compare(self, covers: list[_Distinct]) -> Array:
        """All similarities among covers in order of size; very unequal sizes count as unlike."""
        pairs = [
            (a, b)
            for a, b in itertools.combinations(covers, 2)
            if len(b.index.offsets) <= _SIZE_RATIO * len(a.index.offsets) + 1
        ]
        new = [pair for pair in pairs if pair not in self.similarities]
        for (a, b), value in zip(
            new, pool.map_tasks(lambda _, pair: similarity(pair[0].index, pair[1].index), new), strict=True
        ):
            self.similarities[a, b] = self.similarities[b, a] = value
        similar, places = np.eye(len(covers)), {cover: place for place, cover in enumerate(covers)}
        for a, b in pairs:
            similar[places[a], places[b]] = similar[places[b], places[a]] = self.similarities[a, b]
        return similar

    def peaks(self) -> list[tuple[Peak, list[_Distinct]]]:
        """Most stable first, each with the covers that belong to it."""
        covers = [
            distinct for distinct in self.covers.values() if not is_giant(distinct.cover._found, self.graph.n_vertices)
        ]
        covers = [distinct for distinct in covers if 2 * distinct.fragmented < len(distinct.alphas)] or covers
        covers.sort(key=lambda distinct: len(distinct.index.offsets))
        repeats = sum(len(distinct.alphas) for distinct in covers if len(distinct.alphas) > 1)
        exact = repeats > _MOSTLY_REPEATS * sum(len(distinct.alphas) for distinct in covers)
        similar = np.eye(len(covers)) if exact else self._compare(covers)

        run_weight = self._weights()
        weights = np.array([sum(run_weight[alpha] for alpha in distinct.alphas) for distinct in covers])
        fitness = np.array([1.0 if exact else min(1.0, 2 * distinct.cover.mean_fitness) for distinct in covers])
        # Large α gives scraps that resemble each other, so communities that lose most of their links count less.
        backing = fitness[:, None] ** 2 * similar**_SHARPNESS * weights
        support, free, peaks = backing.sum(axis=1), np.ones(len(covers), bool), []
        while free.any():
            best = int(np.where(free, support.round(_TIE_DIGITS), -1).argmax())
            members = np.flatnonzero(free & (similar[best] >= _SAME_PEAK))
            alphas = [alpha for i in members for alpha in covers[i].alphas]
            shown = min((covers[i] for i in members), key=partial(_order_of_showing, len(alphas)))
            peak = Peak(shown.cover, float(support[best].round(_TIE_DIGITS)), min(alphas), max(alphas), len(alphas))
            peaks.append((peak, [covers[i] for i in members]))
            free[members] = False
            support -= backing[:, members].sum(axis=1)
        return peaks

    def result(self, planned: list[float], structure: float) -> Scan:
        peaks, weights = self.peaks(), self._weights()
        ranks = {distinct: rank for rank, (_, covers) in enumerate(peaks) for distinct in covers}
        runs = sorted(self.runs, key=lambda run: run[0])
        table = {"alpha": np.array([alpha for alpha, _ in runs], float)}
        for name in ("mean_fitness", "n_communities", "overlap"):
            table[name] = np.array([getattr(distinct.cover, name) for _, distinct in runs])
        table["rank"] = np.array([ranks.get(distinct, -1) for _, distinct in runs], int)
        table["weight"] = np.array([weights[alpha] for alpha, _ in runs], float)
        scaled = [peak._replace(stability=structure * peak.stability) for peak, _ in peaks]
        return Scan(self.graph, scaled, table, sorted(set(planned) - set(weights)), structure)
