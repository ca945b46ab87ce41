"""One command a method."""

from __future__ import annotations

import importlib.util
import os
from collections.abc import Callable
from typing import Any, cast

import click
import numpy as np

import gpucomm
from gpucomm._algorithms.centrality.clustering import CENTRALITIES
from gpucomm._cli import options as shared
from gpucomm._cli.job import Job, cluster_client, read_for
from gpucomm._cli.output import check_destinations, plain_table_format, save_table
from gpucomm._core.arrays import read_only, to_host
from gpucomm._core.errors import InputError
from gpucomm._core.objective import OBJECTIVES
from gpucomm._io.read import naming
from gpucomm._io.several import files_of
from gpucomm._io.write import GRAPH_FORMATS
from gpucomm._results import attributes
from gpucomm._results.vertex_tables import NUMBERS

_rest = shared.together(shared.writing, shared.reading)


def _values(_context: Any, _option: Any, text: str | None) -> list[float] | None:
    try:
        if text is None or ":" not in text:
            return None if text is None else [float(value) for value in text.split(",")]
        low, high, step = map(float, text.split(":"))
        if not 0 <= (high - low) / step <= 10_000:
            raise ValueError
        return np.arange(low, high + step / 2, step).round(9).tolist()
    except (ValueError, ZeroDivisionError):
        raise click.BadParameter("expected values such as 0.8,1,1.2 or a range such as 0.5:2:0.1") from None


_TABLES = ("initial", "previous", "fixed", "vertex_weights")


def _optimise(method: Callable[..., gpucomm.Partition], options: dict[str, Any]) -> None:
    """Louvain or Leiden, here or on a cluster."""
    changes, scheduler, workers = (options.pop(name) for name in ("changes", "scheduler", "workers"))
    if changes and not options["previous"]:
        raise click.UsageError("--changes compares with --previous, which is missing")
    job = Job(options, [options["vertex_weights"], options["fixed"]], [changes])
    options |= {name: job.table(options[name]) for name in _TABLES if options[name] is not None}
    if scheduler is None and workers is None:
        result = method(job.read(), **options)
        job.finish(method.__name__, result)
    else:
        if options["initial"] or options["vertex_weights"] or job.format in GRAPH_FORMATS:
            raise click.UsageError(
                "--initial, --vertex-weights, GraphML and GEXF need the graph here, but a cluster keeps it"
            )
        with cluster_client(scheduler, workers, job.device) as client:
            from gpucomm._distributed.connect import open_parquet

            chosen = {
                name: job.reading[name]
                for name in ("source", "target", "weight", "duplicates", "directed", "bipartite", "signed")
            }
            with naming(job.file):
                result = method(gpucomm.DistributedEdges(open_parquet(job.file), **chosen), client=client, **options)
            job.describe(result._graph)
            job.read_tables(result._graph)
            job.finish(method.__name__, result)
    if changes:
        save_table(cast(Any, result._numbering).changes, changes)


@click.command()
@shared.files
@shared.objective
@shared.seed
@click.option("--refine/--no-refine", default=True, help="Without it, the paper's plain two-phase method.")
@click.option("--threshold", type=float, help="End a level when a sweep gains less modularity than this.")
@click.option("--max-level", type=click.IntRange(1), help="The most levels to build.")
@shared.steering
@shared.device
@shared.cluster
@_rest
def louvain(**options: Any) -> None:
    """Louvain: fast, with high modularity. Start here.

    FILE is a graph in any format, or - for standard input. For a cluster it is a Parquet folder.
    """
    _optimise(gpucomm.louvain, options)


@click.command()
@shared.files
@shared.objective
@shared.seed
@click.option("--iterations", default=2, help="-1 goes on until nothing improves.")
@click.option("--restarts", default=1, type=click.IntRange(1), help="Recombine this many searches.")
@shared.steering
@shared.device
@shared.cluster
@_rest
def leiden(**options: Any) -> None:
    """Leiden: slower than Louvain, with higher modularity."""
    _optimise(gpucomm.leiden, options)


@click.command()
@shared.files
@shared.resolution
@click.option("--runs", default=16, type=click.IntRange(1), help="How many runs vote.")
@click.option("--min-weight", default=0.4, help="The share of its weight that an edge without a vote keeps.")
@shared.seed
@shared.device
@_rest
def consensus(**options: Any) -> None:
    """What many runs agree on, with a confidence for each vertex."""
    job = Job(options)
    job.finish("consensus", gpucomm.consensus(job.read(), **options))


