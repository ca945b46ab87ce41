"""METIS files: a header of counts, then a line of neighbours for each vertex."""

from __future__ import annotations

import re

import numpy as np

from gpucomm._core.errors import InputError
from gpucomm._io.tables import cells
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.rows import EdgeRows
from gpucomm._io.text.source import Bytes, check_declared_vertices, line_at

_HEADER = re.compile(
    rb"(?:[ \t]*(?:%.*)?\n)*+[ \t]*(\d{1,30})[ \t]+(\d{1,30})(?:[ \t]+([01]{1,3})(?:[ \t]+(\d{1,6}))?)?[ \t]*(?:\n|\Z)"
)


def likelihood(data: Bytes) -> str:
    """Nothing marks METIS: "no", "maybe" if it could be an edge list as well, or "yes"."""
    header = _HEADER.match(data)
    if header is None or int(header[1]) == 0:
        return "no"
    lines = data[header.end() : header.end() + 100_000].split(b"\n")[:300]
    rows = [line.split() for line in lines[:-1] or lines if not line.lstrip().startswith(b"%")]
    if not all(re.fullmatch(rb"[\d.eE+-]+", word) for row in rows for word in row):
        return "no"
    widths = [len(row) for row in [[word for word in header.groups() if word], *rows] if row]
    # One odd line is a damaged edge list.
    if sum(width != max(set(widths), key=widths.count) for width in widths) > max(1, len(widths) // 10):
        return "yes" if len(set(widths[1:])) > 1 else "maybe"
    n = int(header[1])
    if n > len(data):
        return "no"
    lines_left = data.count(b"\n", header.end()) - (
        len(re.findall(rb"\n[ \t]*%", data[header.end() - 1 :])) if b"%" in data else 0
    )
    trailing = len(data[-1000:]) - len(data[-1000:].rstrip())
    return "maybe" if n - 1 <= lines_left <= n + trailing else "no"


def seems_cut_short(data: Bytes) -> bool:
    """Whether too few lines follow a header, but those list one another as METIS demands."""
    header = _HEADER.match(data)
    if header is None or (header[3] or b"0").strip(b"0") or not 2 < int(header[1]) <= int(header[2]) * 2:
        return False
    n, lines = int(header[1]), data[header.end() : header.end() + 100_000].split(b"\n")[:-1][:300]
    rows = [line.split() for line in lines if not line.startswith(b"%")]
    if len(rows) >= n or not all(
        word.isdigit() and len(word) < 19 and 0 < int(word) <= n for row in rows for word in row
    ):
        return False
    pairs = {(i, int(word)) for i, row in enumerate(rows, 1) for word in row if int(word) <= len(rows)}
    return len(pairs) >= 4 and all((b, a) in pairs and a != b for a, b in pairs)


def read(data: Bytes, options: Options) -> EdgeRows:
    import pyarrow as pa
    import pyarrow.compute as pc

    header = _HEADER.match(data)
    if header is None:
        raise InputError("line 1: expected a METIS header: vertices, edges and optionally a format")
    n, m, top = int(header[1]), int(header[2]), line_at(data, header.start(1))
    check_declared_vertices(n, data, top)
    has_sizes, has_vertex_weights, weighted = (digit == ord("1") for digit in (header[3] or b"").zfill(3))
    skipped = has_sizes + (int(header[4] or 1) if has_vertex_weights else 0)

    lines = pc.ascii_trim_whitespace(
        pc.split_pattern(pa.array([data[header.end() :].decode()], pa.large_string()), "\n").flatten()
    )
    kept = np.flatnonzero(~pc.starts_with(lines, "%").to_numpy(zero_copy_only=False))
    lines, numbers = lines.take(kept), kept + top + 1
    filled = pc.binary_length(lines).to_numpy() > 0
    if len(lines) < n:
        raise InputError(
            f"line {line_at(data, len(data) - 1)}: the file is cut short: the header declares {n:,} vertices"
        )
    if filled[n:].any():
        raise InputError(
            f"line {numbers[n + filled[n:].argmax()]}: more lines than the {n:,} vertices that the header declares"
        )

    words = pc.ascii_split_whitespace(lines.filter(filled))
    counts = np.zeros(len(lines), np.int64)
    counts[filled] = pc.list_value_length(words).to_numpy()
    wrong = (counts[:n] < skipped) | ((counts[:n] - skipped) % (1 + weighted) != 0)
    if wrong.any():
        raise InputError(
            f"line {numbers[wrong.argmax()]}: a weight is missing, by the header's format {header[3].decode()}"
        )
    owners = np.repeat(np.arange(len(lines)), counts)
    values = cells.as_weights(words.flatten(), lambda word: f"line {numbers[owners[word]]}", ".")
    listed = np.arange(len(values)) - (np.cumsum(counts) - counts)[owners] >= skipped
    sources, values = owners[listed][:: 1 + weighted], values[listed]
    targets = values[:: 1 + weighted]

    def place(entry: int) -> str:
        return f"line {numbers[sources[entry]]}"

    wrong = ~((targets >= 1) & (targets <= n) & (targets == np.floor(targets)))
    if wrong.any():
        raise InputError(f"{place(int(wrong.argmax()))}: neighbours must be whole numbers from 1 to {n}")
    targets = targets.astype(np.int64) - 1
    loops = int((sources == targets).sum())
    if len(targets) not in (2 * m, 2 * m - loops):
        raise InputError(
            f"line {line_at(data, len(data) - 1)}: the header declares {m:,} edges, "
            f"but the lines hold {len(targets) / 2:,.10g}"
        )
    there, back = sources << 32 | targets, targets << 32 | sources
    if not np.array_equal(np.sort(there), np.sort(back)):
        entry = int(np.isin(there, back).argmin())
        raise InputError(
            f"{place(entry)}: vertex {sources[entry] + 1} lists {targets[entry] + 1}, which does not list it back"
        )

    weights = values[1::2] if weighted and options.wants_weights else None
    notes = ["no weights" if weights is None else "with edge weights"]
    return EdgeRows([sources, targets], weights, np.arange(1, n + 1), numbered=True, place=place, notes=notes)
