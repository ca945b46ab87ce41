"""Table 1 of Camby and Caporossi (2016)."""

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import gpucomm as gc
from tests.support import real

KERNELS = {
    "karate": 4, "dolphins": 1, "lesmis": 7, "p53": 3, "polbooks": 3, "football": 2, "USAir97": 10,
    "s838": 22, "email": 5, "polblogs-main": 8, "pgp": 220, "netscience-main": 43, "erdos02": 34,
    "power": 110, "cnr-2000": 136,
}  # fmt: skip


@pytest.mark.parametrize(("name", "expected"), KERNELS.items())
def test_exact_numbers_of_kernels(name, expected):
    result = gc.centrality_clustering(real(name))
    rest = np.flatnonzero(~result.central)
    kernels = connected_components(real(name).to_scipy()[rest][:, rest])[1]
    assert (np.bincount(kernels) > 1).sum() == expected
    assert result.n_communities >= expected


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [("karate", 0.4, 0.402), ("dolphins", 0, 0), ("lesmis", 0.203, 0.203), ("p53", 0.017, 0.017),
     ("polbooks", 0.115, 0.131), ("football", 0.003, 0.081), ("USAir97", 0.009, 0.009), ("s838", 0.57, 0.574)],
)  # fmt: skip
def test_the_papers_eigenvector_rows(name, low, high):
    result = gc.centrality_clustering(real(name))
    assert result.n_communities == KERNELS[name]
    assert low <= round(result.modularity, 3) <= high


def test_the_papers_other_rows():
    expected = {"polbooks": 4, "football": 1, "karate": 3, "lesmis": 5, "p53": 6}
    found = {name: gc.centrality_clustering(real(name), centrality="betweenness") for name in expected}
    assert {name: result.n_communities for name, result in found.items()} == expected
    assert round(found["polbooks"].modularity, 3) == 0.452
    assert gc.centrality_clustering(real("football"), centrality="clustering").n_communities == 1
