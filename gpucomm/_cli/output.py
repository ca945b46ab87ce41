"""Where a command's tables and messages go."""

from __future__ import annotations

import contextlib
import os
import re
import sys
from collections.abc import Iterable, Iterator
from typing import IO

import click

from gpucomm._io import write


def say(message: str) -> None:
    """One line on standard error. Control characters from users' files would drive the terminal."""
    click.echo(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda match: ascii(match[0])[1:-1], message), err=True)


def is_file(path: str | None) -> bool:
    return path not in (None, "-")


def table_format(path: str | None, chosen: str | None) -> str:
    kind = write.format_for(path if is_file(path) else "", chosen)
    if kind == "parquet" and not is_file(path) and sys.stdout.isatty():
        raise click.UsageError("Parquet is binary; name a file with -o")
    return kind


def check_destinations(outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
    """Refuse, before the work is done, what would fail or destroy something after it."""
    sources = {os.path.realpath(path) for path in inputs if path and is_file(path)}
    seen = set()
    for path in outputs:
        if path is None or not is_file(path):
            continue
        real = os.path.realpath(path)
        if os.path.isdir(real):
            raise click.UsageError(f"{path} is a folder; name a file")
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device
            continue
        if real in sources or real in seen:
            raise click.UsageError(f"{path} is {'an input' if real in sources else 'named twice'}; choose another name")
        if not os.access(os.path.dirname(real), os.W_OK):
            raise click.UsageError(f"cannot write {path}: its folder does not exist, or is read-only")
        seen.add(real)


@contextlib.contextmanager
def destination(path: str | None) -> Iterator[IO[bytes]]:
    if is_file(path):
        with write.replacing(path) as file:
            yield file
    else:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()


def save_table(columns: write.Columns, path: str | None, kind: str | None = None) -> None:
    kind = table_format(path, kind)
    if kind == "graphml":
        raise click.UsageError(f"{path} would hold a table; use .csv, .tsv, .parquet or .json")
    with destination(path) as file:
        write.write_table(columns, file, kind)
