"""Agreement between two partitions, less what chance would give."""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._core.subgraphs import row_entries, spread
from gpucomm._core.types import Array
from gpucomm._metrics.information import shared_sizes
from gpucomm._results.partition import PartitionLike


def _expected_information(first: Array, second: Array) -> float:
    """Over all ways to fill communities of these sizes. Those of one size are taken together."""
    from scipy.special import gammaln

    n, total = int(first.sum()), 0.0
    factorials, (sizes, repeats) = gammaln(np.arange(n + 1) + 1.0), np.unique(second, return_counts=True)
    for a, times in zip(*np.unique(first, return_counts=True), strict=True):
        offsets, shared = row_entries(np.maximum(1, a + sizes - n), np.minimum(a, sizes) + 1)
        b = spread(sizes, offsets)
        ways = factorials[a] + factorials[b] + factorials[n - a] + factorials[n - b] - factorials[n]
        ways -= factorials[shared] + factorials[a - shared] + factorials[b - shared] + factorials[n - a - b + shared]
        total += times * float(spread(repeats, offsets) @ (shared / n * np.log(shared / a * n / b) * np.exp(ways)))
    return total


@fixed_threads
def ami(a: PartitionLike, b: PartitionLike) -> float:
    """Compare two partitions by their adjusted mutual information, as scikit-learn does.

    Unlike `nmi`, it does not reward many small communities.

    Parameters
    ----------
    a, b : anything that `nmi` takes
        Partitions of the same vertices.

    Returns
    -------
    float
        1 if they are equal, and about 0 if they are independent.

    Examples
    --------
    >>> round(gc.ami([0, 0, 1, 1], [0, 1, 2, 3]), 6), gc.ami([0, 0, 1, 1], [1, 1, 0, 0])
    (0.0, 1.0)
    """
    first, second, joint = shared_sizes(a, b)
    if len(first) == len(second) == len(joint):
        return 1.0
    n = joint.sum()
    if {len(first), len(second)} & {1, n}:  # every way to fill them agrees as well
        return 0.0
    h_first, h_second, h_joint = (float(-(sizes / n) @ np.log(sizes / n)) for sizes in (first, second, joint))
    expected = _expected_information(first, second)
    return float((h_first + h_second - h_joint - expected) / ((h_first + h_second) / 2 - expected))


@fixed_threads
def ari(a: PartitionLike, b: PartitionLike) -> float:
    """Compare two partitions by their adjusted Rand index, which counts the pairs of vertices that they agree on.

    Parameters
    ----------
    a, b : anything that `nmi` takes
        Partitions of the same vertices.

    Returns
    -------
    float
        1 if they are equal, and about 0 if they are independent.

    Examples
    --------
    >>> gc.ari([0, 0, 1, 1], [0, 1, 0, 1])
    -0.5
    """
    sizes = shared_sizes(a, b)
    first, second, both = (int(counts @ (counts - 1)) // 2 for counts in sizes)
    if first == second == both:
        return 1.0
    n = int(sizes[0].sum())
    pairs = n * (n - 1) // 2
    return 2 * (both * pairs - first * second) / ((first + second) * pairs - 2 * first * second)
