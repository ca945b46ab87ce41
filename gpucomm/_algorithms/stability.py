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

from gpucomm._cpu.likeness import Outline, likeness, outline_of
from gpucomm._cpu.natural import Found
from gpucomm._graph.graph import Graph
from gpucomm._results.cover import Cover
from gpucomm._results.scan import Peak, Scan
from gpucomm._types import Array

_SAME_PEAK = 0.8  # likeness from which a cover belongs to a peak
_MOSTLY = 2 / 3
_SHARPNESS = 8  # a run supports a cover by their likeness to this power


@dataclass(eq=False)
class _Kind:
    """One distinct cover, and the α of each run that gave it."""

    cover: Cover
    alphas: list[float] = field(default_factory=list)

    @cached_property
    def outline(self) -> Outline:
        return outline_of(self.cover._found.sizes, self.cover._found.members, self.cover._graph.n_vertices)


def is_giant(found: Found, n: int) -> bool:
    return len(found.sizes) < 2 or found.sizes.max() >= 0.8 * n


def _is_dust(cover: Cover) -> bool:
    """Large α breaks any graph, a random one too, into the same few pairs and triples."""
    return cover._found.sizes.mean() < 5 and cover.mean_fitness < 0.5


def _fingerprint(found: Found) -> bytes:
    """Sums of hashes ignore the order of members, and sorting them that of communities."""
    mixed = (found.members.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    running = np.cumsum(mixed ^ (mixed >> np.uint64(32)))[np.cumsum(found.sizes) - 1]
    return hashlib.blake2b(np.sort(np.diff(running, prepend=np.uint64(0))).tobytes()).digest()


class Tally:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.kinds: dict[bytes, _Kind] = {}
        self.runs: list[tuple[float, _Kind]] = []
        self.tried: Counter[float] = Counter()
        self.likenesses: dict[tuple[_Kind, _Kind], float] = {}

    def add(self, alpha: float, found: Found | None) -> None:
        self.tried[alpha] += 1
        if found is not None:
            key = _fingerprint(found)
            if key not in self.kinds:
                self.kinds[key] = _Kind(Cover(self.graph, found, alpha))
            self.kinds[key].alphas.append(alpha)
            self.runs.append((alpha, self.kinds[key]))

    def _weights(self) -> dict[float, float]:
        """What one run at each α weighs."""
        scanned = {alpha for alpha, _ in self.runs}
        return {alpha: 1 / self.tried[alpha] / len(scanned) for alpha in scanned}

    def _likeness(self, a: _Kind, b: _Kind) -> float:
        if (a, b) not in self.likenesses:
            self.likenesses[a, b] = self.likenesses[b, a] = likeness(a.outline, b.outline)
        return self.likenesses[a, b]

    def _compare(self, kinds: list[_Kind]) -> Array:
        """All likenesses among covers in order of size; very unequal sizes count as unlike."""
        alike = np.eye(len(kinds))
        for i, a in enumerate(kinds):
            for j in range(i + 1, len(kinds)):
                if len(kinds[j].outline.offsets) > 1.25 * len(a.outline.offsets) + 1:
                    break
                alike[i, j] = alike[j, i] = self._likeness(a, kinds[j])
        return alike

    def peaks(self) -> list[tuple[Peak, list[_Kind]]]:
        """Most stable first, each with the covers that belong to it."""
        kinds = [kind for kind in self.kinds.values() if not is_giant(kind.cover._found, self.graph.n_vertices)]
        kinds = [kind for kind in kinds if not _is_dust(kind.cover)] or kinds
        kinds.sort(key=lambda kind: len(kind.outline.offsets))
        repeats = sum(len(kind.alphas) for kind in kinds if len(kind.alphas) > 1)
        exact = repeats > _MOSTLY * sum(len(kind.alphas) for kind in kinds)
        alike = np.eye(len(kinds)) if exact else self._compare(kinds)

        run_weight = self._weights()
        weights = np.array([sum(run_weight[alpha] for alpha in kind.alphas) for kind in kinds])
        backing = alike**_SHARPNESS * weights
        support, free, peaks = backing.sum(axis=1), np.ones(len(kinds), bool), []
        while free.any():
            best = int(np.where(free, support.round(12), -1).argmax())
            members = np.flatnonzero(free & (alike[best] >= _SAME_PEAK))
            alphas = [alpha for i in members for alpha in kinds[i].alphas]
            shown = min((kinds[i] for i in members), key=lambda k: (-len(k.alphas), len(k.cover._found.members)))
            peak = Peak(shown.cover, float(support[best].round(12)), min(alphas), max(alphas), len(alphas))
            peaks.append((peak, [kinds[i] for i in members]))
            free[members] = False
            support -= backing[:, members].sum(axis=1)
        return peaks

    def result(self, planned: list[float]) -> Scan:
        peaks, weights = self.peaks(), self._weights()
        ranks = {kind: rank for rank, (_, kinds) in enumerate(peaks) for kind in kinds}
        runs = sorted(self.runs, key=lambda run: run[0])
        table = {"alpha": np.array([alpha for alpha, _ in runs], float)}
        for name in ("mean_fitness", "n_communities", "overlap"):
            table[name] = np.array([getattr(kind.cover, name) for _, kind in runs])
        table["rank"] = np.array([ranks.get(kind, -1) for _, kind in runs], int)
        table["weight"] = np.array([weights[alpha] for alpha, _ in runs], float)
        return Scan(self.graph, [peak for peak, _ in peaks], table, sorted(set(planned) - set(weights)))
