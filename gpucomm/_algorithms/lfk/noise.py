"""How far a graph's communities stand out from those of random graphs with the same degrees.

A sparse random graph has covers that come back as often as real ones do, so repeats alone cannot tell the two apart.
"""

from __future__ import annotations

from gpucomm._algorithms.inference.chance import against_chance
from gpucomm._core.types import Csr

_LEAST_SPREAD = 0.004  # of modularity; Leiden's own results differ by as much
_HALF_WAY = 4.0  # standard deviations, at which the structure is a half: at z it is z⁴ / (z⁴ + 4⁴)


def structure(csr: Csr, seed: int) -> float:
    """From 0 for no more modularity than its rewired copies have, towards 1 for clearly more."""
    if len(csr.indices) < 4:
        return 1.0
    found = against_chance(csr._replace(loops=None), seed, "cpu")
    deviations = max(0.0, found.score - found.null_mean) / max(_LEAST_SPREAD, found.null_std)
    return deviations**4 / (deviations**4 + _HALF_WAY**4)
