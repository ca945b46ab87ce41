"""The orders that every back end must follow to the bit: of local moves, of sums and of seeds.

A sweep deals the active vertices into batches by a hash. All vertices of a batch decide from the
same frozen state and then move together, so threads, GPU blocks and workers cannot change a result.
"""

from __future__ import annotations

import enum
import math
from typing import NamedTuple

import numpy as np

from gpucomm._core.types import Array

# A matrix row up to this long is summed by one lane; up to the second, by 32; and beyond, by 256.
THREAD_ROW, WARP_ROW = 64, 4096
# More batches mean fewer clashes between simultaneous moves, and each costs two barriers.
FEW_BATCHES, MANY_BATCHES, SMALL_LEVEL = 16, 64, 2048
_MASK = (1 << 64) - 1
_PRICE_BITS = 40  # fewer than a float has, so that scaling the weights and the resolution alike changes nothing
_MOST_EXPONENT = 500  # forbids every join as surely as more would, and cannot overflow

# A sweep's gain in modularity is summed in integer multiples of this.
GAIN_UNIT = 2.0**-44


class Mode(enum.IntEnum):
    """What a vertex may do on its turn. The values are those of ``moves.cu``."""

    MOVE = 0  # join the best neighbouring community, and activate the neighbours that it affects
    FIRST = 1  # the first sweep from singletons: low degrees tend to go first, and all stay active
    SUBDIVIDE = 2  # Leiden's refinement: if still alone, join a group inside the parent community


MOVE, FIRST, SUBDIVIDE = map(int, Mode)  # for kernels


class Rule(NamedTuple):
    """All that a sweep's kernels need to know besides the arrays."""

    mode: int
    salt: int  # 31 bits that deal the batches and break ties
    volume: float  # 2m
    cost: float  # the factors of ``Masses``, times the resolution
    rebate: float
    inertia: float  # added to the score of staying, for each unit of the first mass
    mean_degree: int
    max_size: int
    run_mask: int  # vertices that differ only in these bits share a batch


class Terms(NamedTuple):
    """What a ``Rule`` takes from the objective, on every level. They are as in ``Masses``."""

    volume: float
    cost: float
    rebate: float
    unit: tuple[float, int]
    max_size: int


def make_rule(terms: Terms, n: int, entries: int, mode: int, resolution: float, inertia: float, salt: int) -> Rule:
    price, runs = price_of(resolution, terms.unit), 0 if mode == SUBDIVIDE else run_mask(n)
    factors = price * terms.cost, price * terms.rebate
    return Rule(mode, salt, terms.volume, *factors, inertia, max(1, entries // n), terms.max_size, runs)


def price_of(resolution: float, unit: tuple[float, int]) -> float:
    mantissa, exponent = math.frexp(resolution)
    mantissa, carry = math.frexp(mantissa * unit[0])
    rounded = float(round(math.ldexp(mantissa, _PRICE_BITS)))
    return math.ldexp(rounded, min(_MOST_EXPONENT, exponent + carry + unit[1]) - _PRICE_BITS)


class Stopping(NamedTuple):
    """When a level's sweeps end, and which vertices each of them takes. Gains are in modularity."""

    most_sweeps: int
    least_gain: float = 0.0  # a sweep that gains less is the last
    least_share: float = 0.0  # so is one that gains less than this share of all the gains so far
    is_exhaustive: bool = False  # but only if it took every vertex, as in the paper
    crowded_moves: float = math.inf  # after more moves, times what is left to gain, all vertices get a turn
    sweeps_in_runs: int = 0  # the first ones, which deal by the rule's ``run_mask``


class Plan(NamedTuple):
    """A level's local moves, as plain data."""

    resolution: float
    stopping: Stopping
    low_degrees_first: bool
    group_resolution: float  # at which the groups for the next level form


class Shape(NamedTuple):
    """What a plan knows of a level."""

    n: int
    entries: int
    work: int  # the entries, times the masses of a vertex
    is_free: bool  # any number of vertices may move at once
    from_singletons: bool
    is_lopsided: bool  # as in ``Masses``


class Sweep(NamedTuple):
    """What a sweep did."""

    moves: int
    gain: int  # in GAIN_UNIT, as each vertex foresaw it


def derive(salt: int, *steps: int) -> int:
    """A new 64-bit salt for a step of the run, by SplitMix64's mixing function."""
    for step in steps:
        salt = (salt + (step + 1) * 0x9E3779B97F4A7C15) & _MASK
        salt = ((salt ^ (salt >> 30)) * 0xBF58476D1CE4E5B9) & _MASK
        salt = ((salt ^ (salt >> 27)) * 0x94D049BB133111EB) & _MASK
        salt ^= salt >> 31
    return salt


def sweep_salt(salt: int, *steps: int) -> int:
    """The salt of a ``Rule``."""
    return derive(salt, *steps) >> 33


def batch_count(n: int) -> int:
    """Small levels get more batches: their vertices are heavy, and clash when they move at once."""
    return FEW_BATCHES if n > SMALL_LEVEL else MANY_BATCHES


def run_mask(n: int) -> int:
    """Runs of close vertices are read from memory much faster. Each batch still gets over a hundred.

    A run takes every other vertex, as consecutive ones are often neighbours, which would move past each other.
    """
    return (2 << min(7, max(0, math.frexp(n * 1.0)[1] - 12))) - 2


def mixed(n: int, seed: int) -> Array:
    """Random 64-bit numbers that, unlike those of NumPy's generators, no release will change."""
    keys = np.arange(1, n + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(derive(seed, 0))
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        keys = (keys ^ (keys >> np.uint64(shift))) * np.uint64(factor)
    return keys


def shuffled(n: int, seed: int) -> Array:
    return np.argsort(mixed(n, seed)).astype(np.int32)


def gain_scale(volume: float) -> float:
    """From a gain as the kernels score it to ``GAIN_UNIT`` of modularity."""
    return 2.0 / GAIN_UNIT / volume / volume
