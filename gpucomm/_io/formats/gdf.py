"""GDF, from GUESS and Gephi: a table of nodes, and then a table of edges."""

from __future__ import annotations

import re

from gpucomm._core.errors import InputError
from gpucomm._io.formats.records import Records
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.rows import EdgeRows
from gpucomm._io.text.source import Bytes

START = re.compile(rb"\s*(node|edge)def>", re.IGNORECASE)
# Either quote may hold commas, but an apostrophe inside a name is no quote.
_CELL = re.compile(r"""(?:^|,)\s*(?:"((?:[^"]|"")*)"\s*(?=,|$)|'(.*?)'\s*(?=,|$)|([^,]*))""")


def read(data: Bytes, options: Options) -> EdgeRows:
    records, section, names = Records(undirected=True), "", [""]
    for line, text in enumerate(data.decode().split("\n"), 1):
        if heading := re.match(r"(?i)\s*(node|edge)def>(.*)", text):
            section = heading[1].lower()
            names = [(part.split() or [""])[0].strip("'\"").lower() for part in heading[2].split(",")]
        elif text.strip() and not text.startswith("#"):
            row = [
                double.replace('""', '"') or single or plain.strip()
                for double, single, plain in _CELL.findall(f",{text}"[text[0] != "," :])
            ]
            values = {name: cell for name, cell in zip(names, row, strict=False) if cell}
            if section == "node":
                records.add_vertex(row[0], line, values.get("label"))
            elif section == "edge" and len(row) > 1 and len(names) > 1:
                ends = [values.pop(name, "") for name in (("node1", "node2") if "node2" in names else names[:2])]
                if not all(ends):
                    raise InputError(f"line {line}: a vertex id is missing")
                undirected = values.pop("directed", "false").lower() != "true"
                records.add_edge(records.mention(ends[0]), records.mention(ends[1]), line, values, undirected)
            else:
                raise InputError(f"line {line}: expected {'the two ends of an edge' if section else 'nodedef>'}")
    if section != "edge":
        raise InputError(f"line {line}: the file is cut short: it has no edgedef>")
    return records.rows(options)
