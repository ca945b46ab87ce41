"""``read_graph``."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import IO

from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._backends.dispatch import DEVICES
from gpucomm._core.errors import check_choice, check_kind
from gpucomm._core.types import FilePath
from gpucomm._graph.build import build
from gpucomm._graph.edges import DUPLICATES
from gpucomm._graph.graph import Graph
from gpucomm._io import doubts
from gpucomm._io.read import FORMATS, naming, read_rows
from gpucomm._io.several import files_of, read_all
from gpucomm._io.tables.columns import AUTO
from gpucomm._io.tables.options import Options


@fixed_threads
def read_graph(
    path: FilePath | Sequence[FilePath] | IO[bytes] | IO[str],
    *,
    format: str | None = "auto",
    source: str | int | None = None,
    target: str | int | None = None,
    weight: str | int | None = AUTO,
    duplicates: str = "auto",
    delimiter: str | None = None,
    header: bool | None = None,
    comments: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    directed: bool = False,
    bipartite: bool | None = None,
    signed: bool = False,
    device: str = "cpu",
    progress: bool | None = None,
) -> Graph:
    """Read a graph from a file.

    Every option is worked out from the content unless it is given.

    Parameters
    ----------
    path : path, list of paths or open file
        Also ``"-"`` for standard input, a folder, or a pattern such as ``"calls/*.csv"``. Several files are one graph.
    format : str, default "auto"
        The shape of a table: ``"edgelist"``, ``"matrix"`` or ``"adjlist"``. Or the format: ``"parquet"``,
        ``"arrow"``, ``"xlsx"``, ``"npz"``, ``"mtx"``, ``"metis"``, ``"pajek"``, ``"gml"``, ``"graphml"``,
        ``"gexf"``, ``"xgmml"``, ``"json"``, ``"dimacs"``, ``"dl"``, ``"dot"``, ``"gdf"``, ``"sif"`` or ``"lgl"``.
    source, target : column name or position, optional
        The columns of the two ends. By default they are found by name and content.
    weight : column name or position, default "auto"
        The column of weights. ``"auto"`` finds it by name, and ``None`` uses none.
    duplicates : {"auto", "sum", "max", "min", "mean"}, default "auto"
        What repeated pairs become, as in `Graph.from_edgelist`.
    delimiter : str, optional
        The mark between fields, or ``"tab"`` or ``"space"``.
    header : bool, optional
        Whether the first row names the columns.
    comments : bool, optional
        Whether lines that start with ``#`` or ``%`` are skipped.
    decimal : {".", ","}, optional
        The decimal mark of the weights.
    encoding : str, optional
        The code page of a text file.
    sheet : str, optional
        The sheet of a workbook.
    directed : bool, default False
        Keep the direction of edges, from source to target.
    bipartite : bool, optional
        Sources and targets are two kinds of vertex, each with ids of its own. ``False`` says that they are one.
    signed : bool, default False
        Allow negative weights, which keep their ends apart.
    device : {"cpu", "cuda", "auto"}, default "cpu"
        Where to build and keep the graph. ``"auto"`` uses a GPU for a large one.
    progress : bool, optional
        Show progress on standard error. By default, only on a terminal and for long work.

    Returns
    -------
    Graph
        Its ``notes`` say what was understood.

    Raises
    ------
    InputError
        If the input cannot be used. The message names the place and the cause.

    Warns
    -----
    InputWarning
        If the file may well mean another graph. The message names the option for each reading.

    Examples
    --------
    >>> import io
    >>> gc.read_graph(io.StringIO("from;to;weight\\nann;bo;1,5\\nbo;cy;2\\n"))
    <Graph: 3 vertices, 2 edges, weighted, on cpu>
    """
    kind = check_kind(directed, bipartite, signed)
    stated = check_choice("format", format or "auto", FORMATS)
    check_choice("duplicates", duplicates, DUPLICATES)
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    options = Options(
        source,
        target,
        weight,
        bipartite,
        bool(signed),
        delimiter=delimiter,
        header=header,
        comments=comments,
        decimal=decimal,
        progress=progress,
        device=check_choice("device", device, DEVICES),
    )
    files = files_of(path)
    with naming(files[0]) if len(files) == 1 else contextlib.nullcontext():
        if len(files) == 1:
            rows = read_rows(files[0], stated, options, encoding, sheet)
        else:
            rows = read_all(files, stated, options, encoding, sheet)
        listed = rows.vertices if rows.numbered else None
        built = build(rows, duplicates, device, kind)
        doubts.refuse_garbled(built.ids, built.notes)
    built.notes.extend(doubts.about_ids(built.ids))
    graph = Graph._of(built)
    graph._file_order = listed
    return graph
