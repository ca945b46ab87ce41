"""``gpucomm score``."""

from __future__ import annotations

import json
import math
from typing import Any, cast

import click
import numpy as np

import gpucomm
from gpucomm._backends.cpu.graph.links import cover_links
from gpucomm._cli import options as shared
from gpucomm._cli.output import say
from gpucomm._core.errors import InputError, warn_caller
from gpucomm._core.objective import MODULARITY
from gpucomm._core.types import DIRECTED, Array
from gpucomm._graph.ids import locate
from gpucomm._io.read import naming
from gpucomm._results import memberships
from gpucomm._results.cover import incidence
from gpucomm._results.labels import roots_of
from gpucomm._results.memberships import Memberships, positions


def _incidence(graph: gpucomm.Graph, found: Memberships) -> Any:
    return incidence(found.communities, positions(found, graph._keys), graph.n_vertices)


def _overlaps(members: Any) -> bool:
    return bool(np.bincount(members.indices).max(initial=0) > 1)


def _cover_figures(graph: gpucomm.Graph, members: Any) -> dict[str, float]:
    csr, counts = (
        graph._of_kind("a cover's fitness", DIRECTED)._csr,
        np.bincount(members.indices, minlength=graph.n_vertices),
    )
    _, inside, outside = cover_links(csr, np.diff(members.indptr), members.indices)
    if csr.loops is not None:
        inside += 2 * csr.loops[members.indices]
    if csr.outgoing is not None:  # twice the weight that comes in, as the inside counts twice
        outside = 2 * (
            outside - cover_links(csr._replace(weights=csr.outgoing), np.diff(members.indptr), members.indices)[2]
        )
    inside, outside = (np.add.reduceat(weights, members.indptr[:-1]) for weights in (inside, outside))
    return {
        "n_communities": members.shape[0],
        "covered": float((counts > 0).mean()),
        "overlap": float((counts > 1).mean()),
        "mean_fitness": float((inside / np.where(inside > 0, inside + outside, 1)).mean()),
    }


@click.command()
@click.argument("files", metavar="GRAPH...", nargs=-1, required=True)
@click.argument("communities", metavar="RESULT")
@click.option("--truth", metavar="FILE", help="Known communities to compare with: rows of vertex and community.")
@click.option("--significance", is_flag=True, help="Also compare it with rewired copies of the graph.")
@shared.resolution
@click.option("--json", "as_json", is_flag=True, help="Print JSON, and not CSV.")
@shared.reading
def score(
    files: tuple[str, ...],
    communities: str,
    truth: str | None,
    significance: bool,
    resolution: float,
    as_json: bool,
    **options: Any,
) -> None:
    """Judge a saved partition or cover against its graph."""
    reading = shared.take_read_options(options)
    table = shared.take_table_options(options, reading)
    graph = gpucomm.read_graph(files, **reading)
    # With --truth, the names of columns and of a sheet are that table's.
    saved = table._replace(id_column=None, value_column=None, sheet=None) if truth else table
    found = memberships.read(saved._replace(path=communities), graph)
    with naming(communities):
        members = _incidence(graph, found)
    figures: dict[str, Any]
    if _overlaps(members):
        figures = _cover_figures(graph, members)
    else:
        with naming(communities):
            figures = dict(gpucomm.quality(graph, found))
        if resolution != 1:
            figures["modularity"] = gpucomm.modularity(graph, found, resolution=resolution)

    if significance:
        if _overlaps(members):
            raise InputError("--significance judges a partition, but these communities overlap")
        roots = roots_of(memberships.align(found, graph._keys))
        verdict = gpucomm.significance(gpucomm.Partition(graph, roots, MODULARITY._replace(resolution=resolution)))
        say(str(verdict))
        figures |= {name: getattr(verdict, name) for name in verdict._fields[1:]}
    if truth is not None:
        known = memberships.read(table._replace(path=truth), graph)
        in_graph = locate(graph._keys, cast(Array, known.vertices)) >= 0
        if not in_graph.all():
            warn_caller(f"{truth}: rows that name no vertex are ignored: {(~in_graph).sum():,}", UserWarning)
        if not in_graph.any():
            raise InputError(f"{truth}: no vertex of the graph has a label")
        known = memberships.only(known, in_graph)
        known_members = _incidence(graph, known)
        if not _overlaps(members) and not _overlaps(known_members):
            labels = members.tocsc().indices[positions(known, graph._keys)]
            ours = memberships.labelled(known.vertices, labels)
            figures |= {measure.__name__: measure(ours, known) for measure in (gpucomm.nmi, gpucomm.ami, gpucomm.ari)}
            if known_members.nnz < graph.n_vertices:
                say(f"note: nmi, ami and ari are over the {known_members.nnz:,} vertices that {truth} labels")
        figures["overlapping_nmi"] = gpucomm.overlapping_nmi(found, known, n_vertices=graph.n_vertices)
    if as_json:
        click.echo(json.dumps({name: value if math.isfinite(value) else None for name, value in figures.items()}))
    else:
        click.echo("\n".join(["measure,value", *(f"{name},{value}" for name, value in figures.items())]))
