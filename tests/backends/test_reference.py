"""The CPU's and CUDA's kernels against the plain reference."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpucomm as gc
from gpucomm._algorithms.louvain.steps import rule_of
from gpucomm._backends.cpu.runtime import threads
from gpucomm._backends.weights import first_level
from gpucomm._core.arrays import to_host
from gpucomm._core.objective import Objective
from gpucomm._core.schedule import Mode
from tests.backends import reference
from tests.support import KINDS, kind_edges, of_kind, random_edges, with_hubs


@pytest.fixture(params=["cpu", "cuda"])
def device(request):
    if request.param == "cuda":
        request.getfixturevalue("cupy")
    return request.param


def listed(level):
    """As the reference takes it. A signed level may keep a link whose weights have cancelled."""
    if hasattr(level, "rows"):
        starts, ends, indices, weights, mask = level.rows[:5]
        spans = zip(starts.tolist(), ends.tolist(), strict=True)
    else:
        indptr, indices, weights, mask = map(to_host, level.adjacency)
        spans = pairwise(indptr.tolist())
    rows = [{int(indices[e]): int(weights[e & mask]) for e in range(*span)} for span in spans]
    masses = ([0] * level.n if values is None else to_host(values).tolist() for values in level.masses[:3])
    return rows, list(zip(*masses, strict=True))


def check_level(level, resolution, salt, inertia=0.0):
    """Three sweeps, a subdivision and an aggregation. Returns the next level."""
    (rows, masses), moves = listed(level), level.start_moves(None)
    labels, active = list(range(level.n)), range(level.n)
    for number, mode in enumerate([Mode.FIRST, Mode.MOVE, Mode.MOVE]):
        rule = rule_of(level, mode, resolution, inertia * level.masses.volume, salt + number)._replace(
            run_mask=6 * (number == 1)
        )
        labels, turns, moved, gain = reference.sweep(rows, masses, labels, active, rule)
        assert (moves.sweep(rule), to_host(moves.labels).tolist()) == ((len(moved), gain), labels)
        if mode == Mode.FIRST:
            moves.activate()
        else:
            active = reference.affected(rows, labels, turns, moved, level.masses.signed)
            assert set(np.flatnonzero(moves.active()).tolist()) == active
    parents = level.renumber(moves.labels)[0]
    assert to_host(parents).tolist() == np.unique(labels, return_inverse=True)[1].tolist()

    rule, moves = rule_of(level, Mode.SUBDIVIDE, resolution, salt=salt), level.start_moves(None, parents)
    moves.sweep(rule)
    groups = reference.sweep(rows, masses, range(level.n), range(level.n), rule, to_host(parents).tolist())[0]
    assert to_host(moves.labels).tolist() == groups

    groups, count = level.renumber(moves.labels)
    coarse = level.aggregate(groups, count)
    found, expected = listed(coarse), reference.aggregate(rows, masses, to_host(groups).tolist())
    assert found[1] == expected[1]
    assert [{u: w for u, w in row.items() if w} for row in found[0]] == [
        {u: w for u, w in row.items() if w} for row in expected[0]
    ]
    return coarse


@given(
    st.sampled_from(KINDS),
    st.sampled_from(["modularity", "cpm", "bipartite_cpm"]),
    st.booleans(),
    st.integers(0, 2**30),
    st.sampled_from([0.1, 1.0, 2.5]),
    st.none() | st.integers(2, 9),
    st.sampled_from([0.0, 0.2]),
)
def test_small_graphs_of_every_kind(device, kind, objective, weighted, seed, resolution, max_size, inertia):
    kind = "bipartite" if objective == "bipartite_cpm" else kind
    edges = kind_edges(kind, random_edges(3 + seed % 90, 10 + seed % 400, seed, weighted=weighted))
    csr = gc.Graph.from_edgelist(edges, **of_kind(kind)).to_device(device)._csr
    level = first_level(csr, Objective(objective), max_size)
    for _ in range(2):
        level = check_level(level, resolution, seed, inertia) if level.entries else level


@pytest.mark.parametrize("kind", ["undirected", "signed"])
@pytest.mark.parametrize("weighted", [False, True])
def test_hubs_of_every_degree_class_on_several_threads(device, limits, kind, weighted):
    graph = gc.Graph.from_edgelist(kind_edges(kind, with_hubs(weighted=weighted).to_frame()), **of_kind(kind))
    limits.one_kernel_entries = weighted * 10**9
    with threads.limited(3):
        check_level(check_level(first_level(graph.to_device(device)._csr), 1.0, 7), 1.0, 8)
