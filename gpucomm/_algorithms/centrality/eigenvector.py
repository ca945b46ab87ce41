"""Each component's leading eigenvector, by power iteration with Chebyshev acceleration.

Plain iteration needs about 1 / gap products. Here a cycle of d products applies the Chebyshev
polynomial that is smallest on the spectrum below the current eigenvalue estimate, and d grows until
cycles pay, which needs about 1 / sqrt(gap). All sums have a fixed order, so back ends agree.
"""

from __future__ import annotations

import math
import warnings
from typing import NamedTuple

import numpy as np

from gpucomm._backends.dispatch import backend_of
from gpucomm._core.arrays import any_of, namespace, starts_of_runs
from gpucomm._core.errors import ConvergenceWarning
from gpucomm._core.fixed_point import report_scale
from gpucomm._core.progress import Progress
from gpucomm._core.subgraphs import offsets_of
from gpucomm._core.types import Array, Csr
from gpucomm._results.labels import rank_by_size

_FOLDS = 5.0  # a cycle that is long enough shrinks the error about e**5 / 2 times
_FIRST_CYCLE = 6  # products; enough where the spectral gap is wide
_PAYING_SHRINK = 16  # a cycle that shrinks the residual less is too short, and grows by half
_LOWEST = 1.05  # the estimate is low, so the spectrum may reach a little below minus it
_CYCLE_ROUNDING = 4e-15  # times the root of a cycle's length, the least residual that it can reach
_DAMPING = 0.1  # the share of x that plain iteration keeps, or it would oscillate on a bipartite graph
_SETTLED = 1e-9  # relative change at which a small entry is right to the digits that break ties
_PIECE = 4096  # a large component is summed in pieces, which run in parallel
_TINY = 1e-290
NOISE = 1e-8  # smaller entries are right only to within rounding of the largest


class Leading(NamedTuple):
    """By vertex. Eigenvalues and strengths are in one common unit of weight."""

    vector: Array
    eigenvalue: Array
    strength: Array


class Matrix:
    """A CSR matrix that multiplies vectors in a fixed order."""

    def __init__(self, indptr: Array, indices: Array, weights: Array | None = None, unit: float = 1.0) -> None:
        self.xp, self.rows = namespace(indptr), len(indptr) - 1
        self.recur = backend_of(indptr).make_multiplier(indptr, indices, weights).recur
        self.gains, self.zeros = self.xp.full(self.rows, 1 / unit), self.xp.zeros(self.rows)

    def __matmul__(self, x: Array) -> Array:
        return self.recur(x, self.xp.zeros(self.rows), self.gains, self.zeros, 0.0, 1)


class _Components:
    def __init__(self, csr: Csr) -> None:
        xp = namespace(csr.indptr)
        self.labels, sizes = rank_by_size(backend_of(csr.indptr).components(csr, xp.zeros(csr.n, np.int32)))
        members = xp.argsort(self.labels, kind="stable").astype(np.int32)
        opens_piece = starts_of_runs(self.labels[members])
        opens_piece[::_PIECE] = True
        pieces = xp.concatenate([xp.flatnonzero(opens_piece), xp.full(1, csr.n, np.int64)])
        self._pieces = Matrix(pieces, members)
        self._wholes = Matrix(xp.searchsorted(pieces, offsets_of(sizes)), xp.arange(len(pieces) - 1, dtype=np.int32))

    def norms(self, x: Array) -> Array:
        return namespace(x).sqrt(self._wholes @ (self._pieces @ (x * x)))


def default_max_iter(csr: Csr) -> int:
    """A few minutes of CPU work."""
    return min(4_000_000, max(10_000, 200_000_000_000 // (len(csr.indices) + 4 * csr.n + 1)))


def leading(csr: Csr, tolerance: float, max_iter: int, progress: Progress, *, every_entry: bool = False) -> Leading:
    """Iterate until each component's relative residual is within the tolerance.

    With ``every_entry``, go on until even the smallest entries have settled.
    """
    xp, unit = namespace(csr.indptr), report_scale(csr).base
    matrix, components = Matrix(csr.indptr, csr.indices, csr.weights, unit), _Components(csr)
    labels = components.labels
    loops = 0.0 if csr.loops is None else csr.loops / unit
    strength = matrix @ xp.ones(csr.n) + loops

    # This start is exact for regular graphs and stars.
    x = xp.where(strength > 0, xp.sqrt(strength), 1.0)
    steps, products, last_residual = _FIRST_CYCLE, 0, None
    while True:
        x = x / components.norms(x).take(labels)
        product = matrix @ x + loops * x
        estimate = components.norms(product)  # never above the eigenvalue, even if bipartite
        divisor = xp.maximum(estimate, _TINY)
        residual = components.norms(product / divisor.take(labels) - x) * (estimate > _TINY)
        active = residual > max(tolerance, _CYCLE_ROUNDING * math.sqrt(steps))
        if not any_of(active):
            break
        if products >= max_iter:
            _warn(f"after {products:,} products with a residual of {float(residual.max()):.1e}")
            break
        if last_residual is not None and any_of(active & (residual > last_residual / _PAYING_SHRINK)):
            steps += steps // 2
        last_residual = residual

        # Map the spectrum from -_LOWEST to just under 1, in units of the estimate, onto [-1, 1].
        cycle = min(steps, max_iter - products)
        excess = (_FOLDS / steps) ** 2 / 2
        centre = (1 - _LOWEST * (1 + excess)) / (2 + excess)
        slope, intercept = 1 / (centre + _LOWEST), -centre / (centre + _LOWEST)
        gains = xp.where(active, slope / divisor, 0.0).take(labels)
        first = xp.where(gains > 0, gains * product + intercept * x, x)
        x = matrix.recur(first, x, 2 * gains / unit, 2 * (gains * loops + intercept), 1.0, cycle - 1)
        products += cycle
        progress.reach(products)

    x, eigenvalue = xp.abs(x), estimate.take(labels)
    if every_entry and any_of(x < NOISE):
        gains = xp.where(eigenvalue > _TINY, (1 - _DAMPING) / xp.maximum(eigenvalue, _TINY), 0.0)
        x = _regrow_small_entries(matrix, x, gains / unit, gains * loops + _DAMPING, max_iter, progress)
    return Leading(x, eigenvalue, strength)


def _regrow_small_entries(
    matrix: Matrix, x: Array, gains: Array, shifts: Array, max_iter: int, progress: Progress
) -> Array:
    """Plain iteration subtracts nothing, so each entry becomes accurate however small it is."""
    xp, steps = matrix.xp, 32
    x = x * (x >= NOISE)
    for _ in range(0, max_iter, steps):
        before, x = x, matrix.recur(x.copy(), xp.zeros(len(x)), gains, shifts, 0.0, steps)
        progress.step("small entries", steps)
        if not any_of(xp.abs(x - before) > _SETTLED * x + _TINY):
            return x
    _warn("before its smallest entries had settled")
    return x


def _warn(when: str) -> None:
    warnings.warn(
        f"the power iteration stopped {when}, so the eigenvector may be inaccurate: the two "
        "largest eigenvalues are nearly equal. Raise max_iter to go on.",
        ConvergenceWarning,
        stacklevel=2,
    )
