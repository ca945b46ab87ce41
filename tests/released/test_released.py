"""What programs and files of earlier releases rely on. Each folder was written by the release of that format."""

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


def only(name):
    return pytest.mark.parametrize("folder", [name], indirect=True)


@pytest.fixture(params=["format1", "format2"])
def folder(request):
    return Path(__file__).parent / request.param


@pytest.fixture
def surface(folder):
    return json.loads((folder / "surface.json").read_text())


@pytest.fixture
def figures(surface):
    return surface["objects.pickle"]


@pytest.fixture
def stored(folder):
    return lambda file, name: pickle.loads(pickle.loads((folder / file).read_bytes())[name])


@pytest.fixture(params=["as stored", "saved again"])
def load(request, stored):
    again = request.param == "saved again"
    return lambda name, file="objects.pickle": (
        pickle.loads(pickle.dumps(stored(file, name))) if again else stored(file, name)
    )


def test_every_name_keeps_its_arguments_their_order_and_their_defaults(surface):
    for name, released in surface["names"].items():
        value = functools.reduce(getattr, name.split("."), gc)
        if inspect.isfunction(value) or inspect.ismethod(value):
            parameters = [p for p in inspect.signature(value).parameters.values() if p.name != "self"]
            defaults = {p.name: "required" if p.default is p.empty else repr(p.default) for p in parameters}
            assert [pair for pair in defaults.items() if pair[0] in released or pair[1] == "required"] == list(
                released.items()
            ), name
            positional = [p.name for p in parameters if p.kind not in (p.KEYWORD_ONLY, p.VAR_KEYWORD)]
            assert positional == list(released)[: len(positional)], name


def test_every_command_keeps_its_flags(surface):
    for line, released in surface["flags"].items():
        command = functools.reduce(lambda group, name: group.commands[name], line.split()[1:], cli)
        options = [option for option in command.params if isinstance(option, click.Option)]
        assert set(released) <= {flag for option in options for flag in (*option.opts, *option.secondary_opts)}, line


@pytest.mark.parametrize("kind", ["csv", "tsv", "parquet", "json", "graphml", "gexf"])
@pytest.mark.parametrize(("file", "name"), [("partition", "louvain"), ("cover", "lfk")])
def test_saved_results_open_whole_and_are_still_written_so(folder, figures, stored, kind, file, name, tmp_path):
    if (folder.name, kind) == ("format1", "gexf"):
        pytest.skip("the first release wrote no GEXF")
    path, written = folder / f"{file}.{kind}", tmp_path / f"{file}.{kind}"
    gc.write_result(stored("objects.pickle", name), written)
    if kind == "parquet" or (name == "lfk" and kind[0] != "g"):  # a power's last digit depends on the processor
        read = {"parquet": pd.read_parquet, "json": pd.read_json, "csv": pd.read_csv, "tsv": pd.read_table}[kind]
        pd.testing.assert_frame_equal(read(written), read(path), rtol=1e-12)
    else:
        assert written.read_bytes() == path.read_bytes()
    done = CliRunner().invoke(cli, ["score", str(folder / "calls.csv"), str(path), "--truth", str(written), "--json"])
    scores = json.loads(done.stdout)
    assert scores["overlapping_nmi"] == pytest.approx(1)
    assert scores["n_communities"] == len(figures["lfk"] if name == "lfk" else figures[name][2])


def test_a_graph(folder, figures, load):
    graph = load("graph")
    assert [graph.n_vertices, graph.n_edges, graph.to_scipy().sum()] == figures["graph"]
    for file in ("calls.csv", "partition.graphml"):
        assert same_graph(graph, gc.read_graph(folder / file))
    assert graph.notes[-1] == "edges from 'caller' to 'callee', weights from 'calls'"
    assert ("format: edge list" in graph.notes) == (folder.name == "format1")


@pytest.mark.parametrize("name", ["louvain", "leiden", "cnm", "cc"])
def test_a_partition(figures, load, name):
    result = load(name)
    assert [
        round(result.modularity, 9),
        [level.n_communities for level in result.levels],
        result.sizes.tolist(),
    ] == figures[name]
    assert result.summary()["size"].tolist() == result.sizes.tolist()
    assert (result.central is not None) == (name == "cc")


def test_a_dendrogram_a_cover_and_a_scan(figures, load):
    assert load("cnm").dendrogram.cut(3).sizes.tolist() == figures["cnm cut at 3"]
    assert load("lfk").sizes.tolist() == figures["lfk"]
    scan = load("scan")
    assert ([cover.n_communities for cover in scan.covers], len(scan.runs())) == (figures["scan"], 12)


@only("format1")
def test_results_that_had_been_used_or_came_from_a_cluster(figures, load):
    used, remote = (load(name, "more.pickle") for name in ("used", "cluster"))
    for result in (used, remote):
        assert [(level, level.modularity) for level in result.levels] == [
            (level, level.modularity) for level in load("louvain").levels
        ]
    with pytest.raises(gc.InputError, match="stayed on the cluster"):
        remote.summary()
    assert load("whole tree", "more.pickle").cut(3).sizes.tolist() == figures["cnm cut at 3"]
    assert [level.n_communities for level in load("planted", "more.pickle").truth.levels] == [16, 4]
    assert isinstance(load("error", "more.pickle"), gc.InputError)


@only("format2")
@pytest.mark.parametrize("name", ["directed", "bipartite", "signed", "cpm", "consensus", "updated", "fixed"])
def test_other_kinds_and_steered_results(figures, load, name):
    result = load(name)
    found = [round(result.score, 9), result.numbers.tolist(), result.sizes.tolist(), list(result.to_frame())]
    assert found == figures[name]
    options = {"objective": result._objective.name, "resolution": result._objective.resolution}
    assert gc.leiden(result._graph, previous=result, **options) == result


@only("format2")
def test_confidence_changes_a_resolution_scan_and_further_columns(folder, figures, load):
    assert round(load("consensus").confidence.sum(), 6) == figures["confidence"]
    assert load("updated").changes()["event"].tolist() == figures["changes"]
    assert load("resolutions").to_frame()["n_communities"].tolist() == figures["resolutions"]
    for name in ("bipartite", "consensus"):
        saved, result = pd.read_csv(folder / f"{name}.csv"), load(name)
        pd.testing.assert_frame_equal(result.to_frame(), saved, check_dtype=False)
        update = gc.louvain(result._graph, previous=folder / f"{name}.csv")
        assert update.changes()["size_before"].sum() == len(saved)
