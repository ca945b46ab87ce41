import io
import json
import os
import pty
import signal
import subprocess
import sys
import termios

import pandas as pd
import pytest

import gpucomm as gc
from tests.support import karate, python


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    karate().to_frame().to_csv("edges.csv", index=False)


def run(line, **options):
    return python("-m", "gpucomm", *line.split(), **options)


def succeed(line, **options):
    done = run(line, **options)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize(
    ("line", "call"),
    [
        (
            "louvain --resolution 2 --seed 3 --no-refine --threads 1",
            lambda g: gc.louvain(g, resolution=2, seed=3, refine=False),
        ),
        ("leiden --iterations -1 --restarts 3", lambda g: gc.leiden(g, iterations=-1, restarts=3)),
        ("cnm --n-communities 5", lambda g: gc.cnm(g, n_communities=5)),
        (
            "cc --centrality betweenness --recursive",
            lambda g: gc.centrality_clustering(g, centrality="betweenness", recursive=True),
        ),
        ("lfk --alpha 0.8", lambda g: gc.lfk(g, alpha=0.8)),
        ("lfk --alphas 0.8:1.2:0.2 --rank 1", lambda g: gc.lfk_scan(g, alphas=[0.8, 1, 1.2]).covers[1]),
    ],
)
def test_each_method_gives_the_librarys_table_and_a_report(line, call, tmp_path):
    (tmp_path / "clubs.txt").write_text("".join(f"{v};{'Löwen' if v < 17 else 'Bären'}\n" for v in range(34)), "cp1252")
    done = succeed(f"{line} edges.csv --report page.html --attributes clubs.txt")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(done.stdout)), call(karate()).to_frame(), check_dtype=False)
    assert all(part in done.stderr for part in ("34 vertices, 78 edges", "direction", "known for 34"))
    assert "\r" not in done.stderr
    assert json.dumps("Löwen") in (tmp_path / "page.html").read_text()


def test_standard_input_and_formulas():
    done = succeed("louvain - --quiet", input="=A1,b\nb,c\n")
    assert done.stdout == "vertex,partition\n'=A1,0\nb,0\nc,0\n"
    assert "--no-escape-formulas" in done.stderr
    assert "\n=A1," in succeed("louvain - --no-escape-formulas", input="=A1,b\n").stdout


def test_generate_cluster_and_score():
    succeed("generate planted-partition --outside 0.5 -o g.parquet --truth truth.csv")
    succeed("louvain g.parquet -o found.json")
    graph, planted = gc.generators.planted_partition(outside=0.5)
    scores = json.loads(succeed("score g.parquet found.json --truth truth.csv --json").stdout)
    assert scores == pytest.approx(gc.quality(graph, planted) | {"nmi": 1, "ami": 1, "ari": 1, "overlapping_nmi": 1})
    assert f"{planted.modularity:.4f}" in succeed("leiden g.parquet --initial truth.csv").stderr


def test_score_a_cover():
    succeed("lfk edges.csv --alpha 0.8 -o cover.csv")
    cover = gc.lfk(karate(), alpha=0.8)
    scores = pd.read_csv(io.StringIO(succeed("score edges.csv cover.csv --truth cover.csv").stdout), index_col=0)[
        "value"
    ]
    expected = {
        "n_communities": 2,
        "covered": 1,
        "overlap": cover.overlap,
        "mean_fitness": cover.mean_fitness,
        "overlapping_nmi": 1,
    }
    assert scores.to_dict() == pytest.approx(expected)


