"""Each rule of ``tuning.py`` against its absence, by score or by counted work."""

import functools
from collections import Counter

import numpy as np
import pytest

import gpucomm as gc
from benchmarks import families, rules
from gpucomm._backends.cpu.louvain.level import CpuMoves
from gpucomm._backends.cpu.louvain.state import ACTIVE, UNHEARD
from tests.support import data_path, real, step_by_step

GRAPHS = {
    "R-MAT": lambda: families.rmat(250_000)[0],
    "random": lambda: families.GENERATED["random"](300_000)[0],
    "neighbours": lambda: families.nearest_neighbours(200_000)[0],
    "LFR": lambda: families.lfr(0.7, 300_000)[0],
}
# The graph, what is measured, and the least that the rule must add to the score or save of the count.
CASES = {
    "least gain of a sweep": ("R-MAT", "sweeps", 0.1),
    "least share in coarsening": ("amazonCD", "sweeps", 0.1),
    "early stopping": ("neighbours", "entries", 0.1),
    "early stopping if dense": ("facebook_combined", "entries", 0.05),
    "later stopping if random": ("random", "score", 0.0005),
    "later stopping if dense and unrefined": ("twitch-DE", "score", 0.0005),
    "quick refinement of coarse levels": ("random", "entries", 0.05),
    "low degrees first": ("R-MAT", "score", 0.0005),
    "runs of close vertices": ("neighbours", "cache lines", 0.1),
    "all active after many moves": ("LFR", "told", 0.3),
    "raised resolution": ("email-Enron", "score", 0.002),
    "raised resolution, Potts": ("pgp", "score", 0.001),
    "no raise if dense": ("ca-HepPh", "score", 0.005),
    "no raise if random": ("random", "score", 0.002),
    "lowered resolution if random": ("R-MAT", "score", 0.001),
    "Leiden begins as Louvain": ("LFR", "entries", 0.1),
    "Leiden trusts its first cycle": ("LFR", "entries", 0.05),
    "restarts if tiny": ("dolphins", "score", 0.0005),
    "perturbed recombining": ("s838", "score", 0.0002),
    "more cycles under max_size": ("ca-CondMat", "score", 0.0005),
    "restarts under max_size": ("email", "score", 0.002),
}
SEEDS = range(4)


@functools.cache
def graph_named(name):
    return GRAPHS[name]() if name in GRAPHS else real(name)


@pytest.fixture
def counted(monkeypatch):
    """What the CPU's sweeps read: the entries of active vertices, and each batch's cache lines of labels."""
    counts, sweep, tell = Counter(), CpuMoves.sweep, CpuMoves._tell_neighbours

    def counted_sweep(moves, rule):
        rows, active = moves.level.rows, np.flatnonzero(moves.active())
        outcome = sweep(moves, rule)
        assert ACTIVE not in moves.turns
        counts.update(sweeps=1, entries=int((rows.ends - rows.starts)[active].sum()))
        counts["cache lines"] += len(np.unique(active // 16 * 256 + moves.turns[active]))
        return outcome

    def counted_telling(moves):
        counts.update(told=int(moves.log[UNHEARD]))
        tell(moves)

    step_by_step(monkeypatch)
    monkeypatch.setattr(CpuMoves, "sweep", counted_sweep)
    monkeypatch.setattr(CpuMoves, "_tell_neighbours", counted_telling)
    return counts


def test_every_rule_has_a_case():
    assert list(CASES) == list(rules.RULES)


@pytest.mark.parametrize("rule", CASES)
def test_a_rule_earns_its_place(counted, rule):
    (name, measure, least), method = CASES[rule], rules.METHODS[rules.RULES[rule][0]]

    def measured():
        counted.clear()
        score = np.mean([rules.score_of(method(graph_named(name), seed=seed)) for seed in SEEDS])
        return score if measure == "score" else counted[measure]

    on = measured()
    with rules.without(rule):
        off = measured()
    assert (on - off if measure == "score" else 1 - on / off) > least


def test_leiden_reaches_igraph_on_a_dense_graph():
    graph = gc.read_graph(data_path("accuracy/campus.txt.gz"))
    assert np.mean([gc.leiden(graph, seed=seed).modularity for seed in range(12)]) > 0.472 - 0.002
