"""Interpreted kernels against their machine code. ``pytest --interpret`` puts the whole suite on them."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpucomm as gc
from gpucomm._backends.cpu.runtime import jit
from gpucomm._backends.cpu.runtime.cache import KernelCache
from tests.support import edges_of, graphs, read_text

METHODS = {
    "louvain": lambda graph: gc.louvain(graph, resolution=1.3).summary().to_numpy().tolist(),
    "leiden": lambda graph: [(level.labels.tolist(), level.modularity) for level in gc.leiden(graph).levels],
    "cc": lambda graph: gc.centrality_clustering(graph, centrality="clustering", mean_weight=0.5),
    "eigenvector": lambda graph: gc.eigenvector_centrality(graph).tolist(),
    "betweenness": lambda graph: gc.betweenness_centrality(graph).tolist(),
    "detect": lambda graph: (found := gc.detect(graph), found.confidence.tolist(), gc.significance(found, samples=2)),
    "cnm": lambda graph: gc.cnm(graph).dendrogram.to_linkage().tolist(),
    "lfk": lambda graph: gc.lfk_scan(graph, alphas=[0.8, 1.4], runs=2).to_frame().to_numpy().tolist(),
}


def both_ways(work):
    found = []
    for way in (lambda self, _: self._interpret, lambda self, _: self.compiled):
        with mock.patch.object(jit.Kernel, "suited_to", way):
            found.append(work())
    return found


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
@settings(max_examples=settings().max_examples // 3)
@given(graph=graphs())
def test_methods(method, graph, monkeypatch):
    monkeypatch.setattr("gpucomm._algorithms.inference.chance._MOST_COPIES", 2)
    interpreted, compiled = both_ways(lambda: method(graph))
    assert interpreted == compiled


numbers = st.integers(0, 10**21).map(str) | st.integers(-(2**63), 2**63).map(str) | st.integers(0, 99).map(str)
cells = numbers | st.sampled_from(["007", '"a ""b"""', '"', "#", "# x", "", "é", "1.5"])


@pytest.mark.filterwarnings("ignore::gpucomm.InputWarning")
@settings(max_examples=settings().max_examples)
@given(st.lists(st.tuples(numbers, numbers) | st.tuples(cells, cells), max_size=12), st.sampled_from(", \t"))
def test_reading(rows, delimiter):
    def read():
        try:
            return edges_of(read_text("\n".join(map(delimiter.join, rows))))
        except gc.InputError as error:
            return str(error)

    interpreted, compiled = both_ways(read)
    assert interpreted == compiled


def add_one(values):
    values[0] += 1


def test_a_kernel_is_compiled_for_much_work_or_once_interpreting_has_cost_enough(monkeypatch):
    monkeypatch.setattr(jit, "INTERPRETED_WORK", 100)
    monkeypatch.setattr(KernelCache, "has_code", False)
    kernel, values = jit.kernel(add_one), np.zeros(3)
    kernel(values)
    assert (values[0], kernel.compiled.signatures) == (1, [])
    assert kernel.suited_to(101) is kernel.compiled is not kernel.suited_to(100)
    monkeypatch.setattr(jit, "INTERPRETED_TOTAL", 100)
    assert kernel.suited_to(100) is kernel.compiled
