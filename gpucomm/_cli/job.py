"""What every method's command does around the method: read, summarise, write."""

from __future__ import annotations

import contextlib
import os
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import click
import numpy as np

from gpucomm._cli import output
from gpucomm._cli.options import take_read_options, take_table_options
from gpucomm._cli.output import say
from gpucomm._core.arrays import to_host
from gpucomm._core.subgraphs import degrees
from gpucomm._core.types import BIPARTITE, DIRECTED, SIGNED, UNDIRECTED
from gpucomm._graph.graph import Graph
from gpucomm._graph.read import read_graph
from gpucomm._io import write
from gpucomm._io.several import files_of
from gpucomm._io.text.source import name_of
from gpucomm._report import chance
from gpucomm._report.changes import changes_of
from gpucomm._report.page import write_page
from gpucomm._results import files, graph_files, memberships, traits
from gpucomm._results.earlier import read_previous
from gpucomm._results.flows import flow_columns, moved_columns
from gpucomm._results.partition import Partition
from gpucomm._results.profile import profile_columns
from gpucomm._results.roles import role_columns
from gpucomm._results.significance import Significance
from gpucomm._results.traits import Traits
from gpucomm._results.vertex_files import VertexFile

_KINDS = {
    UNDIRECTED: "undirected: any direction is dropped; see --directed, --bipartite and --signed",
    DIRECTED: "directed, from source to target",
    BIPARTITE: "bipartite: sources and targets are two kinds of vertex",
    SIGNED: "signed: negative weights keep their ends apart",
}


def read_for(device: str, file: str | Sequence[str], **options: Any) -> Graph:
    """With "auto" the graph is kept on the host, so that all that needs a GPU is the method, which can fall back."""
    graph = read_graph(file, device=device, **options)
    return graph.to_device("cpu") if device == "auto" else graph


