import bz2
import csv
import io
import json
import pickle
import tracemalloc
import warnings
from pathlib import Path

import igraph
import networkit
import networkx as nx
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import gpucomm as gc
from tests.support import data_path, edges_of, read_text, same_graph, to_networkx

CLEAN = gc.Graph.from_edgelist([(u + 1, v + 1, w) for u, v, w in nx.karate_club_graph().edges(data="weight")])


def test_real_files_give_their_true_counts():
    with data_path("formats/expected.tsv").open() as listing:
        rows = list(csv.DictReader(listing, delimiter="\t"))
    assert len(rows) > 30
    for row in rows:
        path = data_path(f"formats/{row['file']}")
        if "negative" in row["notes"]:
            with pytest.raises(gc.InputError, match=r"line \d+.*negative"):
                gc.read_graph(path)
            continue
        graph = gc.read_graph(path)
        found = graph.n_vertices, graph.n_edges - graph.n_self_loops, graph.n_self_loops, graph.is_weighted
        assert found == (
            int(row["n"]),
            int(row["m_without_loops"]),
            int(row["self_loops"]),
            row["weighted"] == "yes",
        ), path.name


def write_matrix(path, dense=False, **options):
    with open(path, "wb") as file:
        scipy.io.mmwrite(file, CLEAN.to_scipy().toarray() if dense else CLEAN.to_scipy(), **options)


def write_workbook(path):
    book = openpyxl.Workbook()
    book.active.append(["Just a cover sheet"])
    sheet = book.create_sheet("Data")
    for row in [["The karate club"], [], ["Source", "Target", "Weight"], *CLEAN.to_frame().to_numpy().tolist()]:
        sheet.append([None, *row])
    book.save(path)


def as_igraph():
    return igraph.Graph.TupleList([(str(u), str(v), w) for (u, v), w in edges_of(CLEAN).items()], weights=True)


WRITERS = {
    "parquet": lambda path: CLEAN.to_frame().to_parquet(path),
    "arrow": lambda path: CLEAN.to_frame().to_feather(path),
    "xlsx": write_workbook,
    "mtx": lambda path: write_matrix(path, symmetry="symmetric"),
    "mtx general": lambda path: write_matrix(path, symmetry="general"),
    "mtx array": lambda path: write_matrix(path, dense=True),
    "metis": lambda path: networkit.writeGraph(
        networkit.nxadapter.nx2nk(to_networkx(CLEAN), "weight"), path, networkit.Format.METIS
    ),
    "pajek": lambda path: nx.write_pajek(to_networkx(CLEAN), path),
    "gml": lambda path: nx.write_gml(to_networkx(CLEAN), path),
    "graphml": lambda path: nx.write_graphml(to_networkx(CLEAN), path),
    "edgelist": lambda path: nx.write_edgelist(to_networkx(CLEAN), path),
    "csv": lambda path: CLEAN.to_frame().to_csv(path, quoting=csv.QUOTE_NONNUMERIC),
    "gexf": lambda path: nx.write_gexf(to_networkx(CLEAN), path),
    "json": lambda path: Path(path).write_text(
        json.dumps(nx.node_link_data(to_networkx(CLEAN), edges="links"), indent=1)
    ),
    "dl": lambda path: Path(path).write_text(
        "dl n=34\ndata:\n" + "\n".join(" ".join(map(str, row)) for row in CLEAN.to_scipy().toarray())
    ),
    "dimacs": lambda path: Path(path).write_text(
        "p sp 34 78\n" + "".join(f"a {u} {v} {w}\n" for (u, v), w in edges_of(CLEAN).items())
    ),
    "igraph dot": lambda path: as_igraph().write_dot(path),
    "igraph gml": lambda path: as_igraph().write_gml(path),
    "igraph graphml": lambda path: as_igraph().write_graphml(path),
}


