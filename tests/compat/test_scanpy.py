"""Beside the newest Scanpy, which needs a newer Python. ``.ci/run`` makes an environment for these tests alone."""

import importlib
import inspect
import os

import leidenalg
import numpy as np
import pandas as pd
import pytest

import gpucomm as gc
from gpucomm.compat.scanpy import leiden

sc = (
    importlib.import_module("scanpy")
    if os.environ.get("GPUCOMM_WITH_SCANPY")
    else pytest.importorskip("scanpy", "1.13")
)
A = importlib.import_module("anndata.acc").A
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
        {"restrict_to": ("batch", ["a"]), "out": "obs.leiden"},
        {"rng": 3, "n_jobs": 1, "key_added": None},
        {"rng": np.random.default_rng(1), "use": A.obsp["wide_connectivities"], "out": A.obs["mine"]},
        {"use": "obsp.wide_connectivities", "out": "obs.my.column"},
        {"flavor": "leidenalg"},
        {"flavor": "leidenalg", "directed": False, "resolution": 0.5},
        {"directed": True, "resolution": 0.5},
        {"objective_function": "CPM", "resolution": 0.001},
    ],
)
def test_it_writes_what_scanpy_writes(cells, options, tmp_path):
    options = THEIRS | options
    ours, theirs = leiden(cells, copy=True, **options), sc.tl.leiden(cells, copy=True, **options)
    key = theirs.obs.columns[-1]
    assert (list(ours.obs), list(ours.uns), key in cells.obs) == (list(theirs.obs), list(theirs.uns), False)
    assert ours.uns[key] == {
        "params": theirs.uns[key]["params"],
        "modularity": pytest.approx(theirs.uns[key]["modularity"]),
    }
    ours.write_h5ad(tmp_path / "cells.h5ad")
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


def test_the_signature_is_scanpys():
    ours, theirs = (inspect.signature(function).parameters for function in (leiden, sc.tl.leiden))
    assert (list(ours)[:2], ours.keys() - {"random_state"}) == (list(theirs)[:2], theirs.keys())
    assert all(ours[name].kind == theirs[name].kind for name in theirs)
    # Scanpy takes two from its settings, advises our number of iterations, and means "leiden" by its None.
    assert {name for name in theirs if ours[name].default != theirs[name].default} == {
        "directed",
        "flavor",
        "n_iterations",
        "key_added",
    }


def test_labels_can_be_returned(cells):
    ours, theirs = leiden(cells, out=True), sc.tl.leiden(cells, out=True, **THEIRS)
    assert (type(ours), gc.nmi(ours.codes, theirs.codes), "leiden" in cells.obs) == (type(theirs), 1, False)
    assert list(leiden(cells, np.arange(0.1, 0.35, 0.1), out=True)) == ["leiden_0.1", "leiden_0.2", "leiden_0.3"]


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("flavor", ["igraph", "leidenalg"])
def test_the_potts_model_acts_at_scanpys_resolution(flavor, directed):
    """Cliques of weight 1 are kept whole up to the resolution 1, or 2 where Scanpy doubles each edge."""
    data = sc.AnnData(np.zeros((12, 1)))
    cliques = gc.Graph.from_adjacency(np.kron(np.eye(3), 1 - np.eye(4))).to_scipy()
    potts = {"objective_function": "CPM"} if flavor == "igraph" else {"partition_type": leidenalg.CPMVertexPartition}
    options = {"adjacency": cliques, "flavor": flavor, "directed": directed, "out": True, **potts}
    ours, theirs = (
        [len(f(data, r, **options).categories) for r in (0.9, 1.1, 1.9, 2.1)] for f in (leiden, sc.tl.leiden)
    )
    assert ours == theirs
    assert set(ours) == {3, 12}


def test_columns_of_obs_are_tables_of_vertices(cells):
    found = gc.leiden(cells.obsp["connectivities"])
    obs = cells.obs.set_axis([f"cell{i}" for i in range(len(cells))])
    assert gc.nmi(found, obs["batch"]) == gc.nmi(found, obs["batch"].to_numpy()) > 0.5
    assert set(found.summary(attribute=obs["batch"])["homogeneity"]) == {1}
