"""When a level's sweeps end. These rules trade time against the last digits of the score."""

from __future__ import annotations

from typing import NamedTuple

LARGE_ENTRIES = 1 << 18  # from here a sweep costs more than finding its gain on a later level
HURRIED_ENTRIES = 1 << 15  # levels of a large graph are hurried down to this size
DENSE_ENTRIES, DENSE_DEGREE = 1 << 16, 16
_MOVED_NEIGHBOURS = 6


class Patience(NamedTuple):
    """Sweeps end at a gain below the floor, or below a share of what the level has gained so far."""

    share: float
    floor: float  # of a large level; a small one's is lower, as its sweeps are cheaper

    def least_gain(self, entries: int, gained: float) -> float:
        return max(self.floor * min(1.0, entries / LARGE_ENTRIES) ** 2, self.share * gained)


class Pace(NamedTuple):
    coarsening: Patience
    passing: Patience  # refining a coarse level, where the next makes up for most of what is left
    finishing: Patience  # refining the finest


FULL = Patience(0.0, 3e-4)  # less than results differ between seeds
STEADY = Pace(FULL._replace(share=0.01), FULL, FULL)
UNREFINED = STEADY._replace(coarsening=FULL._replace(share=0.02))
# A dense level leaves few vertices to the next, which then cannot find what its sweeps left.
UNREFINED_DENSE = STEADY._replace(coarsening=FULL._replace(share=0.004))
# Refinement makes up for a hurried start. A greater share would cut off faint communities as they begin to form.
HURRIED = Pace(FULL._replace(share=0.2), Patience(0.0, 3e-3), Patience(0.0, 1e-3))
# Without local structure it does not, as the communities are settled on one level.
HURRIED_RANDOM = HURRIED._replace(coarsening=FULL._replace(share=0.05))


def crowded_moves(n: int, entries: int) -> float:
    return _MOVED_NEIGHBOURS * n * n / max(1, entries)
