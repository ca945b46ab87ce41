"""The benchmarks run and verify their results. Nothing here depends on a time."""

import json
import os
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

import gpucomm as gc
from benchmarks.__main__ import SECTIONS
from benchmarks.measure import partition_judge
from tests.support import ROOT, karate


def docker_entry(folder, *args, **environment):
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "RESULTS": str(folder), "CUDA_VISIBLE_DEVICES": ""} | environment
    return subprocess.run([ROOT / "docker" / "run", *args], env=environment, capture_output=True, text=True)


def test_the_images_entry_script_runs_every_section(tmp_path):
    done = docker_entry(tmp_path, "--quick", ALLOW_CPU="1")
    assert done.returncode == 0, done.stdout[-3000:]
    sections = json.loads((tmp_path / "results.json").read_text())["sections"]
    assert [name for name in SECTIONS if not sections[name]["tables"]] == ["cugraph"]
    assert "Not run" in (tmp_path / "hardware-tests.txt").read_text()
    assert (tmp_path / "speed-modularity.png").read_bytes().startswith(b"\x89PNG")


def test_it_does_not_pass_for_a_gpu_run_without_a_gpu(tmp_path):
    done = docker_entry(tmp_path, "--quick")
    assert (done.returncode, "--gpus all" in done.stderr) == (1, True)


def test_the_judge_scores_as_networkx_and_refuses_wrong_results():
    judge, result = partition_judge(karate()), gc.louvain(karate())
    expected = nx.community.modularity(nx.karate_club_graph(), result.communities(), weight=None)
    assert judge("peer", list(result.labels))["modularity"] == pytest.approx(expected)
    result.modularity += 1e-6
    for wrong in (result, [0, 1]):
        with pytest.raises(AssertionError, match="wrong result"):
            judge("ours", wrong)
