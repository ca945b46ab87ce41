import ast
import importlib.metadata
import inspect
import os

import graspologic_native
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpucomm as gc
from gpucomm.compat import graspologic_native as native
from gpucomm.compat.graspologic import HierarchicalCluster, hierarchical_leiden
from tests.support import as_sets

NESTED = gc.generators.two_level(k1=24, k2=10, k3=1).graph
EDGES = [(f"v{u}", f"v{v}", 1.0 + (u + v) % 2) for u, v in NESTED.to_frame().to_numpy().tolist()]


def table(records):
    return pd.DataFrame(
        [[getattr(record, name) for name in HierarchicalCluster._fields] for record in records],
        columns=HierarchicalCluster._fields,
    )


def shape(records):
    """Without the clusters' numbers."""
    frame = table(records)
    members = frame.groupby("cluster")["node"].apply(frozenset)
    assert members.index.tolist() == list(range(len(members)))
    assert frame["cluster"].is_monotonic_increasing
    rows = frame.drop_duplicates("cluster").itertuples()
    return {(members[row.cluster], members.get(row.parent_cluster), row.level, row.is_final_cluster) for row in rows}


@pytest.mark.parametrize("size", [1000, 129, 128, 40])
def test_records_equal_graspologic_natives(size):
    options = {"edges": EDGES + EDGES[:99], "max_cluster_size": size, "resolution": 0.6, "seed": 1, "iterations": 2}
    ours = hierarchical_leiden(**options)
    assert shape(ours) == shape(graspologic_native.hierarchical_leiden(**options))
    assert ours[-1].level == (size <= 128)


def test_each_large_cluster_is_clustered_as_well_as_by_graspologic():
    twin = nx.relabel_nodes(nx.powerlaw_cluster_graph(1500, 3, 0.6, seed=0), str)
    edges = [(u, v, 1.0) for u, v in twin.edges]

    def divisions(records):
        frame = table(records)
        assert frame.query("is_final_cluster")["node"].sort_values().tolist() == sorted(twin)
        parts = (part.groupby("cluster")["node"].apply(set).tolist() for _, part in frame.groupby("parent_cluster"))
        return np.mean([nx.community.modularity(twin.subgraph(set().union(*sets)), sets) for sets in parts])

    ours, theirs = (
        hierarchical_leiden(twin, 10),
        graspologic_native.hierarchical_leiden(edges, max_cluster_size=10, seed=0),
    )
    assert len(ours) == pytest.approx(len(theirs), rel=0.1)
    assert divisions(ours) > divisions(theirs) - 0.03


def test_each_input_and_option():
    twin = nx.Graph([(0, 1, {"w": 9}), (1, 2), (2, 3, {"w": 9}), (3, 0), (4, 5, {"w": 0})])

    def found(graph, **options):
        labels = hierarchical_leiden(graph, **options).final_level_hierarchical_clustering()
        return as_sets(pd.Series(list(labels)).groupby(list(labels.values())).apply(set))

    matrix = nx.to_numpy_array(twin, weight="w")
    assert found(twin, weight_attribute="w") == found(matrix) == as_sets([{0, 1}, {2, 3}])
    assert found(twin, weight_attribute="w", weight_default=99) == as_sets([{1, 2}, {3, 0}])
    assert len(found(matrix, is_weighted=False, use_modularity=False, resolution=2)) == 4
    for start in ({0: 0, 1: 0, 2: 1, 3: 1}, {0: 0, 3: 0, 2: 1, 1: 1}):
        assert frozenset(v for v in start if start[v] == 0) in found(
            nx.cycle_graph(4), starting_communities=start, resolution=1.2
        )
    assert found(np.triu(matrix), check_directed=False) == found(matrix)
    for graph, options, message in (
        (np.triu(matrix), {}, "symmetric"),
        (twin, {"randomness": 0.5}, "randomness"),
        (nx.DiGraph(twin), {}, "undirected"),
    ):
        with pytest.raises(ValueError, match=message):
            hierarchical_leiden(graph, **options)


@pytest.mark.parametrize("name", ["leiden", "hierarchical_leiden", "modularity"])
def test_the_native_signatures(name):
    ours, theirs = (inspect.signature(getattr(module, name)).parameters for module in (native, graspologic_native))
    assert [(p.name, p.default) for p in ours.values()] == [(p.name, p.default) for p in theirs.values()]


@pytest.mark.parametrize(
    "options", [{}, {"resolution": 0.8, "trials": 2}, {"use_modularity": False, "resolution": 0.1}]
)
def test_native_leiden_returns_what_the_real_one_does(options):
    ring = gc.generators.ring_of_cliques(6, 5).graph.to_frame().to_numpy().tolist()
    edges = [(f"v{u}", f"v{v}", 1.5) for u, v in ring]
    ours, theirs = (module.leiden(edges, seed=1, **options) for module in (native, graspologic_native))
    assert (ours[0], gc.nmi(ours[1], theirs[1])) == (pytest.approx(theirs[0]), 1)
    assert native.modularity(edges, ours[1], 0.7) == pytest.approx(graspologic_native.modularity(edges, ours[1], 0.7))
    assert gc.compat.graspologic.leiden(edges, random_seed=1, **options) == ours[1]


def test_graphrags_call():
    options = {"edges": EDGES, "max_cluster_size": 100, "seed": 0xDEADBEEF, "starting_communities": None}
    options |= {"resolution": 1.0, "randomness": 0.001, "use_modularity": True, "iterations": 1}
    ours, theirs = (table(module.hierarchical_leiden(**options)) for module in (native, graspologic_native))
    assert gc.nmi(*(frame.query("level == 0")[["node", "cluster"]] for frame in (ours, theirs))) == 1


def test_plain_leiden_warns_of_vertices_without_edges():
    graph = nx.path_graph(2)
    graph.add_node("alone")
    with pytest.warns(UserWarning, match="no edges"):
        assert gc.compat.graspologic.leiden(graph) == {0: 0, 1: 0}


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["leiden", "hierarchical_leiden"])
def test_graspologics_signatures(name):
    """From its source, since it holds NumPy back and so is installed without what it imports."""
    try:
        path = importlib.metadata.distribution("graspologic").locate_file("graspologic/partition/leiden.py")
    except importlib.metadata.PackageNotFoundError:
        if os.environ.get("CI"):
            raise
        pytest.skip("pip install --no-deps graspologic")
    (theirs,) = (node.args for node in ast.parse(path.read_text()).body if getattr(node, "name", "") == name)
    ours = inspect.signature(getattr(gc.compat.graspologic, name)).parameters.values()
    ours = [parameter for parameter in ours if parameter.kind != parameter.KEYWORD_ONLY]
    assert [parameter.name for parameter in ours] == [argument.arg for argument in theirs.args]
    assert [parameter.default for parameter in ours[1:]] == list(map(ast.literal_eval, theirs.defaults))
