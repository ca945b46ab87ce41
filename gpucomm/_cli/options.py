"""Options that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

from gpucomm._backends.cpu.runtime.threads import set_threads
from gpucomm._backends.dispatch import DEVICES
from gpucomm._core.objective import OBJECTIVES
from gpucomm._graph.edges import DUPLICATES
from gpucomm._io import read, write
from gpucomm._io.tables.columns import AUTO
from gpucomm._results.vertex_files import VertexFile

Decorator = Callable[[Any], Any]

READ_OPTIONS = (
    "format",
    "source",
    "target",
    "weight",
    "duplicates",
    "delimiter",
    "header",
    "comments",
    "decimal",
    "encoding",
    "sheet",
    "directed",
    "bipartite",
    "signed",
)


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def one_or_all(files: tuple[str, ...]) -> str | tuple[str, ...]:
    return files[0] if len(files) == 1 else files


def take_read_options(options: dict[str, Any]) -> dict[str, Any]:
    """Remove the options of ``read_graph`` from a command's, and return them."""
    taken = {name: options.pop(name) for name in READ_OPTIONS}
    if options.pop("unweighted"):
        if taken["weight"] != AUTO:
            raise click.UsageError("--weight and --unweighted contradict each other")
        taken["weight"] = None
    elif taken["weight"].casefold() == "none":
        taken["weight"] = None
    return taken


def take_table_options(options: dict[str, Any], reading: dict[str, Any]) -> VertexFile:
    """How to read the command's tables of vertices, but for the path."""
    named = (options.pop(name) for name in ("id_column", "value_column", "table_sheet"))
    return VertexFile(None, *named, *(reading[name] for name in ("delimiter", "encoding", "decimal")))


files = click.argument("file", nargs=-1, required=True, callback=lambda _context, _option, given: one_or_all(given))
seed = click.option("--seed", default=0, type=click.IntRange(0), help="The same seed gives the same result anywhere.")
resolution = click.option("--resolution", default=1.0, help="Higher gives smaller communities.")
objective = together(
    click.option(
        "--objective",
        default="modularity",
        type=click.Choice(OBJECTIVES),
        help="cpm is the constant Potts model; bipartite_cpm counts only pairs across the sides.",
    ),
    click.option("--vertex-weights", metavar="FILE", help="For cpm: a table of vertex and number."),
    resolution,
)
device = click.option("--device", default="auto", type=click.Choice(DEVICES), help="Where to run.")
steering = together(
    click.option("--initial", metavar="FILE", help="Saved communities to start from."),
    click.option(
        "--previous", metavar="FILE", help="The result for an earlier state of the graph, whose numbers are kept."
    ),
    click.option("--changes", metavar="FILE", help="With --previous: also write what became of each community."),
    click.option("--fixed", metavar="FILE", help="A table of vertices, and the community that each must end in."),
    click.option("--n-communities", type=click.IntRange(1), help="Exactly this many communities."),
    click.option("--min-size", type=click.IntRange(1), help="The fewest members of a community."),
    click.option("--max-size", type=click.IntRange(1), help="The most members of a community."),
)

cluster = together(
    click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address."),
    click.option("--workers", metavar="N", type=click.IntRange(1), help="Run on a local Dask cluster of N processes."),
)

graph_reading = together(
    click.option(
        "--format",
        default="auto",
        type=click.Choice(read.FORMATS),
        metavar="NAME",
        help=f"One of {', '.join(read.NAMES)}.",
    ),
    click.option("--source", metavar="COLUMN", help="By name, or by position from 0."),
    click.option("--target", metavar="COLUMN", help="By name, or by position from 0."),
    click.option("--weight", default=AUTO, metavar="COLUMN", help="The column or attribute of weights."),
    click.option("--unweighted", is_flag=True, help="Use no weights."),
    click.option("--duplicates", default="auto", type=click.Choice(DUPLICATES), help="What repeated pairs become."),
    click.option("--directed", is_flag=True, help="Keep the direction of edges."),
    click.option(
        "--bipartite/--no-bipartite", default=None, help="Whether sources and targets are two kinds of vertex."
    ),
    click.option("--signed", is_flag=True, help="Allow negative weights."),
    click.option("--delimiter", metavar="MARK", help="The mark between fields, or tab or space."),
    click.option("--header/--no-header", default=None, help="Whether the first row names the columns."),
    click.option("--comments/--no-comments", default=None, help="Whether to skip lines that start with # or %."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark of the weights."),
    click.option("--encoding", metavar="NAME", help="The code page of a text file."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option(
        "--threads",
        type=click.IntRange(1),
        metavar="N",
        expose_value=False,
        callback=lambda _context, _option, count: set_threads(count),
        help="CPU threads; by default all.",
    ),
)

reading = together(
    graph_reading,
    click.option("--id-column", metavar="COLUMN", help="In a table of vertices: the column of ids."),
    click.option("--value-column", metavar="COLUMN", help="In a table of vertices: the column to use."),
    click.option("--table-sheet", metavar="NAME", help="The sheet that holds a table of vertices."),
)

writing = together(
    click.option("-o", "--output", metavar="FILE", help="A .csv, .tsv, .parquet, .json, .graphml or .gexf file."),
    click.option("--output-format", type=click.Choice(write.FORMATS), help="By default, by the extension, or CSV."),
    click.option(
        "--escape-formulas/--no-escape-formulas",
        default=True,
        help="Keep ids that a spreadsheet would run as text, by a leading apostrophe.",
    ),
    click.option("--report", metavar="PAGE.html", help="Also write a page to explore the result."),
    click.option("--attributes", metavar="FILE", help="A table of vertices, for --report and --profile."),
    click.option("--attribute", metavar="COLUMN", help="The column of --attributes that the report opens with."),
    click.option("--name-column", metavar="COLUMN", help="The column of --attributes with names to show."),
    click.option("--profile", metavar="FILE", help="Also write the values that set each community apart."),
    click.option("--roles", metavar="FILE", help="Also write each vertex's standing and reach."),
    click.option(
        "--earlier", metavar="FILE", help="Another result, for --report, --flows and --moved to compare with."
    ),
    click.option("--flows", metavar="FILE", help="Also write what each earlier community shares with each new one."),
    click.option("--moved", metavar="FILE", help="Also write the vertices that changed community, came or went."),
    click.option(
        "--significance/--no-significance",
        default=None,
        help="Whether to test the result against chance. By default, where that is quick.",
    ),
    click.option("--progress/--no-progress", default=None, help="By default shown on a terminal, for long work."),
    click.option("-q", "--quiet", is_flag=True, help="No summary."),
)
