"""The last resort for limits that no join can meet: passing vertices from one community to the next.

Connected parts of bounded size are NP-hard to find, so this may fail where a solution exists. It gives up
after work in proportion to the graph, since around a hub every community is near every other.
"""

from __future__ import annotations

from collections import deque
from itertools import pairwise

import numpy as np

from gpucomm._algorithms.louvain.merging import Limits
from gpucomm._algorithms.louvain.tuning import Tuning
from gpucomm._backends.cpu.graph.components import components
from gpucomm._core.subgraphs import degrees, induced, row_entries
from gpucomm._core.types import Array, Csr

_CALL_STEPS = 2000  # entries that NumPy could read in the time of a few of its calls


class Shifter:
    """On the host. Every community stays connected, and no pinned vertex moves."""

    def __init__(self, ties: Csr, labels: Array, limits: Limits, pinned: Array | None, tuning: Tuning) -> None:
        self.csr, self.labels, self.candidates = ties, labels.copy(), tuning.shift_candidates
        self.patience = self.left = tuning.least_shifting + tuning.shifting_passes * (len(ties.indices) + ties.n)
        self.least, self.most = limits.min_size or 1, limits.max_size or ties.n
        self.pinned = np.zeros(ties.n, bool) if pinned is None else pinned
        self.members = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])

    def fill(self, community: int) -> bool:
        """Bring a small community to the least size."""
        while len(self.members[community]) < self.least:
            if not self._shift(community, taking=True):
                return False
        self.left = self.patience
        return True

    def dissolve(self, community: int) -> bool:
        if self.left < 0:
            return False
        saved, self.left = (self.labels.copy(), self.members.copy()), self.left - self.csr.n
        while len(self.members[community]):
            if not self._shift(community, taking=False):
                self.labels, self.members = saved
                return False
        self.left = self.patience
        return True

    def _shift(self, community: int, *, taking: bool) -> bool:
        """Along the shortest chain of communities that works, to one with a member or a place to spare."""
        chains, seen = deque([[community]]), {community}
        while chains and self.left > 0:
            chain = chains.popleft()
            for other in np.unique(self.labels[self._neighbours(self.members[chain[-1]])]).tolist():
                self.left -= 1
                if other in seen or self.left < 0:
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
        self.left -= self.csr.n
        candidates = members.searchsorted(np.unique(border[self.labels[border] == donor]))
        for place in candidates[np.argsort(degrees(inside)[candidates], kind="stable")][: self.candidates].tolist():
            leaving = np.arange(len(members)) == place
            self.left -= _CALL_STEPS + len(inside.indices)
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
        entries = row_entries(self.csr.indptr[members], self.csr.indptr[members + 1])[1]
        self.left -= _CALL_STEPS + len(entries)
        return self.csr.indices[entries]
