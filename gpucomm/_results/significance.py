"""``Significance``: a score beside those of chance."""

from __future__ import annotations

import math
import statistics
from typing import NamedTuple

_LEAST_Z = 4.0  # with 16 copies, a random graph passes once in a thousand times
_LEAST_LEAD = 0.03  # of the copies' score. A longer search gains up to so much on a random graph, whose copies agree.
_LEAST_LIMITED_LEAD = 0.15  # the same for a set number of communities, where our search is further from the best


class Significance(NamedTuple):
    """What `significance` found: ``score`` beside the mean and the standard deviation of the copies' scores.

    ``is_significant`` means that ``z_score`` is at least 4, and that the score is at least 3% above the mean; or 15%
    where the copies were held to few communities.

    Examples
    --------
    >>> print(gc.significance(gc.leiden([(0, 1), (1, 2), (2, 0)])))
    no better than chance: the score is 0.0000, and that of rewired copies 0.0000 ± 0.0000
    """

    score: float
    null_mean: float
    null_std: float
    z_score: float
    is_significant: bool

    def __str__(self) -> str:
        verdict = "better than chance" if self.is_significant else "no better than chance"
        chance = f"{self.null_mean:.4f} ± {self.null_std:.4f}"
        return f"{verdict}: the score is {self.score:.4f}, and that of rewired copies {chance}"


def judged(score: float, null: list[float], *, is_limited: bool = False) -> Significance:
    mean, spread = statistics.fmean(null), statistics.stdev(null) if len(null) > 1 else 0.0
    lead = 0.0 if math.isclose(score, mean, abs_tol=1e-12) else score - mean
    z_score = lead / spread if spread else math.copysign(math.inf, lead) if lead else 0.0
    least_lead = abs(mean) * (_LEAST_LIMITED_LEAD if is_limited else _LEAST_LEAD)
    return Significance(score, mean, spread, z_score, z_score >= _LEAST_Z and lead >= least_lead)
