"""The options that explain a result."""

import pandas as pd
import pytest

import gpucomm as gc
from gpucomm._cli.main import cli
from tests.support import ROOT, cli_runner, random_edges

CALLS, PEOPLE = ROOT / "examples/calls.csv", ROOT / "examples/people.csv"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line, code=0):
    done = cli_runner().invoke(cli, line.split(), catch_exceptions=False)
    assert done.exit_code == code, done.stderr
    return done.stderr


def same(path, frame):
    pd.testing.assert_frame_equal(pd.read_csv(path), frame, check_dtype=False)


def test_each_table_is_the_librarys(tmp_path):
    graph = gc.read_graph(CALLS)
    result, other = gc.louvain(graph), gc.louvain(graph, resolution=4)
    gc.write_result(other, "other.parquet")
    tables = "--roles r.csv --profile p.csv --flows f.csv --moved m.csv --earlier other.parquet --report page.html"
    said = run(f"louvain {CALLS} -o c.csv --attributes {PEOPLE} --attribute age {tables}")
    same("r.csv", result.roles())
    same("f.csv", result.flows(other))
    same("m.csv", result.moved(other))
    assert sorted(pd.read_csv("p.csv")["value"]) == sorted(result.profile(PEOPLE)["value"])
    assert ("'language' is known for 296" in said, "chance" in said, "wrote m.csv" in said) == (True, False, True)
    assert '"attributes":[{"name":"age"' in (tmp_path / "page.html").read_text()


def test_moves_since_a_result_that_is_overwritten():
    before = gc.louvain(gc.read_graph(CALLS), resolution=0.1)
    gc.write_result(before, "c.csv")
    run(f"leiden {CALLS} --previous c.csv -o c.csv --moved m.csv")
    same("m.csv", gc.leiden(gc.read_graph(CALLS), previous=before).moved(before))
    assert len(pd.read_csv("m.csv")) > 50


@pytest.mark.parametrize("rename", [lambda label: 100 - label, "town {}".format])
def test_a_saved_result_keeps_its_numbers_or_names(rename, tmp_path):
    saved = gc.louvain(gc.read_graph(CALLS)).to_frame()
    saved.assign(partition=saved["partition"].map(rename)).to_csv("saved.csv", index=False)
    run(f"describe {CALLS} saved.csv -o again.csv --roles r.csv --report page.html")
    again = pd.read_csv("again.csv")
    assert again.get("name", again["partition"]).equals(pd.read_csv("saved.csv")["partition"])
    assert pd.read_csv("r.csv")["partition"].equals(again["partition"])
    assert ('"town 3"' in (tmp_path / "page.html").read_text()) == ("name" in again)


def test_the_summary_warns_of_chance_and_counts_isolated_vertices():
    pd.concat([random_edges(200, 900, 0), pd.DataFrame({"source": [500, 501], "target": [500, 501]})]).to_csv(
        "g.csv", index=False
    )
    said = run("louvain g.csv")
    assert ("no better than chance" in said, "2 are isolated vertices" in said) == (True, True)
    assert "chance" not in run("louvain g.csv --no-significance") + run("louvain g.csv -q")
    assert run(f"leiden {CALLS} -q --significance").startswith("better than chance")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("louvain --profile p.csv", "--attributes, which is missing"),
        ("louvain --moved m.csv", "--earlier or --previous"),
        (f"louvain --attributes {PEOPLE}", "--report or --profile"),
        ("lfk --roles r.csv", "may overlap"),
        ("detect --overlapping --earlier e.csv --report p.html", "may overlap"),
        ("louvain --roles c.csv -o c.csv", "named twice"),
    ],
)
def test_options_that_do_not_go_together(line, message):
    assert message in run(f"{line} {CALLS}", 2)
