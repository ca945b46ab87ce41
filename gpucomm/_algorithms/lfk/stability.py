"""Ranking a scan's covers.

The paper counts exact repeats, and so does this where most runs are repeats. Beyond a few dozen
vertices, two runs seldom agree exactly. Then each run also supports the covers that resemble its
own, and peaks are picked by that support.
"""

from __future__ import annotations

import hashlib
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gpucomm._backends.cpu.lfk.natural import CoverArrays
from gpucomm._backends.cpu.lfk.similarity import CoverIndex, index_cover, similarity
from gpucomm._core.types import Array
from gpucomm._graph.graph import Graph
from gpucomm._results.cover import Cover
from gpucomm._results.scan import Peak, Scan

_SAME_PEAK = 0.8  # similarity from which a cover belongs to a peak
_MOSTLY_REPEATS = 2 / 3  # with this share of exact repeats, they alone rank the covers, as in the paper
_GIANT_SHARE = 0.8  # small α gives one community of nearly all vertices on any graph
_FRAGMENT_SIZE, _FRAGMENT_FITNESS = 5, 0.5  # below a fitness of a half, most links leave a community
_SIZE_RATIO = 1.25  # covers whose numbers of communities differ more are not worth comparing
_TIE_DIGITS = 12  # supports that differ only by rounding are tied
_SHARPNESS = 8  # a run supports a cover by their similarity to this power, so only near copies count


@dataclass(eq=False)
class _Distinct:
    """One distinct cover, and the α of each run that gave it."""

    cover: Cover
    alphas: list[float] = field(default_factory=list)

    @cached_property
    def index(self) -> CoverIndex:
        return index_cover(self.cover._found.sizes, self.cover._found.members, self.cover._graph.n_vertices)


def is_giant(found: CoverArrays, n: int) -> bool:
    return len(found.sizes) < 2 or found.sizes.max() >= _GIANT_SHARE * n


def _is_fragmented(cover: Cover) -> bool:
    """Large α breaks any graph, a random one too, into the same few pairs and triples."""
    return cover._found.sizes.mean() < _FRAGMENT_SIZE and cover.mean_fitness < _FRAGMENT_FITNESS


def _fingerprint(found: CoverArrays) -> bytes:
    """Sums of hashes ignore the order of members, and sorting them that of communities."""
    mixed = (found.members.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    running = np.cumsum(mixed ^ (mixed >> np.uint64(32)))[np.cumsum(found.sizes) - 1]
    return hashlib.blake2b(np.sort(np.diff(running, prepend=np.uint64(0))).tobytes()).digest()


class Tally:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.covers: dict[bytes, _Distinct] = {}
        self.runs: list[tuple[float, _Distinct]] = []
        self.tried: Counter[float] = Counter()
        self.similarities: dict[tuple[_Distinct, _Distinct], float] = {}

    def add(self, alpha: float, found: CoverArrays | None) -> None:
        self.tried[alpha] += 1
        if found is not None:
            key = _fingerprint(found)
            if key not in self.covers:
                self.covers[key] = _Distinct(Cover(self.graph, found, alpha))
            self.covers[key].alphas.append(alpha)
            self.runs.append((alpha, self.covers[key]))

    def _weights(self) -> dict[float, float]:
        """What one run at each α weighs."""
        scanned = {alpha for alpha, _ in self.runs}
        return {alpha: 1 / self.tried[alpha] / len(scanned) for alpha in scanned}

    def _similarity(self, a: _Distinct, b: _Distinct) -> float:
        if (a, b) not in self.similarities:
            self.similarities[a, b] = self.similarities[b, a] = similarity(a.index, b.index)
        return self.similarities[a, b]

    def _compare(self, covers: list[_Distinct]) -> Array:
        """All similarities among covers in order of size; very unequal sizes count as unlike."""
        similar = np.eye(len(covers))
        for i, a in enumerate(covers):
            for j in range(i + 1, len(covers)):
                if len(covers[j].index.offsets) > _SIZE_RATIO * len(a.index.offsets) + 1:
                    break
                similar[i, j] = similar[j, i] = self._similarity(a, covers[j])
        return similar

    def peaks(self) -> list[tuple[Peak, list[_Distinct]]]:
        """Most stable first, each with the covers that belong to it."""
        covers = [
            distinct for distinct in self.covers.values() if not is_giant(distinct.cover._found, self.graph.n_vertices)
        ]
        covers = [distinct for distinct in covers if not _is_fragmented(distinct.cover)] or covers
        covers.sort(key=lambda distinct: len(distinct.index.offsets))
        repeats = sum(len(distinct.alphas) for distinct in covers if len(distinct.alphas) > 1)
        exact = repeats > _MOSTLY_REPEATS * sum(len(distinct.alphas) for distinct in covers)
        similar = np.eye(len(covers)) if exact else self._compare(covers)

        run_weight = self._weights()
        weights = np.array([sum(run_weight[alpha] for alpha in distinct.alphas) for distinct in covers])
        backing = similar**_SHARPNESS * weights
        support, free, peaks = backing.sum(axis=1), np.ones(len(covers), bool), []
        while free.any():
            best = int(np.where(free, support.round(_TIE_DIGITS), -1).argmax())
            members = np.flatnonzero(free & (similar[best] >= _SAME_PEAK))
            alphas = [alpha for i in members for alpha in covers[i].alphas]
            shown = min((covers[i] for i in members), key=lambda k: (-len(k.alphas), len(k.cover._found.members)))
            peak = Peak(shown.cover, float(support[best].round(_TIE_DIGITS)), min(alphas), max(alphas), len(alphas))
            peaks.append((peak, [covers[i] for i in members]))
            free[members] = False
            support -= backing[:, members].sum(axis=1)
        return peaks

    def result(self, planned: list[float]) -> Scan:
        peaks, weights = self.peaks(), self._weights()
        ranks = {distinct: rank for rank, (_, covers) in enumerate(peaks) for distinct in covers}
        runs = sorted(self.runs, key=lambda run: run[0])
        table = {"alpha": np.array([alpha for alpha, _ in runs], float)}
        for name in ("mean_fitness", "n_communities", "overlap"):
            table[name] = np.array([getattr(distinct.cover, name) for _, distinct in runs])
        table["rank"] = np.array([ranks.get(distinct, -1) for _, distinct in runs], int)
        table["weight"] = np.array([weights[alpha] for alpha, _ in runs], float)
        return Scan(self.graph, [peak for peak, _ in peaks], table, sorted(set(planned) - set(weights)))
