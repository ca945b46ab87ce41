"""The commands that need no parameter: ``detect``, and those that examine a saved result."""

from __future__ import annotations

from typing import Any

import click
import numpy as np

import gpucomm
from gpucomm._cli import options as shared
from gpucomm._cli.job import Job
from gpucomm._cli.output import save_table
from gpucomm._results import memberships
from gpucomm._results.labels import roots_of
from gpucomm._results.numbering import number, number_names

_saved = click.argument("communities", metavar="RESULT")


def _result(job: Job, path: str) -> gpucomm.Partition:
    graph = job.read()
    return gpucomm.Partition(graph, roots_of(memberships.as_labels(graph, job.table(path))[0]))


@click.command()
@shared.files
@click.option("--overlapping", is_flag=True, help="Let a vertex be in several communities.")
@click.option("--levels", metavar="FILE", help="Also write a table with a column for each level.")
@shared.seed
@shared.device
@shared.reading
@shared.writing
def detect(overlapping: bool, levels: str | None, **options: Any) -> None:
    """The communities, with no resolution or number to choose."""
    job = Job(options, also_writes=[levels], overlaps=overlapping)
    result = gpucomm.detect(job.read(), **options)
    job.finish("detect", gpucomm.overlapping(result) if overlapping else result, result)
    if levels:
        save_table(_level_columns(result), levels)


def _level_columns(result: gpucomm.Partition) -> dict[str, Any]:
    """Level 0 is the coarsest."""
    ordered = sorted(result.levels, key=lambda level: level.n_communities)
    return result._graph._vertex_columns() | {f"level_{depth}": level.labels for depth, level in enumerate(ordered)}


@click.command()
@shared.files
@_saved
@click.option("--depth", default=3, type=click.IntRange(1), help="How often a community may be divided again.")
@click.option("--levels", metavar="FILE", help="Also write a table with a column for each level.")
@shared.seed
@shared.device
@shared.reading
@shared.writing
def subdivide(communities: str, levels: str | None, **options: Any) -> None:
    """Divide a saved result's communities where that is more than noise, and write the finest level."""
    job = Job(options, [communities], [levels])
    result = gpucomm.subdivide(_result(job, communities), **options)
    job.finish("subdivide", result.levels[0], result)
    if levels:
        save_table(_level_columns(result), levels)


@click.command()
@shared.files
@_saved
@shared.reading
@shared.writing
def overlapping(communities: str, **options: Any) -> None:
    """Add to a saved result the further communities that its vertices belong to."""
    job = Job(options, [communities], overlaps=True)
    job.finish("overlapping", gpucomm.overlapping(_result(job, communities)))


@click.command()
@shared.files
@_saved
@shared.reading
@shared.writing
def describe(communities: str, **options: Any) -> None:
    """Write the report, profile, roles or changes of a saved result, which keeps its numbers."""
    job = Job(options, [communities])
    graph = job.read()
    found = memberships.read(job.table(communities), graph)
    labels = memberships.align(found, graph._keys)
    result = gpucomm.Partition(graph, roots_of(labels))
    numbers, names = number_names(found.names, labels, np.arange(len(labels)), None)
    numbering = number(result._labels, result.n_communities, numbers[labels].astype(np.int64), None)
    result._numbering = numbering._replace(names=names or None)
    job.finish("saved", result)


COMMANDS = (detect, subdivide, overlapping, describe)