@pytest.fixture(params=WRITERS)
def sample(request, tmp_path):
    """A file that another library wrote, under an extension that lies."""
    WRITERS[request.param](str(tmp_path / "graph.dat"))
    return tmp_path / "graph.dat"


def test_every_format_is_known_by_its_content(sample):
    assert same_graph(gc.read_graph(sample), CLEAN)
    assert same_graph(read_text(bz2.compress(sample.read_bytes())), CLEAN)
    assert set(edges_of(gc.read_graph(sample, weight=None)).items()) == {(pair, 1) for pair in edges_of(CLEAN)}


def test_a_file_cut_in_half_is_an_error(sample, request):
    data = sample.read_bytes()
    end = (
        data.index(b" ", data.index(b"\n", len(data) * 3 // 4))
        if b"*vertices" in data or b"{'" in data
        else len(data) // 2
    )
    if request.node.callspec.params["sample"] == "csv":
        end = data.index(b"\n", end) + 3
    with pytest.raises(gc.InputError, match=r"line \d+|cut short"):
        read_text(data[:end])


PIECES = [
    b"",
    b"\n",
    b" ",
    b'"',
    b"[",
    b"]",
    b"<",
    b"*",
    b",",
    b"-1",
    b"0",
    b"\xff",
    b"\0",
    b"9" * 25,
    b"1e999",
    b"nan",
    b"%",
    b"#",
    "²".encode(),
]
damage = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 30), st.sampled_from(PIECES) | st.binary(max_size=3)),
    min_size=1,
    max_size=4,
)


@settings(max_examples=2 * settings().max_examples)
@given(damage)
def test_damage_gives_a_graph_or_our_own_error(sample, changes):
    data = sample.read_bytes()
    for place, length, piece in changes:
        start = int(place**3 * len(data))  # most of a format's structure is near its start
        data = data[:start] + piece + data[start + length :]
    try:
        with warnings.catch_warnings(action="ignore", category=gc.InputWarning):
            graph = read_text(data)
    except gc.InputError:
        return
    matrix = graph.to_scipy()
    assert (matrix != matrix.T).nnz == 0
    assert (matrix.data > 0).all()
    assert len(set(graph.vertices.tolist())) == graph.n_vertices


def test_a_folder_of_parquet_files(tmp_path):
    for i in range(3):
        CLEAN.to_frame()[i::3].to_parquet(tmp_path / f"part{i}.parquet", index=False)
    (tmp_path / "_SUCCESS").touch()
    assert same_graph(gc.read_graph(tmp_path), CLEAN)


def test_parquet_with_unnamed_columns_and_a_saved_index(tmp_path):
    CLEAN.to_frame().set_axis(["0", "1", "2"], axis=1).sample(frac=1, random_state=0).to_parquet(tmp_path / "edges")
    assert same_graph(gc.read_graph(tmp_path / "edges"), CLEAN)


def test_pajek_lists_and_matrices():
    assert edges_of(read_text("*Vertices 4\n*Arcslist\n1 2 3\n*Edgeslist\n3 4\n")) == {(1, 2): 1, (1, 3): 1, (3, 4): 1}
    assert edges_of(read_text('*Vertices 2\n1 "a b"\n2 c\n*Matrix\n0 3\n3 0\n')) == {("a b", "c"): 3}


def test_two_sheets_need_a_choice():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append([1, 2])
    book.create_sheet("Other").append([3, 4])
    book.save(file)
    with pytest.raises(gc.InputError, match="sheet option"):
        read_text(file.getvalue())
    assert edges_of(read_text(file.getvalue(), sheet="Other")) == {(3, 4): 1}


