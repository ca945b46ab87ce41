"""``previous`` under every limit, numbers that stay retired, names in ``fixed``, and steering around a hub."""

import heapq
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import gpucomm as gc
from gpucomm._algorithms.louvain import shifting
from gpucomm._cli.main import cli
from tests.algorithms.test_steering import METHODS, SHAPES, assert_sound, cliques, each_method, labels_of
from tests.support import HOSTILE, cli_runner


def moved(before, after):
    now = labels_of(after)
    return sum(now.get(vertex, label) != label for vertex, label in labels_of(before).items())


@st.composite
def steering(draw, graph):
    vertices, values = st.sampled_from(graph.vertices.tolist()), st.sampled_from([0, 1, 70, "T cell", "B cell"])
    least = draw(st.integers(1, 4))
    options = {
        "fixed": st.dictionaries(vertices, values, min_size=1, max_size=4),
        "n_communities": st.integers(1, 6),
        "min_size": st.just(least),
        "max_size": st.integers(least + 1, 14),
        "objective": st.just("cpm"),
        "resolution": st.sampled_from([0.3, 2.0]),
        "seed": st.integers(0, 9),
    }
    return draw(st.fixed_dictionaries({}, optional=options))


@pytest.mark.parametrize("source", ["result", "table"])
@settings(max_examples=4 * settings().max_examples)
@given(SHAPES, METHODS, st.data())
def test_a_rerun_on_an_unchanged_graph_changes_nothing(source, graph, method, data):
    options = data.draw(steering(graph))
    try:
        before = method(graph, **options)
    except gc.InputError:
        assume(False)
    after = method(graph, previous=before if source == "result" else before.to_frame(), **options)
    assert (after, set(after.changes()["event"])) == (before, {"unchanged"})


@settings(max_examples=2 * settings().max_examples)
@given(SHAPES, SHAPES, METHODS, st.booleans(), st.data())
def test_an_update_meets_whatever_limits_a_fresh_run_meets(first, second, method, saved, data):
    options, before = data.draw(steering(second)) | {"objective": "modularity", "resolution": 1}, method(first)
    assume(np.intersect1d(first.vertices, second.vertices).size)
    try:
        method(second, **options)
    except gc.InputError:
        assume(False)
    after = method(second, previous=before.to_frame() if saved else before, **options)
    assert_sound(second, after, options.get("fixed", ()))
    assert after.n_communities == options.get("n_communities", after.n_communities)
    assert after.sizes.max() <= options.get("max_size", 99)


@each_method
@pytest.mark.parametrize("seed", range(3))
def test_a_ring_keeps_its_three_communities(method, seed):
    graph = gc.generators.ring_of_cliques(12, 3).graph
    before = method(graph, n_communities=3, seed=seed)
    after = method(graph, n_communities=3, previous=before.to_frame(), seed=5)
    assert (moved(before, after), after.modularity) == (0, before.modularity)


@each_method
@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize(
    "limits",
    [
        {"n_communities": 15},
        {"n_communities": 3},
        {"min_size": 20},
        {"max_size": 8},
        {"n_communities": 10, "min_size": 8},
    ],
    ids=str,
)
def test_a_new_leaf_moves_almost_nothing(method, saved, limits):
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(10, 10))
    before = method(grid, **limits)
    for vertex in (0, 34, 55, 98):
        after = method([*grid.edges, (vertex, 100)], previous=before.to_frame() if saved else before, **limits)
        assert moved(before, after) <= 2
        assert after.n_communities == limits.get("n_communities", after.n_communities)


@each_method
def test_one_more_community_splits_just_one_and_real_change_is_followed(method):
    graph = gc.generators.ring_of_cliques(12, 4).graph
    before = method(graph, n_communities=4)
    events = method(graph, n_communities=5, previous=before).changes()["event"].tolist()
    assert sorted(events) == ["shrank", "split", *["unchanged"] * 3]
    chain = [(7, 8), (11, 12), (15, 16), (23, 24)]
    before = method([*cliques(range(16), range(16, 24), range(24, 32)), *chain], n_communities=3)
    after = method([*cliques(range(8), range(8, 16), range(16, 32)), *chain], n_communities=3, previous=before)
    assert sorted(map(min, after.communities())) == [0, 8, 16]


