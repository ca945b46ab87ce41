import csv
import json
import os

import networkx as nx
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpucomm as gc
from gpucomm._results.memberships import read as read_communities

from tests.support import GRAPH_T, HOSTILE, karate, same_graph

texts = st.text(
    st.characters(exclude_categories=["Cs", "Cc"], exclude_characters="\ufffe\uffff")
    | st.sampled_from("\n\t\"',;#=@ "),
    min_size=1,
    max_size=8,
)
names = st.sampled_from(["007", "7", "NA", "vertex", HOSTILE]) | texts
ids = st.lists(names, min_size=2, max_size=8, unique=True) | st.lists(
    st.integers(-(2**63), 2**63 - 1), min_size=2, max_size=8, unique=True
)


def read_delimited(path, delimiter):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


READERS = {
    "csv": lambda path: read_delimited(path, ","),
    "tsv": lambda path: read_delimited(path, "\t"),
    "json": lambda path: json.loads(path.read_bytes()),
    "parquet": lambda path: pd.read_parquet(path).to_dict("records"),
    "graphml": lambda path: [{"vertex": v, "partition": c} for v, c in nx.read_graphml(path).nodes(data="community")],
}


@pytest.mark.parametrize("kind", READERS)
@given(ids=ids)
def test_others_and_we_read_back_what_we_write(tmp_path, kind, ids):
    graph = gc.Graph.from_edgelist({"source": ids[:-1], "target": ids[1:]})
    result, path = gc.louvain(graph), tmp_path / f"out.{kind}"
    gc.write_result(result, path, escape_formulas=False)
    rows = [(str(row["vertex"]), int(row["partition"])) for row in READERS[kind](path)]
    assert rows == list(zip(map(str, graph.vertices.tolist()), result.labels.tolist(), strict=True))
    assert gc.nmi(read_communities(path, graph), result) == 1


@pytest.mark.parametrize("kind", [*READERS, "csv.gz"])
def test_a_cover_comes_back(tmp_path, kind):
    cover = gc.lfk(karate(), alpha=0.8)
    gc.write_result(cover, tmp_path / f"out.{kind}")
    assert gc.overlapping_nmi(read_communities(tmp_path / f"out.{kind}", karate()), cover) == pytest.approx(1)


def test_graphml_holds_the_graph(tmp_path):
    graph = gc.Graph.from_edgelist([*GRAPH_T, (2, 2, 1 / 3)], vertices=[9])
    gc.write_result(gc.louvain(graph), tmp_path / "out.graphml")
    assert same_graph(gc.read_graph(tmp_path / "out.graphml"), graph)


def test_formulas_stay_text_and_ordinary_ids_are_untouched(tmp_path):
    risky, plain = ["=1+1", "+cmd|' /C calc'!A0", "@SUM(A1:A2)", "-2+3", "\t=1"], ["@alice", "-5", "+44 20 7946", "a=b"]
    graph = gc.Graph.from_edgelist([("a=b", vertex) for vertex in risky + plain])
    with pytest.warns(UserWarning, match=r"apostrophe: 5.*escape_formulas=False"):
        gc.write_result(gc.louvain(graph), tmp_path / "out.csv")
    assert {row["vertex"] for row in READERS["csv"](tmp_path / "out.csv")} == {*plain, *("'" + text for text in risky)}
    assert gc.nmi(read_communities(tmp_path / "out.csv", graph), gc.louvain(graph)) == 1


@pytest.mark.parametrize("kind", READERS)
@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch, kind, failure):
    def fail(_):
        raise failure

    path = tmp_path / f"out.{kind}"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(failure)):
        gc.write_result(gc.louvain(karate()), path)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_replacing_keeps_links_and_permissions(tmp_path):
    target, link = tmp_path / "private.csv", tmp_path / "link.csv"
    target.touch(0o600)
    link.symlink_to(target)
    gc.write_result(gc.louvain(karate()), link)
    assert (link.is_symlink(), target.stat().st_mode & 0o777, len(pd.read_csv(target))) == (True, 0o600, 34)


@pytest.mark.parametrize("method", [gc.louvain, gc.lfk])
def test_gexf_opens_in_networkx_and_here(method, tmp_path):
    graph = gc.Graph.from_object(nx.relabel_nodes(nx.les_miserables_graph(), {"Valjean": HOSTILE}))
    result = method(graph)
    gc.write_result(result, tmp_path / "found.gexf")
    theirs = nx.read_gexf(tmp_path / "found.gexf")
    assert same_graph(gc.Graph.from_object(theirs), graph)
    assert same_graph(gc.read_graph(tmp_path / "found.gexf"), graph)
    assert gc.overlapping_nmi(read_communities(tmp_path / "found.gexf", graph), result) == pytest.approx(1)
    if method is gc.louvain:
        assert gc.nmi(dict(theirs.nodes(data="community")), result) == 1