class Job:
    """Takes the shared options out of a command's, which leaves those of its method."""

    def __init__(
        self,
        options: dict[str, Any],
        also_reads: Iterable[Any] = (),
        also_writes: Iterable[Any] = (),
        *,
        overlaps: bool = False,
    ) -> None:
        self.file, self.reading = options.pop("file"), take_read_options(options)
        self._tables = take_table_options(options, self.reading)
        self.output, self.report, self.quiet = options.pop("output"), options.pop("report"), options.pop("quiet")
        self.escape_formulas = options.pop("escape_formulas")
        self.attributes, self.attribute_column = options.pop("attributes"), options.pop("attribute")
        self.name_column, self.significance = options.pop("name_column"), options.pop("significance")
        self.roles, self.profile, self.earlier = options.pop("roles"), options.pop("profile"), options.pop("earlier")
        self.flows, self.moved = options.pop("flows"), options.pop("moved")
        self._compared: Any = self.earlier or options.get("previous")
        self.format = output.table_format(self.output, options.pop("output_format"))
        if self.quiet and options["progress"] is None:
            options["progress"] = False
        self.progress, self.device = options["progress"], options.get("device", "cpu")
        self.started = time.perf_counter()
        self.traits = Traits([])
        for flag, given in (
            ("--attribute", self.attribute_column),
            ("--name-column", self.name_column),
            ("--profile", self.profile),
        ):
            if given and not self.attributes:
                raise click.UsageError(f"{flag} reads the table of --attributes, which is missing")
        if self.attributes and not (self.report or self.profile):
            raise click.UsageError("--attributes is for --report or --profile, which are missing")
        if (self.flows or self.moved) and not self._compared:
            raise click.UsageError("--flows and --moved compare with --earlier or --previous, which are missing")
        if self.earlier and not (self.report or self.flows or self.moved):
            raise click.UsageError("--earlier is for --report, --flows or --moved, which are missing")
        if overlaps and (self.roles or self.earlier):
            raise click.UsageError("--roles and --earlier need one community for each vertex, but these may overlap")
        also_writes = [*also_writes, self.roles, self.profile, self.flows, self.moved]
        if self.report == "-":
            raise click.UsageError("--report needs a file name")
        for path in filter(None, also_writes):
            output.plain_table_format(path)
        inputs = [*map(os.fsdecode, files_of(self.file)), self.attributes, self.earlier, *also_reads]
        output.check_destinations([self.output, self.report, *also_writes], inputs)

    def table(self, path: str) -> VertexFile:
        return self._tables._replace(path=path)

    def tell(self, message: str) -> None:
        if not self.quiet:
            say(message)

    def describe(self, graph: Graph) -> None:
        loops = f" (self-loops: {graph.n_self_loops:,})" if graph.n_self_loops else ""
        self.tell(f"{name_of(self.file)}: {graph.n_vertices:,} vertices, {graph.n_edges:,} edges{loops}")
        for note in (*map(output.with_flags, graph.notes), _KINDS[graph._csr.kind]):
            self.tell(f"  {note}")

    def read(self) -> Graph:
        graph = read_for(self.device, self.file, progress=self.progress, **self.reading)
        self.describe(graph)
        if self.format in write.GRAPH_FORMATS:
            graph_files.vertex_names(graph, self.format)  # refuses some ids, and should do so before the work
        self.read_tables(graph)
        self.started = time.perf_counter()
        return graph

    def read_tables(self, graph: Graph) -> None:
        """Before the work, and before the result may take the place of the earlier one."""
        if self.earlier or self.flows or self.moved:
            self._earlier = memberships.read(self.table(self._compared), graph)
            read_previous(graph, self._earlier, "--earlier" if self.earlier else "--previous")
        if not self.attributes:
            return
        table = self.table(self.attributes)
        self.traits = traits.read(
            graph, table._replace(value_column=self.attribute_column or table.value_column), self.name_column
        )
        for trait in self.traits.columns:
            known = len(np.unique(trait.vertices))
            several = f", with {len(trait.vertices):,} values" * (len(trait.vertices) > known)
            self.tell(
                f"{self.attributes}: {trait.name!r} is known for {known:,} of {graph.n_vertices:,} vertices{several}"
            )

    def finish(self, method: str, result: Any, tested: Any = None) -> None:
        """``tested`` is the result to test against chance, if that is another."""
        seconds = time.perf_counter() - self.started
        self.tell(f"{method}: {result._headline()} ({seconds:.2f} s)")
        try:  # the table comes first, and a reader of standard output that leaves early does not cost the others
            with output.destination(self.output) as file:
                escaped = files.write_to(result, file, self.format, escape_formulas=self.escape_formulas)
        finally:
            if not isinstance(sys.exception(), KeyboardInterrupt):
                self._explain(method, result, self._verdict(tested or result))
        if escaped:
            say(f"note: {files.formula_note(escaped)}; --no-escape-formulas writes them as they are")
        if getattr(result, "_unused", None) and self.format not in write.KEEPING_UNUSED:
            self.tell("note: this format cannot tell a later --previous which numbers have ended; Parquet can")
        for path in filter(
            output.is_file, (self.output, self.report, self.roles, self.profile, self.flows, self.moved)
        ):
            self.tell(f"wrote {path}")

    def _verdict(self, result: Any) -> Significance | None:
        graph = result._graph
        if (
            isinstance(result, Partition)
            and not (self.quiet or graph._remote)
            and (isolated := _count_isolated(result))
        ):
            self.tell(
                f"  of those, {isolated:,} {'is an isolated vertex' if isolated == 1 else 'are isolated vertices'}"
            )
        is_cheap = isinstance(result, Partition) and not self.quiet and graph.n_edges <= chance.CHEAP_EDGES
        verdict = chance.verdict(result, self.significance) if self.significance or self.report or is_cheap else None
        if verdict is not None and self.significance:
            say(str(verdict))
        elif verdict is not None and not verdict.is_significant:
            self.tell(f"  {verdict}")
        return verdict

    def _explain(self, method: str, result: Any, verdict: Significance | None) -> None:
        if self.roles:
            output.save_table({name: to_host(column) for name, column in role_columns(result).items()}, self.roles)
        if self.profile:
            columns = profile_columns(result, self.traits.columns)
            output.save_table(columns | {"value": np.array(list(map(str, columns["value"])), object)}, self.profile)
        for path, columns_of in ((self.flows, flow_columns), (self.moved, moved_columns)):
            if path:
                output.save_table(columns_of(result, self._earlier), path)
        if self.report:
            title = f"{os.path.basename(name_of(self.file))}: {method} communities"
            changed = changes_of(result, self.earlier and self._earlier) if isinstance(result, Partition) else None
            write_page(result, self.report, title, self.traits, verdict, changed, is_thorough=bool(self.significance))


def _count_isolated(result: Partition) -> int:
    is_bare = to_host(degrees(result._graph._csr)) == 0
    return int(np.count_nonzero(to_host(result._sizes)[to_host(result._labels)[is_bare]] == 1))


@contextlib.contextmanager
def cluster_client(scheduler: str | None, workers: int | None, device: str) -> Iterator[Any]:
    """A Dask client, or None if no cluster was asked for."""
    if scheduler is None and workers is None:
        yield None
        return
    if scheduler is not None and workers is not None:
        raise click.UsageError("give --scheduler or --workers, not both")
    try:
        from gpucomm._distributed.connect import connect
    except ModuleNotFoundError as error:
        raise click.ClickException(f"a cluster needs Dask; install the extra gpucomm[dask] ({error})") from None
    with connect(scheduler, workers, device) as client:
        yield client
