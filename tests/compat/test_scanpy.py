"""Beside the real Scanpy. It holds pandas back, so ``.ci/run`` installs it last, for these tests alone."""

import importlib
import os

import leidenalg
import numpy as np
import pandas as pd
import pytest

import gpucomm as gc
from gpucomm.compat.scanpy import leiden

sc = importlib.import_module("scanpy") if os.environ.get("GPUCOMM_WITH_SCANPY") else pytest.importorskip("scanpy")
THEIRS = {"flavor": "igraph", "n_iterations": 2}


@pytest.fixture(scope="module")
def cells():
    rng, sizes = np.random.default_rng(0), 20 + 3 * np.arange(12)
    data = sc.AnnData((8 * rng.normal(size=(12, 20))).repeat(sizes, axis=0) + rng.normal(size=(sizes.sum(), 20)))
    data.obs["batch"] = pd.Categorical(np.repeat(list("aabbbbccccdd"), sizes))
    sc.pp.neighbors(data, use_rep="X")
    sc.pp.neighbors(data, 18, use_rep="X", key_added="wide")
    return data


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"key_added": "mine", "resolution": 0.5, "random_state": 4},
        {"neighbors_key": "wide"},
        {"obsp": "wide_connectivities", "use_weights": False},
        {"restrict_to": ("batch", ["a", "c"]), "resolution": 0.5},
    ],
)
def test_it_writes_what_scanpy_writes(cells, options):
    ours, theirs = leiden(cells, copy=True, **options), sc.tl.leiden(cells, copy=True, **options, **THEIRS)
    key = theirs.obs.columns[-1]
    assert (list(ours.obs), ours.uns[key], key in cells.obs) == (list(theirs.obs), theirs.uns[key], False)
    assert ours.obs[key].cat.categories.tolist() == theirs.obs[key].cat.categories.tolist()
    assert gc.nmi(ours.obs[key], theirs.obs[key]) == 1
    assert ours.obs[key].cat.categories.dtype == theirs.obs[key].cat.categories.dtype


def test_the_rest_of_a_pipeline_takes_it(cells, tmp_path):
    data = cells.copy()
    assert leiden(data, [0.5, 9]) is None
    assert data.obs["leiden_0.5"].nunique() == 12 < data.obs["leiden_9"].nunique()
    sc.tl.rank_genes_groups(data, "leiden_0.5")
    assert len(data.uns["rank_genes_groups"]["names"].dtype) == 12
    data.write_h5ad(tmp_path / "cells.h5ad")


def test_further_arguments_are_honoured_or_refused(cells):
    def sizes(**options):
        return leiden(cells, copy=True, **options).obs["leiden"].value_counts()

    assert sizes(max_comm_size=25).max() <= 25
    for potts in ({"partition_type": leidenalg.CPMVertexPartition}, {"objective_function": "CPM"}):
        assert sizes(resolution=1.5, **potts).max() == 1  # no connectivity is above 1
    assert len(sizes(adjacency=cells.obsp["distances"], directed=True)) == 12
    for options, error in (
        ({"beta": 0.1}, TypeError),
        ({"partition_type": leidenalg.SurpriseVertexPartition}, ValueError),
        ({"neighbors_key": "none"}, KeyError),
        ({"restrict_to": ("batch", ["z"])}, ValueError),
    ):
        with pytest.raises(error):
            sizes(**options)
