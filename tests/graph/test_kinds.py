"""Making, describing and saving directed, bipartite and signed graphs."""

import io
import json
import pickle

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import gpucomm as gc
from tests.support import KINDS, edge_rows, edges_of, kind_edges, of_kind, python, random_edges, read_text, same_graph

RATINGS = pd.DataFrame({"user": [1, 1, 2, 2, 3, 3], "film": [1, 2, 1, 2, 3, 4]})


def ratings():
    return gc.Graph.from_edgelist(RATINGS, bipartite=True)


@pytest.mark.parametrize("kind", KINDS[1:])
@given(edge_rows(6), st.sampled_from(["sum", "max", "min", "mean"]))
def test_repeats_merge_as_in_pandas(kind, rows, rule):
    frame = kind_edges(kind, pd.DataFrame(rows, columns=["source", "target", "weight"][: len(rows[0])]))
    graph = gc.Graph.from_edgelist(frame, duplicates=rule, **of_kind(kind))
    if kind == "signed":
        frame[["source", "target"]] = np.sort(frame[["source", "target"]])
    expected = frame.assign(weight=frame.get("weight", 1.0)).groupby(["source", "target"])["weight"].agg(rule)
    found = {pair: weight for pair, weight in edges_of(graph).items() if abs(weight) > 1e-9}
    assert found == pytest.approx(expected[expected.abs() > 1e-9].to_dict())
    assert graph.n_edges == len(edges_of(graph))
    assert [graph.is_directed, graph.is_bipartite, graph.is_signed] == [kind == other for other in KINDS[1:]]
    assert same_graph(pickle.loads(pickle.dumps(graph)), graph)


def test_arcs_from_every_source():
    twin = nx.DiGraph([(0, 1), (1, 0), (1, 2), (2, 2)])
    matrix = nx.to_scipy_sparse_array(twin)
    for graph in (
        gc.Graph.from_object(twin, directed=True),
        gc.Graph.from_object(igraph.Graph.from_networkx(twin), directed=True),
        gc.Graph.from_adjacency(matrix, directed=True),
        gc.Graph.from_adjacency(pd.DataFrame(matrix.toarray()), directed=True),
        read_text("0 1\n1 0\n1 2\n2 2\n1 2\n", directed=True),
        read_text("\n".join(nx.generate_graphml(twin)), directed=True),
        read_text("\n".join(nx.generate_gml(twin)), directed=True),
        read_text("\n".join(nx.generate_pajek(twin)), directed=True),
    ):
        assert edges_of(graph) == dict.fromkeys(twin.edges, 1)
        assert repr(graph) == "<Graph: 3 vertices, 4 edges, unweighted, directed, on cpu>"
        assert (graph.to_scipy() != matrix).nnz == 0
    assert "directed=True" in " ".join(gc.Graph.from_object(twin).notes)


@pytest.mark.parametrize("write", [nx.generate_graphml, nx.generate_gml, nx.generate_gexf, nx.generate_pajek, None])
def test_an_undirected_edge_runs_both_ways(write):
    twin = nx.Graph([(0, 1, {"weight": 2}), (1, 2, {"weight": 3}), (2, 2, {"weight": 5})])
    graph = (
        gc.Graph.from_object(twin, directed=True) if write is None else read_text("\n".join(write(twin)), directed=True)
    )
    assert edges_of(graph) == nx.get_edge_attributes(twin.to_directed(), "weight")


def test_two_sides_from_every_source():
    matrix = pd.crosstab(RATINGS["user"], RATINGS["film"])
    for graph in (
        ratings(),
        gc.Graph.from_adjacency(matrix, bipartite=True),
        read_text(RATINGS.to_csv(index=False), bipartite=True),
        read_text("% bip unweighted\n" + RATINGS.to_csv(index=False, header=False, sep=" "), bipartite=True),
    ):
        assert (graph.vertices.tolist(), list(edges_of(graph))) == (
            [1, 1, 2, 2, 3, 3, 4],
            list(map(tuple, RATINGS.values)),
        )
    assert gc.Graph.from_adjacency(sparse.csr_array(matrix.to_numpy()), bipartite=True).n_vertices == 7
    women = nx.davis_southern_women_graph()
    top, women.graph = women.graph["top"], {}
    for graph in (
        gc.Graph.from_object(women, bipartite=True),
        read_text("\n".join(nx.generate_graphml(women)), bipartite=True),
    ):
        assert set(graph.to_frame()["source"]) == set(top)
        assert gc.leiden(graph, restarts=5).modularity == pytest.approx(0.34554, abs=1e-5)  # Barber's best


def test_sides_that_cannot_be_told_are_refused():
    path = nx.path_graph(3)
    with pytest.raises(gc.InputError, match=r"side of 1.*attribute 'bipartite'"):
        gc.Graph.from_object(path, bipartite=True)
    nx.set_node_attributes(path, {0: 0, 1: 1, 2: 1}, "bipartite")
    with pytest.raises(gc.InputError, match=r"edge \(1, 2\): both ends are on one side"):
        gc.Graph.from_object(path, bipartite=True)


