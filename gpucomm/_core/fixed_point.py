"""Weights as integers, whose sums do not depend on the order of adding."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gpucomm._core.arrays import namespace
from gpucomm._core.types import Array, Csr

_SUM_BITS = 62
# Far enough below float64's 53 bits that rescaling a graph's weights does not change the integers.
_WEIGHT_BITS = 40
_WANTED_BITS, _LEAST_BITS = 24, 8  # of a light weight that matters


class Scale(NamedTuple):
    """A weight w becomes ``w / base * factor``, rounded."""

    base: float
    factor: float


def _spare_bits(csr: Csr) -> int:
    return _SUM_BITS - (csr.all_entries + 2 * csr.n).bit_length()


def search_scale(csr: Csr, finest: float = 0.0) -> Scale:
    """The scale for choosing moves. Whole multiples of the lightest weight stay exact.

    If weights as small as ``finest`` matter, it takes as many more bits as they need and the sums can spare.
    """
    if csr.lightest == csr.heaviest:
        return Scale(csr.heaviest, 1.0)
    needed = math.log2(csr.heaviest) - math.log2(max(finest, csr.lightest)) + _WANTED_BITS if finest else 0
    bits = min(math.ceil(max(_WEIGHT_BITS, needed)), _spare_bits(csr))
    spread = csr.heaviest / csr.lightest
    if spread >= 2.0 ** (bits - 1):
        return Scale(csr.heaviest, 2.0**bits)
    return Scale(csr.lightest, 2.0 ** (bits - math.frexp(float(np.float32(spread)))[1]))


def is_blurred(weight: float, step: float) -> bool:
    return weight < step * 2**_LEAST_BITS


def quantise(weights: Array, scale: Scale) -> Array:
    """For weights that are not negative. Zero stays zero, and a positive weight never becomes it."""
    xp = namespace(weights)
    return xp.maximum(xp.rint(weights / scale.base * scale.factor).astype(np.int64), weights > 0)


def report_scale(csr: Csr) -> Scale:
    """The scale for reported sums: powers of two, so that scaling rounds nothing.

    A scaled weight is held as two integers, its whole part and ``factor`` times the rest.
    Together they keep more digits than a float64 sum would.
    """
    return Scale(2.0 ** (math.frexp(csr.heaviest)[1] - 1), 2.0 ** (_spare_bits(csr) - 1))


def split(weights: Array, scale: Scale) -> tuple[Array, Array]:
    scaled = weights / scale.base * scale.factor
    whole = namespace(weights).floor(scaled)
    return whole.astype(np.int64), ((scaled - whole) * scale.factor).astype(np.int64)


def join(whole: Array, rest: Array, scale: Scale) -> Array:
    """Sums of split weights as floats, in units of ``scale.base`` so that they cannot overflow."""
    return (whole + rest / scale.factor) / scale.factor
