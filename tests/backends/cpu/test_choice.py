"""The CPU has several ways to a vertex's choice and to the components, which must agree."""

import numpy as np
import pytest
from scipy.sparse import csgraph

import gpucomm as gc
from gpucomm._backends.cpu.graph.components import components
from gpucomm._backends.cpu.louvain import level, rows
from gpucomm._results.labels import roots_of
from tests.support import kind_edges, of_kind, random_edges, step_by_step


@pytest.mark.parametrize(
    ("kind", "weighted", "options"),
    [("undirected", False, {}), ("undirected", True, {"max_size": 40}), ("directed", True, {})],
)
def test_hashed_staged_and_direct_sums_give_one_result(monkeypatch, kind, weighted, options):
    graph = gc.Graph.from_edgelist(kind_edges(kind, random_edges(500, 3000, 0, weighted=weighted)), **of_kind(kind))
    expected = gc.leiden(graph, **options)
    step_by_step(monkeypatch)
    monkeypatch.setattr(level, "is_scattered", lambda _: True)
    assert gc.leiden(graph, **options) == expected
    monkeypatch.setattr(level, "MOST_DIRECT_LABELS", 0)
    assert gc.leiden(graph, **options) == expected


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_long_path_is_scattered_only_if_shuffled(shuffled):
    order = np.random.default_rng(0).permutation(200_000) if shuffled else np.arange(200_000)
    csr = gc.Graph.from_edgelist({"source": order[1:], "target": order[:-1]})._csr
    assert rows.is_scattered(rows.Rows(csr.indptr[:-1], csr.indptr[1:], csr.indices, None, 0, None)) == shuffled


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize("degree", [4, 30])
@pytest.mark.parametrize("count", [1, 3, 20, 28, 500])
def test_components_equal_scipys_on_both_sides_of_falling_apart(threads, degree, count):
    rng, n = np.random.default_rng(count), 20_000
    ends = rng.integers(0, n, (2, n * degree // 2))
    graph = gc.Graph.from_edgelist({"source": ends[0], "target": ends[1]}, vertices=np.arange(n))
    labels, matrix = 77 * rng.integers(0, count, n, np.int32), graph.to_scipy().tocoo()
    matrix.data = labels[matrix.row] == labels[matrix.col]
    matrix.eliminate_zeros()
    gc.set_threads(threads)
    assert np.array_equal(components(graph._csr, labels), roots_of(csgraph.connected_components(matrix)[1]))
