"""From ``pip install`` to the first answer."""

from __future__ import annotations

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import gpucomm as gc
from benchmarks.measure import median_seconds, timed, verify
from benchmarks.methods import LARGE
from benchmarks.released import ROOT
from benchmarks.suite import Row, Section, Suite, at_most

_COMMANDS = (
    *"louvain leiden detect consensus cnm cc lfk".split(),
    *(f"louvain --{kind}" for kind in ("directed", "bipartite", "signed")),
    "leiden --max-size 500",
    "louvain --report page.html",
)
_IGRAPH = """
import igraph, pandas, sys
graph = igraph.Graph.DataFrame(pandas.read_csv(sys.argv[1]), directed=False)
pandas.Series(graph.community_multilevel().membership).to_csv("out.csv")
"""
_CPU_TIME = """
import gpucomm as gc, sys, time
gc.set_threads(1)
for path in sys.argv[1:]:
    start = time.process_time()
    gc.leiden(gc.read_graph(path), device="cpu")
    print(time.process_time() - start)
"""
_COMPILE_ALL = """
from gpucomm._backends.cpu.runtime import build, cache, signatures
build.compile_apart([variant for group in signatures.listed() for variant in group], cache.keep)
"""


def _install(folder: Path, *, precompiled: bool) -> float:
    """Into a folder, from a clean copy of the source."""
    source = folder.with_name(f"{folder.name}-source")
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "_machine_code", "__pycache__", "data", "results")
    )
    command = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", folder, source]
    environment = os.environ | {"GPUCOMM_PRECOMPILE": str(int(precompiled))}
    return timed(partial(subprocess.run, command, check=True, capture_output=True, env=environment))[0]


def _python(folder: Path, package: Path, cache: str | None, *args: Any) -> str:
    """Without a ``cache``, with an empty one."""
    settings = {"NUMBA_CACHE_DIR": cache or tempfile.mkdtemp(dir=folder), "PYTHONPATH": str(package)}
    done = subprocess.run(
        [sys.executable, *args], capture_output=True, text=True, cwd=folder, env=os.environ | settings, check=False
    )
    verify(done.returncode == 0, done.stderr)
    return done.stdout


def startup(suite: Suite) -> Section:
    """A quick run tries the installation that there is."""
    graph = gc.read_graph(suite.files()["email-Enron"]) if suite.has(["email-Enron"]) else None
    graph = graph or gc.generators.power_law(2000 if suite.quick else 200_000).graph
    section = Section(f"Whole commands on {graph.n_edges:,} edges, each first with an empty cache.")
    with tempfile.TemporaryDirectory() as name:
        folder, package, rows = Path(name), ROOT if suite.quick else Path(name, "installed"), list[Row]()
        run = partial(_python, folder, package)
        graph.to_frame().to_csv(folder / "edges.csv", index=False)
        if not suite.quick:
            with_code, without = _install(package, precompiled=True), _install(folder / "pure", precompiled=False)
            section.tables["installing"] = [{"with machine code s": with_code, "without s": without}]
            section.targets.append(at_most("seconds more to install from source", with_code - without, 90))
        for line in _COMMANDS[: 1 if suite.quick else None]:
            command = partial(
                run, tempfile.mkdtemp(dir=folder), "-m", "gpucomm", *line.split(), "edges.csv", "-o", "o.csv"
            )
            first, later = timed(command)[0], statistics.median(timed(command)[0] for _ in range(min(3, suite.repeats)))
            rows.append({"command": line, "first run s": first, "later run s": later})
        section.targets.append(
            at_most(
                "a first run over a later one, at most", max(row["first run s"] / row["later run s"] for row in rows), 2
            )
        )
        peer = median_seconds(suite.repeats, partial(run, None, "-c", _IGRAPH, "edges.csv"))[0]
        section.tables["commands"] = [*rows, {"command": "a script with igraph's Louvain", "later run s": peer}]
        if not suite.quick:
            section.targets.append(
                at_most("shipped code's CPU time over this processor's own", _slowdown(suite, run, name), 1.1)
            )
    return section


def _slowdown(suite: Suite, run: Any, own_cache: str) -> float:
    """Of reading and ``leiden``. The best of several turns counts."""
    run(own_cache, "-c", _COMPILE_ALL)
    paths = [suite.files()[name].resolve() for name in LARGE] if suite.has(LARGE) else ["edges.csv"]
    turns = [[run(cache, "-c", _CPU_TIME, *paths).split() for cache in (None, own_cache)] for _ in range(suite.repeats)]
    best = [[min(float(turn[way][i]) for turn in turns) for way in (0, 1)] for i in range(len(paths))]
    return statistics.geometric_mean(shipped / own for shipped, own in best)
