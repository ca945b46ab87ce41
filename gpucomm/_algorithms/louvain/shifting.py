"""The last resort for limits that no join can meet: passing vertices from one community to the next.

Connected parts of bounded size are NP-hard to find, so this may fail where a solution exists.
"""

from __future__ import annotations

from collections import deque
from itertools import pairwise

import numpy as np

from gpucomm._algorithms.louvain.merging import Limits
from gpucomm._backends.cpu.graph.components import components
from gpucomm._core.subgraphs import degrees, induced, row_entries
from gpucomm._core.types import Array, Csr

_MOST_CANDIDATES = 40  # vertices that are tried for one step


class Shifter:
    """On the host. Every community stays connected, and no pinned vertex moves."""

    def __init__(self, ties: Csr, labels: Array, limits: Limits, pinned: Array | None) -> None:
        self.csr, self.labels = ties, labels.copy()
        self.least, self.most = limits.min_size or 1, limits.max_size or ties.n
        self.pinned = np.zeros(ties.n, bool) if pinned is None else pinned
        self.members = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])

    def fill(self, community: int) -> bool:
        """Bring a small community to the least size."""
        while len(self.members[community]) < self.least:
            if not self._shift(community, taking=True):
                return False
        return True

    def dissolve(self, community: int) -> bool:
        saved = self.labels.copy(), self.members.copy()
        while len(self.members[community]):
            if not self._shift(community, taking=False):
                self.labels, self.members = saved
                return False
        return True

    def _shift(self, community: int, *, taking: bool) -> bool:
        """Along the shortest chain of communities that works, to one with a member or a place to spare."""
        chains, seen = deque([[community]]), {community}
        while chains:
            chain = chains.popleft()
            for other in np.unique(self.labels[self._neighbours(self.members[chain[-1]])]).tolist():
                if other in seen:
                    continue
                size, longer = len(self.members[other]), [*chain, other]
                if size > self.least if taking else size < self.most:
                    if self._pass_along(longer, taking):
                        return True
                else:
                    seen.add(other)
                    chains.append(longer)
        return False

    def _pass_along(self, chain: list[int], taking: bool) -> bool:
        saved = [self.members[community] for community in chain]
        for near, far in pairwise(chain):
            donor, taker = (far, near) if taking else (near, far)
            spare = len(self.members[donor]) - (self.least if taking else 0)
            if not self._give(donor, taker, min(spare, self.most - len(self.members[taker])) if len(chain) == 2 else 1):
                for community, members in zip(chain, saved, strict=True):
                    self.members[community], self.labels[members] = members, community
                return False
        return True

    def _give(self, donor: int, taker: int, most: int) -> bool:
        """A vertex on the border, with those that would lose their way to the rest of the donor."""
        members, border = self.members[donor], self._neighbours(self.members[taker])
        inside = induced(self.csr, members)
        candidates = members.searchsorted(np.unique(border[self.labels[border] == donor]))
        for place in candidates[np.argsort(degrees(inside)[candidates], kind="stable")][:_MOST_CANDIDATES].tolist():
            leaving = np.arange(len(members)) == place
            parts = components(inside, leaving.astype(np.int32))
            weights = np.where(leaving, 0, 1 + len(members) * self.pinned[members])
            leaving |= parts != np.bincount(parts, weights).argmax()
            if leaving.sum() <= most and not self.pinned[members[leaving]].any():
                self.members[donor], self.members[taker] = (
                    members[~leaving],
                    np.union1d(self.members[taker], members[leaving]),
                )
                self.labels[members[leaving]] = taker
                return True
        return False

    def _neighbours(self, members: Array) -> Array:
        return self.csr.indices[row_entries(self.csr.indptr[members], self.csr.indptr[members + 1])[1]]