def test_further_tables():
    succeed("cnm edges.csv --dendrogram joins.csv")
    assert pd.read_csv("joins.csv")["modularity"].max() == pytest.approx(0.380671, abs=1e-6)
    pd.DataFrame({"vertex": range(34), "score": [9.5] + [1] * 33}).to_csv("values.csv", index=False)
    succeed("cc edges.csv --values values.csv --central central.csv")
    assert pd.read_csv("central.csv")["vertex"].tolist() == [0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("louvain missing.csv", "missing.csv: No such file"),
        ("louvain bad.txt -o old.csv", "bad.txt: line 2"),
        ("louvain edges.csv --weight w", "no column 'w'"),
        ("louvain edges.csv --resolution -1", "resolution must"),
        ("louvain edges.csv --device cuda", "cannot use the GPU"),
        ("louvain edges.csv -o edges.csv", "is an input"),
        ("louvain edges.csv -o nowhere/out.csv", "does not exist"),
        ("louvain edges.csv -o out.xlsx", "cannot write .xlsx"),
        ("lfk edges.csv --alphas 1:x", "0.5:2:0.1"),
        ("score edges.csv old.csv", "old.csv: vertex 1 has no community"),
        ("doctor --require-gpu", "no GPU was checked"),
    ],
)
def test_failures_are_named_without_a_traceback(line, message, tmp_path):
    (tmp_path / "bad.txt").write_text("1 2 3\n2 3 -1\n")
    (tmp_path / "old.csv").write_text("vertex,partition\n0,0\n")
    done = run(line, env=os.environ | {"CUDA_VISIBLE_DEVICES": ""})
    assert done.returncode in (1, 2)
    assert message in done.stderr + done.stdout
    assert "Traceback" not in done.stderr
    assert (tmp_path / "old.csv").read_text() == "vertex,partition\n0,0\n"


def test_a_reader_that_leaves_early_causes_no_noise():
    done = subprocess.run(
        f"{sys.executable} -m gpucomm generate power-law | head -1", shell=True, capture_output=True, text=True
    )
    assert done.stdout == "source,target\n"
    assert "rror" not in done.stderr


@pytest.mark.parametrize(
    "method", [gc.louvain, gc.leiden, gc.cnm, gc.centrality_clustering, gc.lfk, gc.lfk_scan, gc.betweenness_centrality]
)
def test_progress_on_request(method, capsys):
    method(karate())
    assert capsys.readouterr() == ("", "")
    method(karate(), progress=True)
    assert "/s]" in capsys.readouterr().err


def test_progress_shows_on_a_terminal_and_ctrl_c_stops_cleanly(tmp_path):
    gc.generators.power_law(1_000_000).graph.to_frame().to_parquet("large.parquet")
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    line = "-m gpucomm cc large.parquet --centrality betweenness -o out.csv"  # many minutes of work
    signal.signal(signal.SIGINT, signal.default_int_handler)  # if it is ignored here, the child ignores it too
    with subprocess.Popen([sys.executable, *line.split()], stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        while b"%|" not in shown:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        while b"interrupted" not in shown:
            shown += os.read(ours, 4096)
        assert process.wait(30) == 130
    assert b"Traceback" not in shown
    assert not (tmp_path / "out.csv").exists()


def test_a_failed_report_leaves_the_table(tmp_path):
    done = run("louvain edges.csv -o found.csv --report /dev/full")
    assert (done.returncode, len(pd.read_csv(tmp_path / "found.csv"))) == (1, 34)


@pytest.mark.parametrize(
    "outputs",
    [
        "--dendrogram joins.png",
        "--dendrogram joins.gexf",
        "-o edges.csv/found.csv",
        "-o new/",
        f"-o {'x' * 300}.csv",
        "-o /proc/found.csv",
    ],
)
def test_a_bad_output_is_found_before_the_work(outputs, tmp_path):
    done = run(f"cnm edges.csv {outputs}")
    assert done.returncode
    assert "vertices" not in done.stderr
    assert os.listdir(tmp_path) == ["edges.csv"]


def test_standard_output_by_name_is_appended_to(tmp_path):
    (tmp_path / "log.csv").write_text("earlier\n")
    with open("log.csv", "a") as log:
        subprocess.run(
            [sys.executable, "-m", "gpucomm", "louvain", "edges.csv", "-qo", "/dev/stdout"], stdout=log, check=True
        )
    assert (tmp_path / "log.csv").read_text().startswith("earlier\nvertex,partition\n")
