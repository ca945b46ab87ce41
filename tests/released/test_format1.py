"""What programs and files of the first release rely on. ``format1`` was written by that release."""

import functools
import inspect
import json
import pickle
from pathlib import Path

import click
import pandas as pd
import pytest
from click.testing import CliRunner

import gpucomm as gc
from gpucomm._cli.main import cli
from tests.support import same_graph

FOLDER = Path(__file__).parent / "format1"
SURFACE = json.loads((FOLDER / "surface.json").read_text())
FIGURES = SURFACE["objects.pickle"]


def stored(file, name):
    return pickle.loads(pickle.loads((FOLDER / file).read_bytes())[name])


@pytest.fixture(params=["as stored", "saved again"])
def load(request):
    again = request.param == "saved again"
    return lambda name, file="objects.pickle": (
        pickle.loads(pickle.dumps(stored(file, name))) if again else stored(file, name)
    )


def test_every_name_keeps_its_arguments_their_order_and_their_defaults():
    for name, released in SURFACE["names"].items():
        value = functools.reduce(getattr, name.split("."), gc)
        if inspect.isfunction(value) or inspect.ismethod(value):
            parameters = [p for p in inspect.signature(value).parameters.values() if p.name != "self"]
            defaults = {p.name: "required" if p.default is p.empty else repr(p.default) for p in parameters}
            assert [pair for pair in defaults.items() if pair[0] in released or pair[1] == "required"] == list(
                released.items()
            ), name
            positional = [p.name for p in parameters if p.kind != p.KEYWORD_ONLY]
            assert positional == list(released)[: len(positional)], name


def test_every_command_keeps_its_flags():
    for line, released in SURFACE["flags"].items():
        command = functools.reduce(lambda group, name: group.commands[name], line.split()[1:], cli)
        options = [option for option in command.params if isinstance(option, click.Option)]
        assert set(released) <= {flag for option in options for flag in (*option.opts, *option.secondary_opts)}, line


@pytest.mark.parametrize("kind", ["csv", "tsv", "parquet", "json", "graphml"])
@pytest.mark.parametrize(("file", "name"), [("partition", "louvain"), ("cover", "lfk")])
def test_saved_results_open_whole_and_are_still_written_so(kind, file, name, tmp_path):
    path, written = FOLDER / f"{file}.{kind}", tmp_path / f"{file}.{kind}"
    gc.write_result(stored("objects.pickle", name), written)
    if kind == "parquet" or (name == "lfk" and kind != "graphml"):  # a power's last digit depends on the processor
        read = {"parquet": pd.read_parquet, "json": pd.read_json, "csv": pd.read_csv, "tsv": pd.read_table}[kind]
        pd.testing.assert_frame_equal(read(written), read(path), rtol=1e-12)
    else:
        assert written.read_bytes() == path.read_bytes()
    done = CliRunner().invoke(cli, ["score", str(FOLDER / "calls.csv"), str(path), "--truth", str(written), "--json"])
    scores = json.loads(done.stdout)
    assert scores["overlapping_nmi"] == pytest.approx(1)
    assert scores["n_communities"] == len(FIGURES["lfk"] if name == "lfk" else FIGURES[name][2])


def test_a_graph(load):
    graph = load("graph")
    assert [graph.n_vertices, graph.n_edges, graph.to_scipy().sum()] == FIGURES["graph"]
    for file in ("calls.csv", "partition.graphml"):
        assert same_graph(graph, gc.read_graph(FOLDER / file))
    assert "format: edge list" in graph.notes


@pytest.mark.parametrize("name", ["louvain", "leiden", "cnm", "cc"])
def test_a_partition(load, name):
    result = load(name)
    assert [
        round(result.modularity, 9),
        [level.n_communities for level in result.levels],
        result.sizes.tolist(),
    ] == FIGURES[name]
    assert result.summary()["size"].tolist() == result.sizes.tolist()
    assert (result.central is not None) == (name == "cc")


def test_a_dendrogram_a_cover_and_a_scan(load):
    assert load("cnm").dendrogram.cut(3).sizes.tolist() == FIGURES["cnm cut at 3"]
    assert load("lfk").sizes.tolist() == FIGURES["lfk"]
    scan = load("scan")
    assert ([cover.n_communities for cover in scan.covers], len(scan.runs())) == (FIGURES["scan"], 12)


def test_results_that_had_been_used_or_came_from_a_cluster(load):
    used, remote = (load(name, "more.pickle") for name in ("used", "cluster"))
    for result in (used, remote):
        assert [(level, level.modularity) for level in result.levels] == [
            (level, level.modularity) for level in load("louvain").levels
        ]
    with pytest.raises(gc.InputError, match="stayed on the cluster"):
        remote.summary()
    assert load("whole tree", "more.pickle").cut(3).sizes.tolist() == FIGURES["cnm cut at 3"]
    assert [level.n_communities for level in load("planted", "more.pickle").truth.levels] == [16, 4]
    assert isinstance(load("error", "more.pickle"), gc.InputError)
