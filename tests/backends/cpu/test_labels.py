"""The passes over labels, beside NumPy, at a size that several threads share."""

import numpy as np
import pytest

from gpucomm._backends.cpu.graph import labels as passes
from gpucomm._backends.cpu.graph import packing
from gpucomm._backends.cpu.louvain.aggregate import list_members
from gpucomm._backends.cpu.louvain.rows import VERTEX_WORK, Rows, survey
from gpucomm._backends.cpu.runtime.threads import limited

N = 300_001


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("most", [1, 50, 10_000, 2 * N])
def test_each_pass_equals_numpy(threads, most):
    rng = np.random.default_rng(most)
    labels, values = rng.integers(0, most, N, np.int32), rng.integers(0, 9, N)
    present, inverse, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    ends = np.cumsum(values)
    rows = Rows(ends - values, ends, labels, values, -1, values)
    with limited(threads):
        assert np.array_equal(passes.sum_by_label(labels, values - 4, most), np.bincount(labels, values - 4, most))
        assert np.array_equal(passes.count_labels(labels, most)[present], sizes)
        groups, count = passes.renumber(labels)
        offsets, members, entries = list_members(rows, groups, count)
        costs, total, longest = survey(rows, 1000)
    assert (count, groups.tolist()) == (len(present), inverse.tolist())
    assert np.array_equal(members, np.argsort(labels, kind="stable"))
    assert np.array_equal(np.diff(offsets), sizes)
    assert np.array_equal(np.diff(entries[:-1]), np.bincount(inverse, values))
    assert entries[-1] == np.bincount(inverse, values).max()
    assert np.array_equal(np.diff(costs, prepend=0), np.add.reduceat(values, range(0, N, 1000)) + 1000 * VERTEX_WORK)
    assert (total, longest) == (ends[-1], values.max())


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("n", [1, 2, 500, 10**6])
def test_distinct_pairs_and_their_loops_equal_numpys(threads, n):
    keys = packing.pack(*np.random.default_rng(n).integers(0, n, (2, N)))
    expected = np.unique(keys >> 1)
    with limited(threads):
        pairs = packing.distinct_pairs(keys)
        assert np.array_equal(packing.loop_rows(n, pairs), np.flatnonzero(expected >> 32 == expected & 0xFFFFFFFF))
    assert np.array_equal(pairs, expected)