@pytest.mark.parametrize("form", ["frame", "pickle", "parquet", "pandas", "arrow", "graphml", "gexf", "gexf.gz"])
def test_an_ended_communitys_number_is_not_given_out_again(form, tmp_path):
    ended = gc.leiden(cliques(range(5)), previous=gc.leiden(cliques(range(5), range(10, 14), range(20, 23))))
    gc.write_result(ended, path := tmp_path / f"saved.{form if 'g' in form else 'parquet'}")
    previous = {"frame": ended.to_frame, "pickle": lambda: pickle.loads(pickle.dumps(ended))}
    previous |= {"pandas": lambda: pd.read_parquet(path), "arrow": lambda: pq.read_table(path)}
    later = gc.leiden(cliques(range(5), range(30, 33)), previous=previous.get(form, lambda: path)())
    assert later.numbers.tolist() == [0, 3]
    if "g" in form:
        assert (
            len((nx.read_graphml if form == "graphml" else nx.read_gexf)(path)) == gc.read_graph(path).n_vertices == 5
        )


def test_the_command_says_where_an_ended_number_cannot_be_kept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.csv").write_text("source,target\n0,1\n")
    (tmp_path / "before.csv").write_text("vertex,partition\n0,0\n1,0\n2,1\n")
    for output, is_told in (("now.csv", True), ("now.parquet", False)):
        done = cli_runner().invoke(cli, ["leiden", "edges.csv", "--previous", "before.csv", "-o", output])
        assert (done.exit_code, "numbers have ended" in done.stderr) == (0, is_told)


CELLS = [*cliques("abcd", "wxyz", "pqr"), ("d", "w")]


@each_method
def test_fixed_takes_names(method):
    result = method(CELLS, fixed=pd.Series({"a": "T cell", "z": "B cell"}, dtype="category"))
    assert result.to_frame()["name"].tolist() == ["T cell"] * 4 + [""] * 3 + ["B cell"] * 4
    assert result.summary()[["community", "name"]].to_numpy().tolist() == [[0, "B cell"], [1, "T cell"], [2, ""]]
    assert pickle.loads(pickle.dumps(result)).to_frame().equals(result.to_frame())
    assert method(CELLS, fixed={"a": "T cell", "z": 0}).labels_for(["a", "z"]).tolist() == [1, 0]
    later = method(CELLS, previous=result, fixed={"b": "T cell", "p": "A cell"})
    assert (later, later.to_frame()["name"][4]) == (result, "A cell")


@pytest.mark.parametrize("ending", ["csv", "parquet", "json", "graphml", "gexf"])
def test_a_name_stays_text_in_every_file(ending, tmp_path):
    name, path = f'{HOSTILE} & "co"', tmp_path / f"found.{ending}"
    gc.write_result(result := gc.leiden(CELLS, fixed={"a": name}), path)
    if ending.startswith("g"):
        assert getattr(nx, f"read_{ending}")(path).nodes["b"]["name"] == name
    else:
        assert getattr(pd, f"read_{ending}")(path)["name"][1] == name
    assert gc.leiden(CELLS, previous=path) == result


def windmill(triangles):
    first = 2 * np.arange(triangles) + 1
    return gc.Graph.from_edgelist(
        {"source": np.r_[0 * first, 0 * first, first], "target": np.r_[first, first + 1, first + 1]}
    )


@pytest.mark.parametrize("limits", [{"n_communities": 2}, {"n_communities": 2, "min_size": 2}], ids=str)
def test_joining_around_a_hub_takes_linear_work(monkeypatch, limits):
    pushed, push = [], heapq.heappush
    monkeypatch.setattr(heapq, "heappush", lambda *args: pushed.append(1) or push(*args))
    counts = []
    for triangles in (200, 2000):
        assert gc.louvain(windmill(triangles), **limits).n_communities == 2
        counts.append(len(pushed) - sum(counts))
    assert 0 < counts[1] <= 15 * counts[0]


def test_impossible_limits_around_a_hub_are_refused_after_bounded_work(monkeypatch):
    steps, induced = [], shifting.induced
    monkeypatch.setattr(shifting, "induced", lambda csr, members: steps.append(len(members)) or induced(csr, members))
    with pytest.raises(gc.InputError, match="10,000 neighbours with no other link"):
        gc.louvain(nx.star_graph(10_000), min_size=10, max_size=500)
    with pytest.raises(gc.InputError, match="found no connected"):
        gc.louvain(nx.star_graph(10_000), n_communities=3, max_size=5000)
    assert 0 < sum(steps) < 1000 * 10_000
