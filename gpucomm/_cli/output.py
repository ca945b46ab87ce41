"""Where a command's tables and messages go."""

from __future__ import annotations

import contextlib
import os
import re
import shlex
import sys
from collections.abc import Iterable, Iterator
from typing import IO

import click

from gpucomm._io import write

_ADVICE = (
    r"(source|target|weight|format|header|sheet|duplicates|bipartite|directed|signed|objective"
    r"|n_communities|min_size|max_size|id_column|value_column|encoding)"
    r"=('[^']*'|\d+|True|False|None)"
)


def say(message: str) -> None:
    """One line on standard error. Control characters from users' files would drive the terminal."""
    click.echo(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda match: ascii(match[0])[1:-1], message), err=True)


def with_flags(message: object) -> str:
    """Advice on the options of ``read_graph``, as the command's flags."""

    def flag(option: re.Match[str]) -> str:
        name, value = option[1].replace("_", "-"), option[2]
        if value in ("True", "False"):
            return f"--{'no-' * (value == 'False')}{name}"
        return (
            "--unweighted" if (name, value) == ("weight", "None") else f"--{name} {shlex.quote(value.strip(chr(39)))}"
        )

    return re.sub(
        rf"(?<=[( ])(?:{_ADVICE})(?:, {_ADVICE})*",
        lambda run: " ".join(map(flag, re.finditer(_ADVICE, run[0]))),
        str(message),
    )


def is_file(path: str | None) -> bool:
    return path not in (None, "-")


def table_format(path: str | None, chosen: str | None) -> str:
    kind = write.format_for(path if is_file(path) else "", chosen)
    if kind == "parquet" and not is_file(path) and sys.stdout.isatty():
        raise click.UsageError("Parquet is binary; name a file with -o")
    return kind


def plain_table_format(path: str | None, chosen: str | None = None) -> str:
    kind = table_format(path, chosen)
    if kind in write.GRAPH_FORMATS:
        raise click.UsageError(f"{path} would hold a table; use .csv, .tsv, .parquet or .json")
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
        if write.is_stream(path) and real not in sources:
            continue
        if real in sources or real in seen:
            raise click.UsageError(f"{path} is {'an input' if real in sources else 'named twice'}; choose another name")
        try:
            write.try_writing(path)
        except OSError as error:
            cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror
            raise click.UsageError(f"cannot write {path}: {cause}") from None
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
    kind = plain_table_format(path, kind)
    with destination(path) as file:
        write.write_table(columns, file, kind)
