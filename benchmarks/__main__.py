"""Runs the sections that were asked for, and writes results.json, results.md and a plot."""

from __future__ import annotations

import dataclasses
import json
import os
from pathlib import Path

import click

import gpucomm as gc
from benchmarks import (
    accuracy,
    families,
    gpu,
    gpu_counts,
    methods,
    objectives,
    output,
    papers,
    restarts,
    rules,
    scale,
    small,
    startup,
    steering,
    table1,
    workflow,
)
from benchmarks import threads as threading
from benchmarks.suite import Suite

SECTIONS = {
    "louvain": methods.louvain,
    "families": families.families,
    "accuracy": accuracy.accuracy,
    "rules": rules.rules,
    "release": rules.release,
    "restarts": restarts.restarts,
    "threads": threading.threads,
    "updates": steering.updates,
    "consensus": steering.consensus,
    "compat": steering.compat,
    "objectives": objectives.objectives,
    "cnm": methods.cnm,
    "lfk": methods.lfk,
    "centrality": methods.centrality,
    "table1": table1.table1,
    "papers": papers.papers,
    "reading": workflow.reading,
    "names": workflow.names,
    "startup": startup.startup,
    "small": small.small,
    "report": workflow.report,
    "interrupt": workflow.interrupt,
    "gpu-counts": gpu_counts.counts,
    "cugraph": gpu.against_cugraph,
    "scale": scale.scale,
    "cluster": scale.cluster,
}


@click.command(help=f"Run the given sections, or all: {', '.join(SECTIONS)}.")
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)), metavar="[SECTION]...")
@click.option(
    "--data",
    envvar="GPUCOMM_DATA",
    type=click.Path(exists=True, path_type=Path),
    help="A folder of real graphs; without it they are generated.",
)
@click.option(
    "--out", default="results", type=click.Path(path_type=Path), show_default=True, help="The folder for results."
)
@click.option("--threads", default=gc.get_threads(), show_default=True, help="For gpucomm and its peers alike.")
@click.option("--repeats", default=5, show_default=True, help="Timed runs, of which the median counts.")
@click.option("--quick", is_flag=True, help="Tiny generated graphs, to check that everything runs.")
def main(sections: tuple[str, ...], data: Path | None, out: Path, threads: int, repeats: int, quick: bool) -> None:
    import networkit

    gc.set_threads(threads)
    networkit.setNumberOfThreads(threads)
    os.environ["NUMBA_NUM_THREADS"] = str(threads)  # for child processes
    suite = Suite(None if quick else data, 1 if quick else repeats, quick)
    out.mkdir(parents=True, exist_ok=True)
    results = {"environment": output.environment(), "sections": {}}
    text = output.table([{"what": name, "value": value} for name, value in results["environment"].items()])
    click.echo(text)
    for name in sections or SECTIONS:
        section = SECTIONS[name](suite)
        click.echo(page := output.markdown(name, section))
        text += page
        results["sections"][name] = dataclasses.asdict(section)
        # After each section, so that a later failure loses nothing.
        (out / "results.json").write_text(json.dumps(results, indent=1))
        (out / "results.md").write_text(text)
        if name == "louvain":
            output.plot(section, out / "speed-modularity.png")


if __name__ == "__main__":
    main()
