import graspologic_native
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpucomm as gc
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
