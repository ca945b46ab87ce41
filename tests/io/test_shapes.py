"""Random graphs in every shape: each must come back as itself, as an error or with a warning."""

import io
import json
import random

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import gpucomm as gc
from tests.io.test_ordinary import attempt
from tests.support import edges_of, read_text


def text(rows, mark=" "):
    return "".join(mark.join(map(str, row)) + "\n" for row in rows)


def saved(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def weighted(g):
    return list(g.edges(data="weight"))


def plain(g):
    return list(g.edges)


def frame(g):
    return nx.to_pandas_adjacency(g, dtype=int)


def numbers(g):
    return nx.to_numpy_array(g, sorted(g), dtype=int)


def by_igraph(g, name, path):
    graph = igraph.Graph.TupleList([(str(u), str(v), w) for u, v, w in weighted(g)], weights=True)
    graph.write(str(path), name)
    return path.read_bytes()


def all_pairs(g):
    return text([("Var1", "Var2", "tie"), *((u, v, int(g.has_edge(u, v))) for u in g for v in g)], ",")


def nominations(g):
    most = max(3, *dict(g.degree).values())
    rows = [[v, *g[v], *[""] * (most - g.degree(v))] for v in g]
    return text([["id", *(f"friend{i + 1}" for i in range(most))], *rows], ",")


# How a shape is written; "w" if it holds weights, and "0" if its vertices must be 0 to n - 1.
SHAPES = {
    "edge list": (lambda g: text(plain(g)), ""),
    "weighted edge list": (lambda g: text(weighted(g)), "w"),
    "with a time": (lambda g: text((*e, 1600000007 + 61 * i) for i, e in enumerate(weighted(g))), "w"),
    "contacts": (lambda g: text(((20 * (7 + i // 2), *e) for i, e in enumerate(plain(g))), "\t"), ""),
    "contacts with classes": (
        lambda g: text((1385982020 + 20 * i, *e, "A", "AB"[i % 2]) for i, e in enumerate(plain(g))),
        "",
    ),
    "dates first": (lambda g: text(((f"2024-01-{1 + i % 28:02}", *e) for i, e in enumerate(plain(g))), ","), ""),
    "relations": (lambda g: text((u, ("pp", "pd")[i % 2], v) for i, (u, v) in enumerate(plain(g))), ""),
    "relations with a header": (
        lambda g: text([("gene", "kind", "partner"), *((u, "binds", v) for u, v in plain(g))], ","),
        "",
    ),
    "SIF": (lambda g: text([v, "pp", *g[v]] for v in g), ""),
    "Cytoscape": (
        lambda g: text(
            [("SUID", "name", "weight"), *((i, f"{u} (pp) {v}", w) for i, (u, v, w) in enumerate(weighted(g)))], ","
        ),
        "w",
    ),
    "R row names": (lambda g: text([('"a"', '"b"'), *((f'"{i}"', *e) for i, e in enumerate(plain(g), 1))]), ""),
    "R row names, bare": (
        lambda g: text([("from", "to", "weight"), *((i, *e) for i, e in enumerate(weighted(g), 1))], "\t"),
        "w",
    ),
    "counts first": (lambda g: text([(len(g), g.size()), *plain(g)]), "0"),
    "counts above weights": (lambda g: text([(len(g), g.size()), *weighted(g)]), "w0"),
    "counts on two lines": (lambda g: text([(len(g),), (g.size(),), *plain(g)]), "0"),
    "total": (lambda g: text([("source", "target", "weight"), *weighted(g), ("", "", ""), ("Total", "", 9)], ","), "w"),
    "remarks": (
        lambda g: text(
            [("payer", "payee", "amount", "memo"), *((u, v, f"${w}", "from me to you") for u, v, w in weighted(g))], ","
        ),
        "w",
    ),
    "all pairs": (all_pairs, ""),
    "nominations": (nominations, ""),
    "labelled matrix": (lambda g: frame(g).to_csv(), "w"),
    "matrix with columns shuffled": (lambda g: frame(g).iloc[:, ::-1].to_csv(sep=";"), "w"),
    "matrix with blanks": (lambda g: frame(g).replace(0, None).to_csv(index_label="name"), "w"),
    "matrix from R": (lambda g: frame(g).to_csv(sep=" ", index_label=False), "w"),
    "matrix with a header": (lambda g: frame(g).to_csv(index=False), "w"),
    "matrix with row names": (lambda g: frame(g).to_csv(header=False), "w"),
    "matrix in a workbook": (lambda g: saved(frame(g).to_excel), "w"),
    "bare matrix": (lambda g: saved(lambda file: np.savetxt(file, numbers(g))), "w0"),
    "triangle": (lambda g: text(np.triu(numbers(g)), ","), "w0"),
    "two rows": (lambda g: text(np.array(plain(g)).T), "0"),
    "adjacency list": (lambda g: saved(lambda file: nx.write_adjlist(g, file)), ""),
    "bare adjacency list": (lambda g: "\n".join(nx.generate_adjlist(g)), ""),
    "mirrored adjacency list": (lambda g: text(([v, *g[v]] for v in g), "\t"), ""),
    "adjacency with colons": (lambda g: "".join(f"{v}: {', '.join(map(str, g[v]))}\n" for v in g), ""),
    "multiline adjacency list": (lambda g: saved(lambda file: nx.write_multiline_adjlist(g, file)), "w"),
    "GEXF": (lambda g: saved(lambda file: nx.write_gexf(g, file)), "w"),
    "node-link": (lambda g: json.dumps(nx.node_link_data(g, edges="links")), "w"),
    "D3": (
        lambda g: json.dumps(
            {
                "nodes": [{"name": v} for v in map(str, g)],
                "links": [
                    {"source": list(g).index(u), "target": list(g).index(v), "value": w} for u, v, w in weighted(g)
                ],
            }
        ),
        "wn",
    ),
    "Cytoscape.js": (lambda g: json.dumps(nx.cytoscape_data(g)), "w"),
    "adjacency JSON": (lambda g: json.dumps(nx.adjacency_data(g)), "w"),
    "dict of dicts": (lambda g: json.dumps(nx.to_dict_of_dicts(g)), "w"),
    "dict of lists": (lambda g: json.dumps(nx.to_dict_of_lists(g)), ""),
    "JSON rows": (lambda g: json.dumps(weighted(g)), "w"),
    **{
        f"pandas {kind}": (lambda g, kind=kind: nx.to_pandas_edgelist(g).to_json(orient=kind), "w")
        for kind in ("columns", "split", "table", "records")
    },
    "JSON Lines": (lambda g: nx.to_pandas_edgelist(g).to_json(orient="records", lines=True), "w"),
    **{
        kind: (
            lambda g, kind=kind: saved(lambda file: sparse.save_npz(file, sparse.csr_array(numbers(g)).asformat(kind))),
            "w0",
        )
        for kind in ("csr", "coo")
    },
    "npy": (lambda g: saved(lambda file: np.save(file, numbers(g))), "w0"),
    "edge_index": (lambda g: saved(lambda file: np.savez(file, x=np.eye(3), edge_index=np.array(plain(g)).T)), "0"),
    "DIMACS": (
        lambda g: f"c made up\np edge {len(g)} {g.size()}\n" + text(("e", u + 1, v + 1) for u, v in plain(g)),
        "01",
    ),
    "DL edges": (lambda g: f"dl n={len(g)} format=edgelist1\nlabels embedded\ndata:\n" + text(weighted(g)), "w"),
    "DL half": (
        lambda g: (
            f"DL\nN={len(g)}\nFORMAT = LOWERHALF DIAGONAL ABSENT\nLABELS:\n{text([sorted(g)], ',')}DATA:\n"
            + text(row[:i] for i, row in enumerate(numbers(g)))
        ),
        "w",
    ),
    "DOT": (
        lambda g: (
            "/* a */ graph {\n"
            + "".join(f'"{u}":n -- {{{v}}} [color=red, weight={w}]\n' for u, v, w in weighted(g))
            + "}"
        ),
        "w",
    ),
    "GDF": (
        lambda g: f"nodedef>name VARCHAR\n{text(zip(g))}edgedef>node1,node2,weight DOUBLE\n{text(weighted(g), ',')}",
        "w",
    ),
    "frame": (frame, "w"),
    "frame of contacts": (lambda g: pd.DataFrame((1500000020 + 20 * i, *e) for i, e in enumerate(plain(g))), ""),
    "counted pairs": (lambda g: nx.to_pandas_edgelist(g).groupby(["source", "target"]).sum(), "w"),
    "array": (numbers, "w0"),
    "array of two rows": (lambda g: np.array(plain(g)).T, "0"),
}


def random_graph(seed, n, kind):
    rng = random.Random(seed)
    g = nx.gnm_random_graph(n, rng.randint(n, min(3 * n, n * (n - 1) // 2 - 1)), seed)
    g.add_edges_from([(v, (v + 1) % n) for v in nx.isolates(g)])
    nx.set_edge_attributes(g, {edge: rng.randint(2, 9) for edge in g.edges}, "weight")
    name = {
        "from 0": int,
        "from 1": lambda v: v + 1,
        "spread": lambda v: 1000 + 7 * v + v % 3,
        "words": lambda v: f"{'abcde'[v % 5]}x{v}",
    }[kind]
    return nx.relabel_nodes(g, name)


def outcome(shape, seed, n, kind):
    """Whether the graph came back, and what was said."""
    write, traits = SHAPES[shape]
    g = random_graph(seed, n, "from 0" if "0" in traits else "words" if "n" in traits else kind)
    content = write(g)
    graph, message = attempt(
        lambda: read_text(content) if isinstance(content, str | bytes) else gc.Graph.from_edgelist(content)
    )
    g = nx.relabel_nodes(g, lambda v: v + 1) if "1" in traits else g
    expected = {tuple(sorted((u, v))): w if "w" in traits else 1 for u, v, w in weighted(g)}
    if graph is not None and shape == "all pairs":
        expected = dict.fromkeys(expected, 1)
    return graph is not None and edges_of(graph) == expected and graph.n_vertices == n, message


KINDS = st.sampled_from(["from 0", "from 1", "spread", "words"])


@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=max(10, settings().max_examples // 4))
@given(st.integers(0, 10**6), st.integers(5, 40), KINDS)
def test_never_another_graph_in_silence(shape, seed, n, kind):
    right, message = outcome(shape, seed, n, kind)
    assert right or message


@pytest.mark.parametrize(
    "case",
    [
        ("contacts", 42, 5, "spread"),
        ("relations", 56, 8, "spread"),
        ("relations", 27, 5, "words"),
        ("nominations", 2, 5, "from 0"),
    ],
)
def test_a_few_rows_whose_ends_share_no_id(case):
    assert any(outcome(*case))


@pytest.mark.parametrize(
    "content",
    [
        text([("ids", "colour", "year"), *((i, "rb"[i % 2], 10 + i % 3) for i in range(1, 17))], ","),
        text([("case", "friend", "age"), *((90 + i, j + 1, 30 + i) for i in range(9) for j in range(1 + i % 4))], ","),
        "ann\t1\nbo\t2\ncy\t3\n",
    ],
)
def test_tables_that_describe_vertices_are_doubted(content):
    assert "this may be" in attempt(lambda: read_text(content))[1]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("n", "kind"), [(30, "spread"), (30, "words"), (250, "from 1")])
def test_with_enough_rows_each_shape_is_simply_read(shape, n, kind):
    assert outcome(shape, 0, min(n, 70) if "workbook" in shape else n, kind) == (True, "")


@pytest.mark.parametrize("name", ["lgl", "ncol", "dot"])
@pytest.mark.parametrize("kind", ["spread", "words"])
def test_files_from_igraph(name, kind, tmp_path):
    g = random_graph(0, 30, kind)
    assert edges_of(read_text(by_igraph(g, name, tmp_path / "graph"))) == {
        tuple(sorted(e[:2])): e[2] for e in weighted(g)
    }


@given(
    st.integers(0, 10**6),
    st.integers(9, 300),
    st.sampled_from(["u{}", "10{}"]),
    st.sampled_from(["film {}", "7000{}"]),
    st.booleans(),
)
def test_two_mode_lists_keep_their_first_columns(seed, rows, user, item, header):
    rng = np.random.default_rng(seed)
    pairs = sorted(
        {(user.format(u), item.format(v)) for u, v in rng.integers(0, (rows // 2, 3 + rows // 9), (rows, 2))}
    )
    table = [("user", "item", "stars")] * header + [(*pair, rng.integers(1, 6)) for pair in pairs]
    graph = attempt(lambda: read_text(text(table, ",")))[0]
    assert {frozenset(map(str, pair)) for pair in edges_of(graph)} == set(map(frozenset, pairs))


@pytest.mark.parametrize(
    "shape",
    ["contacts", "contacts with classes", "relations", "dates first", "weighted edge list", "bare adjacency list"],
)
@pytest.mark.parametrize("kind", ["from 0", "words"])
def test_a_sample_is_enough_for_a_long_table(shape, kind):
    assert outcome(shape, 1, 20_000, kind) == (True, "")


@pytest.mark.parametrize("mark", ",;|")
def test_a_comment_of_one_word_does_not_make_an_lgl_file(mark):
    assert list(edges_of(read_text("# friends\n" + text([(1, 2), (2, 3)], mark)))) == [(1, 2), (2, 3)]


@pytest.mark.parametrize("missing", [None, pd.NA, pd.NaT, np.nan])
@pytest.mark.parametrize("make", [list, lambda ids: pd.Series(ids, dtype=object), pd.array])
def test_no_kind_of_missing_value_becomes_a_vertex(missing, make):
    with pytest.raises(gc.InputError, match=r"row 1.*missing"):
        gc.Graph.from_edgelist({"source": make([1, missing, 3]), "target": [2, 3, 4]})


def test_a_table_that_lost_a_column_or_its_rows():
    assert "may be missing" in attempt(lambda: read_text("callee,calls\nann,3\nbo,3\nann,5\n"))[1]
    with pytest.warns(gc.InputWarning, match="holds no edges"):
        assert read_text("caller,callee,calls\n").n_vertices == 0