@click.command("resolution-scan")
@shared.files
@click.option("--resolutions", callback=_values, metavar="LIST", help="0.5,1,2 or FROM:TO:STEP. By default 13 values.")
@click.option(
    "--objective", default="modularity", type=click.Choice(OBJECTIVES), help="cpm is the constant Potts model."
)
@click.option("--runs", default=4, type=click.IntRange(2), help="Seeds for each resolution.")
@click.option("-o", "--output", metavar="FILE", help="A .csv, .tsv, .parquet or .json file.")
@click.option("--plot", metavar="FILE", help="Also draw it, as a .png, .svg or .pdf file.")
@shared.seed
@shared.device
@shared.graph_reading
def scan_resolutions(file: str, output: str | None, plot: str | None, **options: Any) -> None:
    """Help to choose a resolution: the number of communities at each, their stability, and the best."""
    plain_table_format(output)
    check_destinations([output, plot], map(os.fsdecode, files_of(file)))
    if plot and not (plot.lower().endswith((".png", ".svg", ".pdf")) and importlib.util.find_spec("matplotlib")):
        raise click.UsageError("--plot needs the extra gpucomm[plot], and a name that ends in .png, .svg or .pdf")
    graph = read_for(options["device"], file, **shared.take_read_options(options))
    scan = gpucomm.resolution_scan(graph, **options)
    save_table(scan._columns(), output)
    if plot:
        cast(Any, gpucomm.plot.resolution_scan(scan).figure).savefig(plot, dpi=120)


@click.command()
@shared.files
@shared.resolution
@click.option("--n-communities", type=click.IntRange(1), help="Cut here, and not at the highest modularity.")
@click.option("--dendrogram", metavar="FILE", help="Also write every join as a table.")
@_rest
def cnm(dendrogram: str | None, **options: Any) -> None:
    """Clauset, Newman and Moore: greedy joins, with a dendrogram."""
    job = Job(options, also_writes=[dendrogram])
    result = gpucomm.cnm(job.read(), **options)
    job.finish("cnm", result)
    if dendrogram and result.dendrogram is not None:
        save_table(result.dendrogram._columns(), dendrogram)


@click.command()
@shared.files
@click.option(
    "--centrality", default="eigenvector", type=click.Choice(CENTRALITIES), help="What makes a vertex central."
)
@click.option("--values", metavar="FILE", help="Your own centrality: a table of vertex and number.")
@click.option("--mean-weight", default=1.0, help="The threshold: 1 is the neighbours' mean, 0 their maximum.")
@click.option("--recursive", is_flag=True, help="Divide each community again until none divides.")
@click.option("--samples", type=click.IntRange(1), help="Estimate betweenness from this many sources.")
@click.option("--max-iter", type=click.IntRange(1), help="The most products of the power iteration.")
@click.option("--central", metavar="FILE", help="Also write the central vertices as a table.")
@shared.seed
@shared.device
@_rest
def cc(values: str | None, central: str | None, **options: Any) -> None:
    """Centrality clustering: what is left without the central vertices.

    It does not optimise modularity, and often finds one giant community.
    """
    job = Job(options, [values], [central])
    graph = job.read()
    if values is not None:
        listed = attributes.aligned(graph, job.table(values), "--values", NUMBERS)[1]
        if None in listed.tolist():
            raise InputError(f"{values}: vertex {graph._keys.item(listed.tolist().index(None))!r} has no value")
        options["centrality"] = read_only(listed.astype(float))
    result = gpucomm.centrality_clustering(graph, **options)
    hubs = to_host(graph.vertices)[to_host(result.central)]
    job.tell(f"central vertices: {len(hubs):,}")
    job.finish("cc", result)
    if central:
        save_table({"vertex": hubs}, central)


@click.command()
@shared.files
@click.option("--alpha", type=float, help="Higher gives smaller communities.  [default: 1]")
@click.option("--scan", is_flag=True, help="Try many values of alpha, and write the most stable cover.")
@click.option("--alphas", callback=_values, metavar="LIST", help="The values to scan: 0.8,1,1.2 or FROM:TO:STEP.")
@click.option("--runs", type=click.IntRange(1), help="Seeds for each alpha of a scan.")
@click.option("--rank", default=0, type=click.IntRange(0), help="Which of a scan's covers to write.")
@shared.seed
@shared.cluster
@_rest
def lfk(alpha: float | None, scan: bool, rank: int, scheduler: str | None, workers: int | None, **options: Any) -> None:
    """Lancichinetti, Fortunato and Kertész: overlapping communities."""
    scanning = {name: options.pop(name) for name in ("alphas", "runs")}
    scan = scan or any([*scanning.values(), rank, scheduler, workers])
    if scan and alpha is not None:
        raise click.UsageError("--alpha runs one value, and the other options ask for a scan; use --alphas")
    job = Job(options, overlaps=True)
    graph = job.read()
    if not scan:
        return job.finish("lfk", gpucomm.lfk(graph, alpha=1.0 if alpha is None else alpha, **options))
    with cluster_client(scheduler, workers, "cpu") as client:
        found = gpucomm.lfk_scan(graph, client=client, **scanning, **options)
    job.tell(repr(found)[1:-1])
    found._best()
    if rank >= len(found.covers):
        raise InputError(f"--rank must be below {len(found.covers)}, the number of covers found")
    job.finish("lfk", found.covers[rank])


COMMANDS = (louvain, leiden, consensus, scan_resolutions, cnm, cc, lfk)
