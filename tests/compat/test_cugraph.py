import networkx as nx
import pandas as pd
import pytest

import gpucomm as gc
from gpucomm.compat import cugraph
from tests.support import karate

each_function = pytest.mark.parametrize("function", [cugraph.louvain, cugraph.leiden, cugraph.ecg])


@each_function
def test_a_frame_and_its_modularity(function):
    frame = karate().to_frame().rename(columns={"source": "src", "target": "dst"})
    parts, modularity = function(frame, resolution=0.8)
    assert list(parts.columns) == ["vertex", "partition"]
    groups = parts.groupby("partition")["vertex"].apply(set)
    assert modularity == pytest.approx(nx.community.modularity(nx.karate_club_graph(), groups, None, 0.8))
    assert modularity > 0.46


def test_cudf_in_and_out(cudf):
    parts, modularity = cugraph.louvain(cudf.from_pandas(karate().to_frame()))
    assert (type(parts), modularity) == (cudf.DataFrame, gc.louvain(karate()).modularity)


def test_each_argument_is_honoured_or_refused():
    grid = nx.grid_2d_graph(20, 20)

    def count(function, *args, **options):
        return function(grid, *args, **options)[0]["partition"].nunique()

    assert count(cugraph.louvain, 1) > count(cugraph.louvain) < count(cugraph.louvain, threshold=0.9)
    assert count(cugraph.leiden, max_iter=1) > count(cugraph.leiden)
    assert cugraph.leiden(grid, random_state=1)[1] != cugraph.leiden(grid, random_state=2)[1]
    assert count(cugraph.ecg, 0.5, 2, 1) > count(cugraph.ecg, 0.5, 2)
    with pytest.warns(FutureWarning, match="max_level"):
        assert count(cugraph.louvain, max_iter=1) == count(cugraph.louvain, 1)
    for function, options in (
        (cugraph.leiden, {"theta": 0.5}),
        (cugraph.ecg, {"weight": "w"}),
        (cugraph.louvain, {"max_iter": 1, "max_level": 1}),
    ):
        with pytest.raises(ValueError, match=next(iter(options))):
            function(grid, **options)


@each_function
def test_a_directed_graph_is_refused_as_by_cugraph(function):
    with pytest.raises(ValueError, match="must be undirected"):
        function(nx.DiGraph([(0, 1)]))


@each_function
def test_the_steps_of_cugraphs_notebooks(cudf, function):
    weighted = nx.to_pandas_edgelist(nx.karate_club_graph()).set_axis(["src", "dst", "data"], axis=1)
    edges = cudf.from_pandas(pd.concat([weighted, weighted.rename(columns={"src": "dst", "dst": "src"})]))
    graph = cugraph.Graph()
    graph.from_cudf_edgelist(edges, source="src", destination="dst", edge_attr="data", renumber=True)
    parts, modularity = function(graph)
    groups = parts.to_pandas().groupby("partition")["vertex"].apply(set)
    assert (type(parts), graph.number_of_edges(), graph.number_of_edges(True)) == (cudf.DataFrame, 78, 156)
    assert modularity == pytest.approx(nx.community.modularity(nx.karate_club_graph(), groups))


def test_a_graph_follows_cugraphs_rules():
    edges = pd.DataFrame({"source": [0, 3, 0], "destination": [3, 0, 1], "weight": [5.0, 2.0, 1.0]})
    assert not cugraph.from_pandas_edgelist(edges)._graph().is_weighted
    assert cugraph.from_pandas_edgelist(edges, edge_attr="weight")._graph().to_frame()["weight"].tolist() == [1, 2]
    assert cugraph.from_cudf_edgelist(edges, renumber=False).number_of_vertices() == 4
    with pytest.raises(ValueError, match="must be undirected"):
        cugraph.louvain(cugraph.from_cudf_edgelist(edges, create_using=cugraph.Graph(directed=True)))
    with pytest.raises(RuntimeError, match="already has"):
        cugraph.from_cudf_edgelist(edges).from_cudf_edgelist(edges)
    with pytest.warns(gc.InputWarning, match="weight='data'"):
        cugraph.louvain(edges.rename(columns={"weight": "data"}))