def test_an_id_on_both_sides_is_never_confused():
    graph = ratings()
    result = gc.louvain(graph)
    assert result.communities()[1] == {("source", 3), ("target", 3), ("target", 4)}
    assert result.labels_for([("target", 4)]).tolist() == [1]
    shuffled = result.to_frame().sample(frac=1, random_state=0)
    for same in (result, result.communities(), shuffled):
        assert (gc.modularity(graph, same), gc.nmi(result, same)) == (result.modularity, 1)
    assert result.summary(shuffled)["dominant"].tolist() == [0, 1]
    for ambiguous in (shuffled.drop(columns="side"), dict.fromkeys([1, 2, 3, 4], 0)):
        with pytest.raises(gc.InputError, match="both sides"):
            gc.modularity(graph, ambiguous)


def test_errors_point_to_the_options():
    with pytest.raises(gc.InputError, match="row 1: the weight -2 is negative; set signed=True"):
        gc.Graph.from_edgelist([(0, 1, 1), (1, 2, -2)])
    with pytest.raises(gc.InputError, match="infinite"):
        gc.Graph.from_edgelist([(0, 1, -np.inf)], signed=True)
    with pytest.raises(ValueError, match="both directed and signed"):
        gc.read_graph(io.StringIO("0 1"), directed=True, signed=True)


def test_summaries_count_what_the_kind_has():
    rows = [(0, 1, 1), (1, 0, 2), (1, 2, 4), (3, 1, 8), (2, 3, 16), (3, 2, 32), (0, 0, 64)]
    arcs = gc.Graph.from_edgelist(rows, directed=True)
    table = gc.louvain(arcs).summary()
    assert table[["inside_weight", "outgoing_weight", "incoming_weight", "density"]].to_numpy().tolist() == [
        [60, 2, 1, 4 / 6],
        [64, 1, 2, 0],
    ]
    figures = gc.quality(arcs, [0, 0, 1, 1])
    assert (figures["coverage"], figures["performance"]) == (4 / 6, 10 / 12)

    table = gc.louvain(ratings()).summary()
    assert table[["sources", "targets", "density"]].to_numpy().tolist() == [[2, 2, 1], [1, 2, 1]]
    assert gc.quality(ratings(), gc.louvain(ratings()))["performance"] == 1

    signed = gc.Graph.from_edgelist([(0, 1, 9), (1, 2, 9), (0, 2, -1), (2, 3, -4), (3, 4, 8), (0, 4, 2)], signed=True)
    table = gc.louvain(signed).summary()[["inside_weight", "outside_weight", "inside_negative", "outside_negative"]]
    assert table.to_numpy().tolist() == [[18, 2, 1, 4], [8, 2, 0, 4]]


@pytest.mark.parametrize("kind", KINDS[1:3])
def test_merging_communities_keeps_the_modularity(kind):
    result = gc.louvain(gc.Graph.from_edgelist(random_edges(50, 200, 0, weighted=True), **of_kind(kind)))
    merged = result.community_graph()
    assert gc.modularity(merged, np.arange(merged.n_vertices)) == pytest.approx(result.modularity)
    assert result.subcommunities(0)._graph._csr.kind == kind


@pytest.mark.parametrize("kind", KINDS[1:])
@pytest.mark.parametrize("ending", ["graphml", "gexf"])
def test_a_written_graph_keeps_its_kind(kind, ending, tmp_path):
    frame = kind_edges(kind, random_edges(20, 60, 0, weighted=True))
    graph = gc.Graph.from_edgelist(frame, **of_kind(kind))
    result = gc.leiden(graph)
    gc.write_result(result, path := tmp_path / f"found.{ending}")
    theirs = getattr(nx, f"read_{ending}")(path)
    assert (theirs.is_directed(), theirs.size(), len(theirs)) == (kind == "directed", graph.n_edges, graph.n_vertices)
    again = gc.read_graph(path, **of_kind(kind))
    labels = dict(theirs.nodes(data="community"))
    labels = labels if kind == "bipartite" else {int(vertex): label for vertex, label in labels.items()}
    assert gc.modularity(again, labels) == pytest.approx(result.modularity)


@pytest.mark.parametrize("kind", KINDS[1:])
def test_the_command(kind, tmp_path):
    frame = kind_edges(kind, random_edges(30, 100, 0))
    frame.to_csv(tmp_path / "edges.csv", index=False)
    expected = gc.leiden(gc.Graph.from_edgelist(frame, **of_kind(kind)), objective="cpm", resolution=0.1)
    line = f"-m gpucomm leiden edges.csv --{kind} --objective cpm --resolution 0.1 -o found.csv --report page.html"
    done = python(*line.split(), cwd=tmp_path)
    assert f"CPM score {expected.score:.7g}, {kind} modularity" in done.stderr
    assert pd.read_csv(tmp_path / "found.csv").to_dict() == expected.to_frame().to_dict()
    assert f"{kind} modularity" in (tmp_path / "page.html").read_text()
    done = python(*f"-m gpucomm score edges.csv found.csv --{kind} --json".split(), cwd=tmp_path)
    assert json.loads(done.stdout)["modularity"] == expected.modularity
