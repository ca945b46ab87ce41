"""Downloads the public benchmark graphs, checks them, and saves each as a plain edge list.

Run as ``python -m benchmarks.data [NAME ...]``. ``sources.csv`` lists them, with their credit.
"""

from __future__ import annotations

import csv
import gzip
import hashlib
import http.client
import io
import re
import urllib.parse
import urllib.request
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

import click
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gpucomm._io.write import replacing

SOURCES = Path(__file__).with_name("sources.csv")
_PATIENCE_SECONDS = 60

Edge = list[str]  # two ids, and whatever follows them


def _rows(data: bytes) -> list[list[str]]:
    return [re.findall(r"[^\s,]+", line) for line in data.decode("latin-1").splitlines()]


def _pairs(data: bytes) -> Iterator[Edge]:
    """Every line of numbers, which skips headers and comments. DIMACS starts each with "a"."""
    for row in _rows(data):
        row = row[1:] if row[:1] == ["a"] else row
        if len(row) > 1 and all(word.lstrip("-").isdigit() for word in row):
            yield row


def _neighbours(data: bytes, first: int) -> Iterator[Edge]:
    """After a line of counts, a line of neighbours for each vertex."""
    return ([str(vertex), other] for vertex, row in enumerate(_rows(data)[1:], first) for other in row)


def _pajek(data: bytes) -> Iterator[Edge]:
    section = ""
    for row in _rows(data):
        if row and row[0].startswith("*"):
            section = row[0].lower()
        elif row and row[0].isdigit() and section.startswith(("*edges", "*arcs")):
            yield from ([row[0], other] for other in row[1 : None if section.endswith("list") else 2])


def _gml(data: bytes) -> Iterator[Edge]:
    return map(list, re.findall(r"source (\d+)\s+target (\d+)(?:\s+value (\S+))?", data.decode("latin-1")))


_READERS: dict[str, Callable[[bytes], Iterator[Edge]]] = {
    "pairs": _pairs,
    "metis": lambda data: _neighbours(data, 1),
    "webgraph": lambda data: _neighbours(data, 0),
    "pajek": _pajek,
    "gml": _gml,
    "npy": lambda data: iter(np.load(io.BytesIO(data)).astype(str).tolist()),
}


def _in_largest_component(ends: np.ndarray) -> np.ndarray:
    n = int(ends.max()) + 1
    labels = connected_components(sparse.coo_array((np.ones(len(ends)), ends.T), (n, n)), directed=False)[1]
    return labels[ends[:, 0]] == np.bincount(labels).argmax()


def convert(source: dict[str, str], data: bytes) -> str:
    """Each edge once, in order and without weights, unless the source's steps say otherwise."""
    if source["member"]:
        data = zipfile.ZipFile(io.BytesIO(data)).read(source["member"])
    steps = source["steps"].split()
    edges = list(_READERS[source["reader"]](gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data))
    if "as-listed" in steps:
        return "".join(" ".join(edge) + "\n" for edge in edges)
    ends = np.array([edge[:2] for edge in edges], np.int64) - ("from-0" in steps)
    if "last-is-0" in steps:
        ends %= ends.max()
    kept = np.unique(ends.min(axis=1) << 32 | ends.max(axis=1), return_index=True)[1]
    if "no-loops" in steps:
        kept = kept[ends[kept, 0] != ends[kept, 1]]
    if "largest-component" in steps:
        kept = kept[_in_largest_component(ends[kept])]
    tails = [f" {edges[row][2]}" if "weights" in steps else "" for row in kept.tolist()]
    return "".join(f"{u} {v}{tail}\n" for (u, v), tail in zip(np.sort(ends[kept]).tolist(), tails, strict=True))


def _download(source: dict[str, str], host: str) -> bytes:
    path = urllib.parse.quote(f"{source['repository']}/{source['commit']}/{source['path']}")
    with urllib.request.urlopen(f"{host.rstrip('/')}/{path}", timeout=_PATIENCE_SECONDS) as response:
        data: bytes = response.read()
    if hashlib.sha256(data).hexdigest() != source["sha256"]:
        raise ValueError("its checksum differs, so it is not the file that the benchmarks used")
    return data


@click.command(help="Download the given graphs, or all, into FOLDER/graphs.")
@click.argument("names", nargs=-1)
@click.option("--folder", default="data", type=click.Path(path_type=Path), show_default=True)
@click.option("--host", default="https://raw.githubusercontent.com", show_default=True, help="Or a mirror of it.")
@click.option("--sources", default=SOURCES, type=click.Path(exists=True, path_type=Path), help="Another list.")
def main(names: tuple[str, ...], folder: Path, host: str, sources: Path) -> None:
    listed = {row["name"]: row for row in csv.DictReader(sources.read_text(encoding="utf-8").splitlines())}
    for name in set(names) - set(listed):
        raise click.UsageError(f"there is no graph {name!r}; the graphs are {', '.join(listed)}")
    (folder / "graphs").mkdir(parents=True, exist_ok=True)
    (folder / "graphs" / "SOURCES.csv").write_bytes(sources.read_bytes())
    missing = []
    for name in names or listed:
        path = folder / "graphs" / f"{name}.txt.gz"
        try:
            if not path.exists():
                text = convert(listed[name], _download(listed[name], host))
                with replacing(path) as file:
                    file.write(text.encode())
            click.echo(f"{name}: {listed[name]['credit']}")
        except (OSError, ValueError, http.client.HTTPException) as error:
            click.echo(f"{name}: not fetched: {error}", err=True)
            missing.append(name)
    click.echo("These graphs are other people's. Cite them, and ask before you pass them on.")
    if missing:
        raise click.ClickException(f"missing: {', '.join(missing)}; run this again to retry them")


if __name__ == "__main__":
    main()