ENTITIES = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(9))
BOMBS = {
    "mtx": (f"%%MatrixMarket matrix coordinate pattern general\n{10**12} {10**12} 1\n1 2\n", "limit"),
    "pajek": (f"*Vertices {10**12}\n*Edges\n1 2\n", "limit"),
    "metis": (f"{10**12} 3\n2 3 4\n1\n1\n1\n2 3 4 5\n", "limit"),
    "entities": (
        f'<?xml version="1.0"?><!DOCTYPE graphml [<!ENTITY e0 "x">{ENTITIES}]><graphml>&e9;</graphml>',
        "entities",
    ),
    "deep xml": ("<graphml>" + "<a>" * 100_000, "nest"),
    "deep dot": ("graph {" + "{" * 100_000, "nest"),
    "deep json": ("[[" * 100_000, "nest"),
    "dimacs": (f"p edge {10**12} 1\ne 1 2\n", "limit"),
    "dl": (f"dl n={10**12} format=el1 data: 1 2", "limit"),
    "deep gml": ("graph [" + " a [" * 100_000, "nest"),
}


@pytest.mark.parametrize(("text", "message"), BOMBS.values(), ids=BOMBS)
def test_limits_are_enforced_in_little_memory(text, message):
    for traced in (False, True):  # the first read imports and compiles
        if traced:
            tracemalloc.start()
        with pytest.raises(gc.InputError, match=message):
            read_text(text)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 << 20


def test_a_compression_bomb(monkeypatch):
    monkeypatch.setattr("gpucomm._io.text.source.FREE_BYTES", 1 << 20)
    with pytest.raises(gc.InputError, match="unpack it first"):
        read_text(bz2.compress(b"1 2\n" * 1_000_000))


@pytest.mark.parametrize("column", [np.zeros(3_000_000, np.int8), ["x" * 100_000] * 300], ids=["rows", "text"])
@pytest.mark.parametrize("kind", ["parquet", "lz4", "zstd", "stream", "dictionary"])
def test_arrow_and_parquet_have_a_limit_too(column, kind, monkeypatch):
    monkeypatch.setattr("gpucomm._io.text.source.FREE_BYTES", 1 << 20)
    monkeypatch.setattr("gpucomm._io.text.source.MAX_EXPANSION", 20)
    values, file = pa.array(column).dictionary_encode() if kind == "dictionary" else pa.array(column), io.BytesIO()
    table = pa.table({"source": values, "target": values})
    if kind == "parquet":
        pyarrow.parquet.write_table(table, file, compression="zstd")
    else:
        options = pa.ipc.IpcWriteOptions(compression="lz4" if kind == "lz4" else "zstd")
        with (pa.ipc.new_stream if kind == "stream" else pa.ipc.new_file)(
            file, table.schema, options=options
        ) as writer:
            writer.write(table)
    with pytest.raises(gc.InputError, match="unpacks to more than"):
        read_text(file.getvalue())


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (pickle.dumps([1]), "pickle"),
        (b"MATLAB 5.0 MAT-file", "MATLAB"),
        ("p cnf 2 1\n1 -2 0\n", "formula"),
        ("<svg/>", "line 1"),
    ],
)
def test_other_formats_are_named(content, name):
    with pytest.raises(gc.InputError, match=name):
        read_text(content)


def test_numpy_files_are_never_unpickled_or_trusted():
    file = io.BytesIO()
    np.save(file, np.array([[None, 1]]))
    with pytest.raises(gc.InputError, match="pickled"):
        read_text(file.getvalue())
    np.savez(file := io.BytesIO(), format="csr", shape=(2, 2), data=[1.0], indices=[7], indptr=[0, 1, 1])
    with pytest.raises(gc.InputError, match="damaged"):
        read_text(file.getvalue())


def test_the_dot_language():
    text = """strict digraph "a b" { rankdir=LR; edge [weight=2]  // the default
        a -> b -> {c; "d \\"e\\""} [label=<<b>x</b>>]
        subgraph cluster_0 { edge [weight=5] c:port:n -> f }
        f -> a; lone [shape=box] }"""
    assert edges_of(read_text(text)) == {("a", "b"): 2, ("b", "c"): 2, ("b", 'd "e"'): 2, ("c", "f"): 5, ("a", "f"): 2}
    assert "lone" in read_text(text).vertices
