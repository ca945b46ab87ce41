"""The benchmarks run and verify their results. Nothing here depends on a time."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import networkx as nx
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import gpucomm as gc
from benchmarks.__main__ import SECTIONS
from benchmarks.measure import partition_judge
from tests.support import ROOT, karate, with_software_gpu


def docker_entry(folder, *args, **environment):
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    environment = os.environ | {"CUDA_VISIBLE_DEVICES": ""} | environment | {"PATH": path, "RESULTS": str(folder)}
    return subprocess.run([ROOT / "docker" / "run", *args], env=environment, capture_output=True, text=True)


@pytest.mark.thorough
def test_the_images_entry_script_runs_every_section(tmp_path):
    done = docker_entry(tmp_path, "--quick", ALLOW_CPU="1")
    assert done.returncode == 0, done.stdout[-3000:]
    sections = json.loads((tmp_path / "results.json").read_text())["sections"]
    assert [name for name in SECTIONS if not sections[name]["tables"]] == ["release", "cugraph"]
    assert "Not run" in (tmp_path / "hardware-tests.txt").read_text()
    assert (tmp_path / "speed-modularity.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.thorough
def test_the_entry_script_on_the_software_gpu(tmp_path):
    """With a part of the hardware tests, since all of them run on that device anyway."""
    chosen = "-q -k 'cupy_matrix or cudf_frame_gives or own_stream or decimal or without_edges or run_on_shards'"
    done = docker_entry(
        tmp_path, "cugraph", "--quick", **with_software_gpu(CUDA_VISIBLE_DEVICES=0, PYTEST_ADDOPTS=chosen)
    )
    assert done.returncode == 0, done.stdout[-3000:]
    assert "the GPU's kernels" in (tmp_path / "compile.txt").read_text()
    assert "softgpu" in (tmp_path / "doctor.txt").read_text()
    assert " passed" in (tmp_path / "hardware-tests.txt").read_text()
    assert json.loads((tmp_path / "results.json").read_text())["sections"]["cugraph"]["tables"]["runs"]


def test_the_images_pins_meet_its_extras():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]

    def listed(name):
        return [line for line in (ROOT / "docker" / name).read_text().splitlines() if not line.startswith("#")]

    pins = dict(line.split("==") for line in listed("requirements.txt"))
    wanted, checked = [*project["dependencies"], *listed("requirements.in"), "gpucomm[cuda13,test]"], set()
    while wanted:
        requirement = Requirement(wanted.pop())
        if requirement.name == "gpucomm":
            wanted += [line for extra in requirement.extras for line in project["optional-dependencies"][extra]]
        else:
            assert requirement.specifier.contains(pins[canonicalize_name(requirement.name)]), requirement
            checked.add(requirement.name)
    assert {"leidenalg", "matplotlib", "cudf-cu13"} <= checked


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


def test_the_oldest_pins_are_the_projects_lower_bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = [*project["dependencies"], *(project["optional-dependencies"][extra][0] for extra in ("plot", "dask"))]
    pins = (ROOT / "tests/oldest-pins.txt").read_text().splitlines()
    assert {re.sub(r"(\[.*\])?>=", "==", line) + ".*" for line in wanted} <= set(pins)
