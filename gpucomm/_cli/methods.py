"""One command a method."""

from __future__ import annotations

from typing import Any

import click
import numpy as np

import gpucomm
from gpucomm._algorithms.centrality.clustering import CENTRALITIES
from gpucomm._cli import options as shared
from gpucomm._cli.job import Job, cluster_client
from gpucomm._cli.output import save_table
from gpucomm._core.arrays import read_only, to_host
from gpucomm._core.errors import InputError
from gpucomm._core.types import Array
from gpucomm._io.read import naming
from gpucomm._io.tables.cells import parse_weight
from gpucomm._io.write import GRAPH_FORMATS
from gpucomm._results import files

_file = click.argument("file")
_rest = shared.together(shared.writing, shared.reading)


def _numbers(path: str, graph: gpucomm.Graph) -> Array:
    """A number for each vertex, from a table."""
    listed = zip(graph._keys.tolist(), files.read_attribute(path, graph)[1].tolist(), strict=True)
    with naming(path):
        return read_only(np.array([parse_weight(text or "", f"vertex {v!r}") for v, text in listed]))


def _with_files_read(options: dict[str, Any], graph: gpucomm.Graph) -> dict[str, Any]:
    readers = {"initial": files.read_communities, "vertex_weights": _numbers}
    return options | {name: read(options[name], graph) for name, read in readers.items() if options[name] is not None}


@click.command()
@_file
@shared.objective
@shared.seed
@click.option("--refine/--no-refine", default=True, help="Without it, the paper's plain two-phase method.")
@click.option("--threshold", type=float, help="End a level when a sweep gains less modularity than this.")
@click.option("--max-level", type=click.IntRange(1), help="The most levels to build.")
@shared.initial
@shared.device
@shared.cluster
@_rest
def louvain(scheduler: str | None, workers: int | None, **options: Any) -> None:
    """Louvain: fast, with high modularity. Start here.

    FILE is a graph in any format, or - for standard input. For a cluster it is a Parquet folder.
    """
    job = Job(options, [options["vertex_weights"]])
    if scheduler is None and workers is None:
        graph = job.read()
        return job.finish("louvain", gpucomm.louvain(graph, **_with_files_read(options, graph)))
    if options["initial"] or options["vertex_weights"] or job.report or job.format in GRAPH_FORMATS:
        raise click.UsageError(
            "files about vertices, --report, GraphML and GEXF need the graph here, but a cluster keeps it"
        )
    with cluster_client(scheduler, workers) as client, naming(job.file):
        from gpucomm._distributed.connect import open_parquet

        columns = {
            name: job.reading[name]
            for name in ("source", "target", "weight", "duplicates", "directed", "bipartite", "signed")
        }
        result = gpucomm.louvain(gpucomm.DistributedEdges(open_parquet(job.file), **columns), client=client, **options)
    job.describe(result._graph)
    job.finish("louvain", result)


@click.command()
@_file
@shared.objective
@shared.seed
@click.option("--iterations", default=2, help="-1 goes on until nothing improves.")
@click.option("--restarts", default=1, type=click.IntRange(1), help="Keep the best of this many searches.")
@shared.initial
@shared.device
@_rest
def leiden(**options: Any) -> None:
    """Leiden: slower than Louvain, with higher modularity."""
    job = Job(options, [options["vertex_weights"]])
    graph = job.read()
    job.finish("leiden", gpucomm.leiden(graph, **_with_files_read(options, graph)))


@click.command()
@_file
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
@_file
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
        options["centrality"] = _numbers(values, graph)
    result = gpucomm.centrality_clustering(graph, **options)
    hubs = to_host(graph.vertices)[to_host(result.central)]
    job.tell(f"central vertices: {len(hubs):,}")
    job.finish("cc", result)
    if central:
        save_table({"vertex": hubs}, central)


def _alphas(_context: Any, _option: Any, text: str | None) -> list[float] | None:
    try:
        if text is None or ":" not in text:
            return None if text is None else [float(value) for value in text.split(",")]
        low, high, step = map(float, text.split(":"))
        if not 0 <= (high - low) / step <= 10_000:
            raise ValueError
        return np.arange(low, high + step / 2, step).round(9).tolist()
    except (ValueError, ZeroDivisionError):
        raise click.BadParameter("expected values such as 0.8,1,1.2 or a range such as 0.5:2:0.1") from None


@click.command()
@_file
@click.option("--alpha", type=float, help="Higher gives smaller communities.  [default: 1]")
@click.option("--scan", is_flag=True, help="Try many values of alpha, and write the most stable cover.")
@click.option("--alphas", callback=_alphas, metavar="LIST", help="The values to scan: 0.8,1,1.2 or FROM:TO:STEP.")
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
    job = Job(options)
    graph = job.read()
    if not scan:
        return job.finish("lfk", gpucomm.lfk(graph, alpha=1.0 if alpha is None else alpha, **options))
    with cluster_client(scheduler, workers) as client:
        found = gpucomm.lfk_scan(graph, client=client, **scanning, **options)
    job.tell(repr(found)[1:-1])
    found._best()
    if rank >= len(found.covers):
        raise InputError(f"--rank must be below {len(found.covers)}, the number of covers found")
    job.finish("lfk", found.covers[rank])


COMMANDS = (louvain, leiden, cnm, cc, lfk)
