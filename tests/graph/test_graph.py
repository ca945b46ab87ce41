from collections import defaultdict

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import gpucomm as gc
from gpucomm._backends.cpu.graph.symmetric import take_over
from tests.support import GRAPH_T, edge_rows, edges_of, python, random_edges, same_graph

build = gc.Graph.from_edgelist
T = build(GRAPH_T)


def named(rows):
    return pd.DataFrame(rows, columns=["source", "target", "weight"][: len(rows[0])])


@given(edge_rows(6, ["tied"]), st.sampled_from(["sum", "max", "min", "mean"]))
def test_explicit_rules_for_repeats(rows, rule):
    repeats = defaultdict(list)
    for u, v, weight in rows:
        repeats[min(u, v), max(u, v)].append(weight)
    expected = {pair: getattr(np, rule)(weights) for pair, weights in repeats.items()}
    assert edges_of(build(named(rows), duplicates=rule)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rows", "rule", "expected"),
    [
        ([(0, 1), (1, 0), (0, 1)], "auto", {(0, 1): 1}),
        ([(0, 1), (1, 0), (0, 1)], "sum", {(0, 1): 3}),
        ([(0, 1, 2), (1, 0, 2), (1, 1, 5)], "auto", {(0, 1): 2, (1, 1): 5}),
        ([(0, 1, 2), (1, 0, 3)], "auto", {(0, 1): 5}),
        ([(0, 1, 2), (1, 0, 2), (1, 2, 7)], "auto", {(0, 1): 4, (1, 2): 7}),
        ([(0, 1, 0), (1, 2, 3), (2, 1, 0)], "min", {(1, 2): 3}),
    ],
)
def test_repeats_mirrors_and_zeros(rows, rule, expected):
    assert edges_of(build(named(rows), duplicates=rule)) == expected


@given(edge_rows(5), st.randoms())
def test_row_order_changes_no_bit(rows, random):
    assert same_graph(build(named(rows)), build(named(random.sample(rows, len(rows)))))


def test_counts_and_isolated_vertices():
    graph = build([(5, 5), (5, -2), (-2, 5)], vertices=[9])
    assert (graph.n_vertices, graph.n_edges, graph.n_self_loops, graph.is_weighted) == (3, 2, 1, False)
    assert graph.vertices.tolist() == [-2, 5, 9]


def test_a_graph_large_enough_for_threads_equals_scipys():
    frame = random_edges(5000, 200_000, 0, weighted=True).query("source != target")
    matrix = sparse.coo_array((frame.weight, (frame.source, frame.target)), (5000, 5000)).tocsr()
    assert (
        abs(
            build(frame.assign(source=frame.source * 10**9, target=frame.target * 10**9)).to_scipy() - matrix - matrix.T
        ).max()
        < 1e-12
    )


@pytest.mark.parametrize(
    "ids",
    [
        [-(2**63), 0, 2**63 - 1],
        [2**53, 2**53 + 1, 2**64 - 1],
        [-1, 2**63, 10**30],
        ["007", "7", "NA"],
        [1, "1", (1, 2)],
    ],
)
def test_ids_survive(ids):
    assert build([(ids[2], ids[1]), (ids[0], ids[1])]).vertices.tolist() == ids


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("weight", -1, "negative"),
        ("weight", np.nan, "NaN"),
        ("weight", np.inf, "infinite"),
        ("source", None, "missing"),
        ("target", 0.5, "whole"),
    ],
)
def test_a_bad_cell_names_its_row(column, value, message):
    frame = named(GRAPH_T).astype(float)
    frame.loc[3, column] = value
    with pytest.raises(gc.InputError, match=f"row 3.*{message}"):
        build(frame)


TABLES = {
    "pandas": lambda frame: frame,
    "nullable": lambda frame: frame.convert_dtypes(),
    "arrow-backed": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "categorical": lambda frame: frame.astype({"source": "category", "target": "category"}),
    "objects": lambda frame: frame.astype(object),
    "reordered": lambda frame: frame.assign(id=range(8), time=1.7e9).rename(columns=str.upper).iloc[::-1, ::-1],
    "polars": pl.from_pandas,
    "lazy polars": lambda frame: pl.from_pandas(frame).lazy(),
    "arrow": pa.table,
    "dict": lambda frame: frame.to_dict("list"),
}


@pytest.mark.parametrize("convert", TABLES.values(), ids=TABLES)
@pytest.mark.parametrize("name", [int, "v{}".format], ids=["integers", "strings"])
def test_tables_of_every_kind(convert, name):
    frame = named([(name(u), name(v), w) for u, v, w in GRAPH_T])
    before = frame.copy()
    assert edges_of(build(convert(frame))) == {(name(min(u, v)), name(max(u, v))): w for u, v, w in GRAPH_T}
    pd.testing.assert_frame_equal(frame, before)


