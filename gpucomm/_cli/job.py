"""What every method's command does around the method: read, summarise, write."""

from __future__ import annotations

import contextlib
import os
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import click

from gpucomm._cli import output
from gpucomm._cli.options import take_read_options, take_table_options
from gpucomm._cli.output import say
from gpucomm._core.types import BIPARTITE, DIRECTED, SIGNED, UNDIRECTED
from gpucomm._graph.graph import Graph
from gpucomm._graph.read import read_graph
from gpucomm._io import write
from gpucomm._io.several import files_of
from gpucomm._io.text.source import name_of
from gpucomm._report.page import write_report
from gpucomm._results import attributes, files, graph_files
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
        self, options: dict[str, Any], also_reads: Iterable[Any] = (), also_writes: Iterable[Any] = ()
    ) -> None:
        self.file, self.reading = options.pop("file"), take_read_options(options)
        self._tables = take_table_options(options, self.reading)
        self.output, self.report, self.quiet = options.pop("output"), options.pop("report"), options.pop("quiet")
        self.escape_formulas = options.pop("escape_formulas")
        self.attributes, self.attribute_column = options.pop("attributes"), options.pop("attribute")
        self.format = output.table_format(self.output, options.pop("output_format"))
        if self.quiet and options["progress"] is None:
            options["progress"] = False
        self.progress, self.device = options["progress"], options.get("device", "cpu")
        self.started = time.perf_counter()
        self.attribute: attributes.Attribute | None = None
        if self.attribute_column and not self.attributes:
            raise click.UsageError("--attribute names a column of --attributes, which is missing")
        if self.attributes and not self.report:
            raise click.UsageError("--attributes colours the page of --report, which is missing")
        if self.report == "-":
            raise click.UsageError("--report needs a file name")
        for path in filter(None, also_writes):
            output.plain_table_format(path)
        inputs = [*map(os.fsdecode, files_of(self.file)), self.attributes, *also_reads]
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
        self.read_attribute(graph)
        self.started = time.perf_counter()
        return graph

    def read_attribute(self, graph: Graph) -> None:
        if self.attributes:
            table = self.table(self.attributes)
            table = table._replace(value_column=self.attribute_column or table.value_column)
            self.attribute = attributes.read(graph, table)
            known = int((self.attribute.codes >= 0).sum())
            self.tell(
                f"{self.attributes}: {self.attribute.name!r} is known for {known:,} of {graph.n_vertices:,} vertices"
            )

    def finish(self, method: str, result: Any) -> None:
        seconds = time.perf_counter() - self.started
        self.tell(f"{method}: {result._headline()} ({seconds:.2f} s)")
        try:  # the table comes first, and a reader of standard output that leaves early does not cost the page
            with output.destination(self.output) as file:
                escaped = files.write_to(result, file, self.format, escape_formulas=self.escape_formulas)
        finally:
            if self.report and not isinstance(sys.exception(), KeyboardInterrupt):
                title = f"{os.path.basename(name_of(self.file))}: {method} communities"
                write_report(result, self.report, attribute=self.attribute, title=title)
        if escaped:
            say(f"note: {files.formula_note(escaped)}; --no-escape-formulas writes them as they are")
        if getattr(result, "_unused", None) and self.format not in write.KEEPING_UNUSED:
            self.tell("note: this format cannot tell a later --previous which numbers have ended; Parquet can")
        for path in filter(output.is_file, (self.output, self.report)):
            self.tell(f"wrote {path}")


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
