"""Cycles and sweeps in machine code, against the same driver run by Python."""

import signal
import sys
import time
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpucomm as gc
from gpucomm._backends.cpu.louvain import stack
from gpucomm._backends.cpu.runtime import pool
from tests.support import KINDS, graphs, kind_edges, of_kind, random_edges, step_by_step, with_hubs

METHODS = {
    "louvain": gc.louvain,
    "unrefined": partial(gc.louvain, refine=False),
    "threshold": partial(gc.louvain, threshold=1e-4, resolution=1.7),
    "two levels": partial(gc.louvain, max_level=2),
    "cpm": partial(gc.leiden, objective="cpm", resolution=0.05),
    "leiden": partial(gc.leiden, iterations=3),
    "restarts": partial(gc.leiden, restarts=3, iterations=1),
}


def levels(result):
    return [level.labels.tolist() for level in result.levels]


def by_python(work):
    with pytest.MonkeyPatch.context() as patch:
        step_by_step(patch)
        return levels(work())


@given(graphs(), st.sampled_from(list(METHODS)), st.integers(0, 2**64 - 1))
def test_small_graphs(graph, method, seed):
    work = partial(METHODS[method], graph, seed=seed)
    assert levels(work()) == by_python(work)


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
@pytest.mark.parametrize("threads", [1, 5])
def test_graphs_that_need_threads_and_every_rule(method, threads):
    gc.set_threads(threads)
    for graph in (gc.generators.power_law(140_000).graph, with_hubs(weighted=True)):
        assert levels(method(graph)) == by_python(partial(method, graph))


@pytest.mark.parametrize("kind", KINDS[1:])
def test_the_sweeps_of_other_kinds(kind):
    graph = gc.Graph.from_edgelist(kind_edges(kind, random_edges(5000, 40_000, 0)), **of_kind(kind))
    assert levels(gc.leiden(graph)) == by_python(partial(gc.leiden, graph))


@pytest.mark.parametrize("limit", [("_LEVELS", 3), ("_GROWTH", 1)])
def test_a_cycle_that_runs_out_of_room_gets_more(monkeypatch, limit):
    graph, memory, asked = gc.Graph.from_edgelist(random_edges(9000, 90_000, 0)), stack._memory, []
    expected = levels(gc.leiden(graph))
    monkeypatch.setattr(stack, *limit)
    monkeypatch.setattr(stack, "_memory", lambda level, times: asked.append(times) or memory(level, times))
    assert levels(gc.leiden(graph)) == expected
    assert max(asked) > 1


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
@pytest.mark.timeout(0)
@pytest.mark.parametrize("threads", [1, 3])
def test_a_cycle_that_is_interrupted_anywhere_leaves_all_in_order(monkeypatch, threads):
    gc.set_threads(threads)
    graph = gc.generators.power_law(100_000).graph
    start, expected = time.perf_counter(), gc.leiden(graph)
    moments = np.linspace(1e-4, time.perf_counter() - start, 25)
    monkeypatch.setattr(stack, "_SWEEPS_A_CYCLE", pool.LONG_WORK)  # so that the caller watches
    usual = signal.signal(signal.SIGALRM, signal.default_int_handler)

    def until_interrupted(moment):
        signal.setitimer(signal.ITIMER_REAL, moment, 0.5)
        while True:
            gc.leiden(graph)

    try:
        for moment in moments:
            with pytest.raises(KeyboardInterrupt):
                until_interrupted(moment)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, usual)
    assert gc.leiden(graph) == expected


def test_python_has_little_to_do():
    graph, calls = gc.generators.power_law(300_000).graph, []
    gc.louvain(graph)
    sys.setprofile(lambda _frame, event, _arg: calls.append(event))
    gc.louvain(graph)
    sys.setprofile(None)
    assert 20 < calls.count("call") < 500