def test_columns_are_chosen_by_name_and_the_notes_say_how():
    frame = pd.DataFrame({"timestamp": [10, 20], "caller": ["a", "b"], "callee": ["b", "c"], "minutes": [3, 4]})
    assert not build(frame).is_weighted
    assert "'minutes'" in " ".join(build(frame).notes)
    assert edges_of(build(frame, weight="minutes")) == {("a", "b"): 3, ("b", "c"): 4}
    with pytest.raises(gc.InputError, match=r"no column 'w'.*'caller'"):
        build(frame, weight="w")


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
@pytest.mark.parametrize("part", [lambda m: m, sparse.triu, sparse.tril], ids=["full", "upper", "lower"])
def test_sparse_matrices_in_any_layout(layout, part):
    assert same_graph(gc.Graph.from_adjacency(part(sparse.csr_matrix(T.to_scipy())).asformat(layout)), T)


def test_a_matrix_that_is_not_canonical_is_left_as_it_is():
    matrix = sparse.csr_array((np.array([1, 0, 2, 4], np.float32), [2, 1, 2, 0], [0, 3, 3, 4]), (3, 3))
    assert edges_of(gc.Graph.from_adjacency(matrix)) == {(0, 2): 7}
    assert (matrix.indices.tolist(), matrix.data.tolist()) == ([2, 1, 2, 0], [1, 0, 2, 4])


def test_other_libraries_graphs():
    original = nx.les_miserables_graph()
    original.add_node("alone")
    graph = gc.Graph.from_object(original)
    assert edges_of(graph) == {tuple(sorted(ends)): w for *ends, w in original.edges(data="weight")}
    assert same_graph(gc.Graph.from_object(igraph.Graph.from_networkx(original, vertex_attr_hashable="name")), graph)
    assert same_graph(gc.Graph.from_object(original.to_directed()), graph)
    assert edges_of(gc.Graph.from_object(nx.MultiGraph([(0, 1, {"weight": 2}), (1, 0, {"weight": 2})]))) == {(0, 1): 4}


@pytest.mark.parametrize(
    ("value", "advice"), [("edges.csv", "read_graph"), (np.eye(2), "from_adjacency"), (3, "dataframe")]
)
def test_what_is_no_graph_gets_advice(value, advice):
    with pytest.raises(TypeError, match=advice):
        gc.louvain(value)


def test_importing_loads_no_optional_library():
    code = "import gpucomm, sys; print({'cupy', 'cudf', 'dask', 'matplotlib', 'networkx', 'pandas'} & set(sys.modules))"
    assert python("-c", code).stdout == "set()\n"


@pytest.mark.parametrize(
    "spread", [lambda ids: ids, lambda ids: 3 * ids - 70, lambda ids: ids + (2**63 - 5000), np.int32]
)
@pytest.mark.parametrize("weighted", [False, True])
def test_the_short_cuts_for_long_columns_change_nothing(monkeypatch, spread, weighted):
    frame = random_edges(5000, 150_000, 0, weighted=weighted)
    frame = frame.assign(source=spread(frame["source"]), target=spread(frame["target"]))
    fast = build(frame)
    monkeypatch.setattr("gpucomm._backends.cpu.graph.packing.KERNEL_ROWS", 10**9)
    assert same_graph(fast, build(frame))


def large_matrix(weighted):
    frame = random_edges(9000, 60_000, 0, weighted=weighted).query("source != target")
    return gc.Graph.from_edgelist(frame).to_scipy()


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("change", ["none", "weight", "mirror", "order", "diagonal", "zero", "rare weight"])
def test_a_symmetric_matrix_is_taken_over_only_if_it_is_one(weighted, change):
    matrix = large_matrix(weighted)
    if change in ("weight", "zero"):
        matrix.data[777] *= 3 * (change == "weight")
    elif change == "mirror":
        matrix.indices[-1] += 1
    elif change == "order":
        matrix.indices[:2], matrix.data[:2] = matrix.indices[1::-1].copy(), matrix.data[1::-1].copy()
    elif change != "none":
        other = 0 if change == "diagonal" else matrix.indices[1]
        matrix = matrix + sparse.csr_array(([2.0, 2.0], ([0, other], [other, 0])), matrix.shape)
    assert (take_over(matrix.indptr, matrix.indices, matrix.data) is not None) == (change in ("none", "rare weight"))
    found, expected = gc.Graph.from_adjacency(matrix), gc.Graph.from_adjacency(matrix.tocoo())
    matrix.data[:] = matrix.indices[:] = 0  # the graph has copies
    assert all(np.array_equal(ours, theirs) for ours, theirs in zip(found._csr, expected._csr, strict=True))
    assert found.notes == expected.notes


@pytest.mark.parametrize("weighted", [False, True])
def test_long_tables_are_sorted_in_parts(weighted):
    gc.set_threads(3)
    frame = random_edges(3000, 1_200_000, 0, weighted=weighted).query("source != target")
    upper = sparse.csr_array((frame.get("weight", np.ones(len(frame))), (frame["source"], frame["target"])))
    assert (
        abs(gc.Graph.from_edgelist(frame).to_scipy() - (upper + upper.T if weighted else (upper + upper.T) > 0)).max()
        < 1e-12
    )
