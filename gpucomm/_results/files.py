"""Saving results."""

from __future__ import annotations

from typing import IO, Any

from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._core.arrays import to_host
from gpucomm._core.errors import warn_caller
from gpucomm._core.types import FilePath
from gpucomm._io import write
from gpucomm._results import graph_files
from gpucomm._results.cover import Cover
from gpucomm._results.partition import Partition


@fixed_threads
def write_result(
    result: Partition | Cover, path: FilePath, *, format: str | None = None, escape_formulas: bool = True
) -> None:
    """Save communities. A file that is already there stays whole if this fails.

    Parameters
    ----------
    result : Partition or Cover
        The communities.
    path : path
        ``.csv``, ``.tsv``, ``.parquet`` or ``.json`` for the table of ``to_frame``, or ``.graphml`` or
        ``.gexf`` for
        the graph with its communities. A further ``.gz`` compresses it.
    format : str, optional
        One of those, if the extension does not say.
    escape_formulas : bool, default True
        In CSV and TSV, give a leading apostrophe to an id that a spreadsheet would run as a formula.

    Returns
    -------
    None
        The result is in the file.

    Examples
    --------
    >>> gc.write_result(gc.louvain([("ann", "bo")]), "communities.csv")
    >>> pd.read_csv("communities.csv")["vertex"].tolist()
    ['ann', 'bo']
    """
    if not hasattr(result, "_columns"):
        raise TypeError(f"expected a Partition or a Cover, not {type(result).__name__}")
    kind = write.format_for(path, format)
    with write.replacing(path) as file:
        escaped = write_to(result, file, kind, escape_formulas=escape_formulas)
    if escaped:
        warn_caller(f"{formula_note(escaped)}; escape_formulas=False writes them as they are", UserWarning)


def formula_note(count: int) -> str:
    return f"ids that a spreadsheet would run as formulas got a leading apostrophe: {count:,}"


def write_to(result: Any, file: IO[bytes], kind: str, *, escape_formulas: bool) -> int:
    if kind in write.GRAPH_FORMATS:
        graph_files.write(result, file, kind)
        return 0
    table = {name: to_host(column) for name, column in result._columns().items()}
    return write.write_table(
        table, file, kind, escape_formulas=escape_formulas, unused=getattr(result, "_unused", None)
    )
