"""``gpucomm generate``."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

from gpucomm import generators
from gpucomm._cli import options as shared
from gpucomm._cli.output import check_destinations, save_table, say, table_format
from gpucomm._core.subgraphs import degrees


@click.group()
def generate() -> None:
    """Make a test graph with known communities."""


def _command(function: Callable[..., generators.Planted], summary: str, *own: shared.Decorator) -> None:
    @generate.command(function.__name__.replace("_", "-"), help=summary)
    @shared.together(*own)
    @click.option("-o", "--output", metavar="FILE", help="The edges: a .csv, .tsv, .parquet or .json file.")
    @click.option("--truth", metavar="FILE", help="Also write the planted communities.")
    def run(output: str | None, truth: str | None, fine_truth: str | None = None, **options: Any) -> None:
        check_destinations([output, truth, fine_truth], [])
        for path in (output, truth, fine_truth):
            table_format(path, None)
        graph, planted = function(**options)
        say(f"{graph.n_vertices:,} vertices, {graph.n_edges:,} edges, {planted.n_communities:,} communities")
        linked = degrees(graph._csr) > 0
        if not linked.all():
            say(f"note: vertices without edges, which an edge list cannot hold, are left out: {(~linked).sum():,}")
        for path, level in ((truth, planted), (fine_truth, planted.levels[0])):
            if path:
                save_table({name: column[linked] for name, column in level._columns().items()}, path)
        save_table(graph._columns(), output)


_command(
    generators.planted_partition,
    "Equal groups with random links inside and between them.",
    click.option("--groups", default=4, help="How many groups."),
    click.option("--size", default=32, help="Vertices in each."),
    click.option("--inside", default=10.0, help="Mean links of a vertex inside its group."),
    click.option("--outside", default=6.0, help="Mean links of a vertex to other groups."),
    shared.seed,
)
_command(
    generators.two_level,
    "512 vertices in 16 groups, which form 4 large ones.",
    click.option("--k1", default=16.0, help="Mean links inside the group."),
    click.option("--k2", default=16.0, help="Mean links in the rest of the large group."),
    click.option("--k3", default=16.0, help="Mean links beyond it."),
    click.option("--fine-truth", metavar="FILE", help="Also write the 16 small groups."),
    shared.seed,
)
_command(
    generators.ring_of_cliques,
    "Cliques in a ring, each joined to the next by one edge.",
    click.option("--cliques", default=30, help="How many cliques."),
    click.option("--size", default=5, help="Vertices in each."),
)
_command(
    generators.power_law,
    "Power-law degrees and community sizes, at any scale.",
    click.option("--edges", default=100_000, help="Exactly this many."),
    click.option("--mean-degree", default=20.0, help="This sets the number of vertices."),
    click.option("--mixing", default=0.2, help="The share of edges between communities."),
    click.option("--degree-exponent", default=2.5, help="Above 2."),
    click.option("--size-exponent", default=1.5, help="Above 1."),
    shared.seed,
)
