"""The figures of Blondel, Guillaume, Lambiotte and Lefebvre (2008), and the proven optima."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment

import gpucomm as gc
from tests.support import real

OPTIMA = {
    "karate": 0.420, "dolphins": 0.529, "lesmis": 0.560, "p53": 0.535, "polbooks": 0.527, "football": 0.605,
    "USAir97": 0.368, "netscience-main": 0.849, "s838": 0.819,
}  # fmt: skip


def test_ring_of_cliques_as_in_the_paper():
    graph, cliques = gc.generators.ring_of_cliques(30, 5)
    levels = gc.louvain(graph, refine=False).levels
    assert levels[0] == cliques
    assert set(levels[-1].sizes) <= {5, 10, 15}
    assert levels[-1].n_communities <= 18


@pytest.mark.parametrize(("outside", "published"), [(6, 0.98), (7, 0.92), (8, 0.67)])
@pytest.mark.parametrize("refine", [False, True])
def test_four_groups_as_in_the_paper(outside, published, refine):
    def placed_correctly(seed):
        graph, groups = gc.generators.planted_partition(inside=16 - outside, outside=outside, seed=seed)
        table = pd.crosstab(gc.louvain(graph, refine=refine).labels, groups.labels).to_numpy()
        return table[linear_sum_assignment(table, maximize=True)].sum() / 128

    assert np.mean([placed_correctly(seed) for seed in range(50)]) >= published - 0.005


@pytest.mark.parametrize("k3", [10, 25, 35])
@pytest.mark.parametrize("refine", [False, True])
def test_two_level_benchmark_as_in_the_paper(k3, refine):
    planted = [gc.generators.two_level(k3=k3, seed=seed) for seed in range(5)]
    assert np.mean([gc.nmi(gc.louvain(graph, refine=refine), groups) for graph, groups in planted]) > 0.97


def test_web_graph_as_in_the_paper():
    assert gc.louvain(real("web-NotreDame"), refine=False).modularity >= 0.935


def test_proven_optima_are_reached_and_never_passed():
    found = {name: gc.leiden(real(name), restarts=200 if name == "s838" else 24).modularity for name in OPTIMA}
    assert {name: round(score, 3) for name, score in found.items()} == OPTIMA
