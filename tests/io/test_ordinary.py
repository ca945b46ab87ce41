"""Invented files in the shapes that people really save, and the advice that errors and warnings give."""

import ast
import csv
import re
import shlex
import warnings

import networkx as nx
import pandas as pd
import pytest

import gpucomm as gc
from gpucomm._cli.output import with_flags
from tests.support import ROOT, data_path, edges_of, python, read_text, same_graph

FOLDER = ROOT / "tests/io/ordinary"
EXPECTED = {
    row["file"]: row for row in csv.DictReader((FOLDER / "expected.tsv").read_text().splitlines(), delimiter="\t")
}
OPTION = r"\b[a-z]+=(?:'[^']*'|\w+)"


def counts(graph):
    return graph.n_vertices, graph.n_edges, round(sum(edges_of(graph).values()), 6)


def true_counts(name):
    return tuple(float(EXPECTED[name][column]) for column in ("vertices", "edges", "total_weight"))


def attempt(read):
    """The graph or None, and the message of the error or of the warning."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            return read(), " ".join(str(warning.message) for warning in caught)
        except gc.InputError as error:
            return None, str(error)


def options_in(message):
    runs = re.findall(rf"{OPTION}(?:, {OPTION})*", message)
    return [
        {part.arg: ast.literal_eval(part.value) for part in ast.parse(f"f({run})").body[0].value.keywords}
        for run in runs
    ]


@pytest.mark.parametrize("name", EXPECTED)
def test_each_file_meets_its_need(name):
    graph, message = attempt(lambda: gc.read_graph(FOLDER / name))
    need, _, word = EXPECTED[name]["need"].partition(" ")
    if not message:
        assert counts(graph) == true_counts(name)
    else:
        assert need == "doubt" or (need == "name" and graph is None and word in message.partition(": ")[2])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("all_pairs_with_zeros.csv", {}),
        ("contacts_t_i_j.dat", {"sep": "\t", "header": None}),
        ("currency_amounts.csv", {}),
        ("cytoscape_edge_table.csv", {}),
        ("cytoscape_tab.sif", {"sep": "\t", "header": None}),
        ("matrix_bare.txt", {"sep": " ", "header": None}),
        ("matrix_header_only.csv", {}),
        ("matrix_labelled.csv", {}),
        ("matrix_labelled.csv", {"index_col": 0}),
        ("matrix_labelled.csv", {"header": None}),
        ("matrix_r_write_csv.csv", {}),
        ("matrix_r_write_csv.csv", {"index_col": 0}),
        ("neo4j_apoc_all.csv", {}),
        ("routes_no_header.dat", {"header": None}),
        ("total_row.csv", {}),
        ("total_row.csv", {"dtype": str, "keep_default_na": False}),
        ("triples_header.csv", {}),
    ],
)
def test_frames_are_judged_like_files(name, options, tmp_path):
    frame = pd.read_csv(FOLDER / name, **options)
    assert counts(gc.Graph.from_edgelist(frame)) == true_counts(name)
    if not options:
        frame.to_parquet(tmp_path / "table")
        assert counts(gc.read_graph(tmp_path / "table")) == true_counts(name)


def test_real_graphs_raise_no_doubt():
    paths = [path for path in data_path("graphs").glob("*.txt.gz") if path.stat().st_size < 1 << 20]
    edge_lists = [path for path in paths if not re.search("labels|names|signed", path.name)]
    assert len(edge_lists) > 20
    assert [attempt(lambda path=path: gc.read_graph(path))[1] for path in edge_lists] == [""] * len(edge_lists)


RING = [(v, (v + 1) % 9, (v + 3) % 9) for v in range(9)]
DOUBTFUL = {
    "counts, or an edge": "4 3\n3 2\n2 1\n1 0\n",
    "a matrix, or three edges": "0 0 1\n1 0 1\n1 1 0\n",
    "a header, or an edge": "Who,Whom\na,b\nb,c\nc,a\nc,d\nd,a\n",
    "neighbours, or weights": "".join(f"{a} {b} {c}\n" for a, b, c in RING),
    "two pairs of columns": "shop,buyer,friend\n" + "".join(f"s{a % 4},p{b},p{c}\n" for a, b, c in RING),
    "all pairs": "a,b,r\n" + "".join(f"v{i},v{j},{i * j % 3}\n" for i in range(5) for j in range(i)),
    "two modes": (FOLDER / "two_mode_shared_numbers.csv").read_text(),
    "a two-mode matrix": "1 0 0 1 1\n0 1 1 0 0\n1 1 0 0 1\n",
    "dashes": (FOLDER / "score_column_of_dashes.tsv").read_text(),
    "a cut METIS file": (FOLDER / "metis_cut_ring.graph").read_text(),
    "two matrices": "DL n=2 nm=2\nlevel labels:\nlove\nwork\ndata:\n0 1\n1 0\n0 5\n5 0\n",
    "a short adjacency list": "a;b\nb;c;d\n",
    "a rectangle": "%%MatrixMarket matrix coordinate pattern general\n2 3 2\n1 3\n2 1\n",
}


@pytest.mark.parametrize("text", DOUBTFUL.values(), ids=DOUBTFUL)
def test_advice_works_when_followed(text):
    first, message = attempt(lambda: read_text(text))
    graphs = [read_text(text, **options) for options in options_in(message)]  # a warning would be an error here
    assert graphs
    assert first is None or any(same_graph(first, graph) for graph in graphs)
    assert len(graphs) == 1 or not same_graph(*graphs[:2])


@pytest.mark.parametrize("name", ["counts, or an edge", "two pairs of columns", "two modes", "dashes"])
def test_the_command_advises_its_own_flags(name):
    def run(*flags):
        return python("-m", "gpucomm", "louvain", "-", "-q", *flags, input=DOUBTFUL[name])

    message = run().stderr
    assert message.startswith(("warning: ", "error: "))
    assert "=" not in message
    followed = run(*shlex.split(re.findall(r"(?<=\()--[^)]*|--unweighted", message)[-1]))
    assert (followed.returncode, followed.stderr) == (0, "")


def test_flags_are_quoted_for_the_shell():
    assert (
        with_flags("set source='Gene A', target=2, or header=False")
        == "set --source 'Gene A' --target 2, or --no-header"
    )


@pytest.mark.parametrize(
    "text",
    [
        "id,gender,grade\n" + "".join(f"{i},{'fm'[i % 2]},{9 + i % 3}\n" for i in range(30)),
        "Id,Label\n" + "".join(f"{i},name {i}\n" for i in range(30)),
        "gene,level\n" + "".join(f"g{i},{i / 7:.3f}\n" for i in range(30)),
    ],
    ids=range(3),
)
def test_a_table_of_vertices_is_doubted(text):
    with pytest.warns(gc.InputWarning, match="table of vertices|no list of edges"):
        read_text(text)


@pytest.mark.parametrize(
    ("cells", "weights"),
    [
        (["$1,250", "$3"], [1250, 3]),
        (["1.250,50 €", "3,00 €"], [1250.5, 3]),
        (["USD 4.5", "USD 1"], [4.5, 1]),
        (["12%", "7.5%"], [12, 7.5]),
    ],
)
def test_amounts(cells, weights):
    assert list(edges_of(read_text("payer;payee;amount\na;b;{}\nb;c;{}\n".format(*cells))).values()) == weights


@pytest.mark.parametrize(("cells", "message"), [(["$1", "€2"], "line 3.*mix"), (["$1", "($2.00)"], "line 3.*negative")])
def test_amounts_that_cannot_be_weights(cells, message):
    with pytest.raises(gc.InputError, match=message):
        read_text("payer;payee;amount\na;b;{}\nb;c;{}\n".format(*cells))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("matrix_thousands_whole.csv", {"decimal": "."}),
        ("gbk_names.csv", {"encoding": "gbk"}),
        ("sign_column.csv", {"signed": True}),
        ("qualified_value_column.csv", {"weight": "trade_value_usd"}),
    ],
)
def test_the_option_gives_the_true_graph(name, options):
    assert counts(gc.read_graph(FOLDER / name, **options)) == true_counts(name)


@pytest.mark.parametrize("name", [name for name in EXPECTED if re.match("matrix_(thousands_d|trail|index)", name)])
def test_a_frame_of_text_is_the_same_matrix(name):
    frame = pd.read_csv(FOLDER / name, sep=";" if "index" in name else ",")
    assert edges_of(gc.Graph.from_edgelist(frame)) == edges_of(gc.read_graph(FOLDER / name))


def test_vosviewers_items_keep_their_labels():
    assert {"Orla", "Xeno"} < set(gc.read_graph(FOLDER / "vosviewer_isolated_items.json").vertices)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ('{"nodes": ["a", "b"], "links": [["a", "b", 2], ["b", "b", null]]}', {}, "edge 2: the weight is missing"),
        ('var graph = {"nodes": [], "links": []};', {}, "not valid JSON"),
        ("{nodes: [{id: 1}], links: []}", {}, "not valid JSON"),
        ("[('a', 'b'), ('b', 'c')]", {}, "not valid JSON"),
        ("from,to,weight,sign\na,b,2,1\nb,c,3,-1\n", {"signed": True}, "'sign' is not used"),
        ("gene1,gene2,interaction score\na,b,0.5\nb,c,0.25\n", {}, "weight='interaction score'"),
        (
            "graph [ node [id 1] node [id 2] edge [source 1 target 2 n_calls 3] edge [source 2 target 2 n_calls 4]]",
            {},
            "weight='n_calls'",
        ),
        ("# a comment\n", {}, "holds no edges"),
        ("buyer,seller,sales1,sales2\na,b,10,70\nb,c,20,80\nc,a,30,90\n", {}, "may describe the rows"),
    ],
)
def test_nothing_is_lost_in_silence(text, options, cause):
    assert cause in attempt(lambda: read_text(text, **options))[1]


def test_the_signs_of_a_networkx_graph():
    graph = nx.Graph([(0, 1, {"sign": 1}), (1, 2, {"sign": -1})])
    assert edges_of(gc.Graph.from_object(graph, signed=True)) == {(0, 1): 1, (1, 2): -1}
