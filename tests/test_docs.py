"""The manual's examples run, and its signatures and links are true."""

import doctest
import functools
import inspect
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gpucomm as gc
from tests.support import ROOT

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def having(text):
    return pytest.mark.parametrize("name", [name for name, path in PAGES.items() if text in path.read_text()])


@pytest.fixture(autouse=True)
def _beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@having(">>>")
def test_python_examples(name, request):
    if "import scanpy" in PAGES[name].read_text():
        pytest.importorskip("scanpy")
    if "import cudf" in PAGES[name].read_text():
        request.getfixturevalue("cudf")
    outcome = doctest.testfile(str(PAGES[name]), module_relative=False, encoding="utf-8")
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


@having("```sh")
def test_commands(name):
    lines = "".join(re.findall(r"(?s)```sh\n(.*?)```", PAGES[name].read_text())).splitlines()
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for line in lines:
        if not line.startswith(("pip", "make")):
            done = subprocess.run(line, shell=True, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, (line, done.stderr)


def test_every_public_name_and_signature_is_documented():
    text = PAGES["api.md"].read_text() + PAGES["results.md"].read_text()
    names = [*gc.__all__, *gc.plot.__all__, *gc.generators.__all__]
    for kind in (gc.Graph, gc.Partition, gc.Cover, gc.Dendrogram, gc.Scan, gc.ResolutionScan):
        names += [name for name in vars(kind) if not name.startswith("_")]
    assert [name for name in names if not re.search(rf"[`.]{name}[`(]", text)] == []
    for name, listed in re.findall(r"(?m)^\| `([\w.]+)\((.*?)\)`", text):
        function = functools.reduce(getattr, name.split("."), gc)
        assert listed.replace("*, ", "").split(", ") == list(inspect.signature(function).parameters), name


@having("](")
def test_links(name):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[name].read_text()):
        target = PAGES[name].parent / (file or name)
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
