"""Writing tables and graphs, so that a failure never harms a file that is already there."""

from __future__ import annotations

import contextlib
import errno
import json
import os
import re
import secrets
import shutil
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from gpucomm._core.arrays import is_instance
from gpucomm._core.errors import InputError
from gpucomm._core.types import Array

GRAPH_FORMATS = ("graphml", "gexf")  # which hold the edges too
FORMATS = ("csv", "tsv", "parquet", "json", *GRAPH_FORMATS)
_SUFFIXES = {f".{name}": name for name in FORMATS} | {".pq": "parquet", ".tab": "tsv", ".txt": "csv", "": "csv"}
_ROWS_AT_ONCE = 1 << 17
# A sign or @ before a plain word or number computes nothing, and is common in real ids.
_FORMULA = re.compile(r"\s*([=\uff1d].|[-+@\uff0b\uff0d\uff20](?![\w .@-]*\Z))", re.DOTALL)

# An ended community's number must not be given out again. Frames, Parquet and XML have a place to note that.
UNUSED, _ATTRS = "gpucomm_unused_number", b"PANDAS_ATTRS"
KEEPING_UNUSED = ("parquet", *GRAPH_FORMATS)

Columns = dict[str, Array]


def unused_of(source: Any) -> int:
    """What a frame, an Arrow table or schema, or the bytes of an XML file have noted; or 0."""
    if isinstance(source, bytes | bytearray):
        noted = re.search(rb"<\?%b (\d+)\?>" % UNUSED.encode(), source[:1024])
        return int(noted[1]) if noted else 0
    if not is_instance(source, "pyarrow", "Table", "Schema"):
        return int(getattr(source, "attrs", {}).get(UNUSED, 0))
    return int(json.loads((getattr(source, "schema", source).metadata or {}).get(_ATTRS, "{}")).get(UNUSED, 0))


def format_for(path: Any, chosen: str | None) -> str:
    """The chosen format, or the one that the file's extension names."""
    if chosen is not None:
        if chosen not in FORMATS:
            raise ValueError(f"format must be one of {', '.join(FORMATS)}, not {chosen!r}")
        return chosen
    suffix = Path(os.fspath(path).lower().removesuffix(".gz")).suffix
    if suffix not in _SUFFIXES:
        raise InputError(f"{path}: cannot write {suffix} files; use .{', .'.join(FORMATS)}, or name the output format")
    return _SUFFIXES[suffix]


def _descriptor(path: Any) -> int | None:
    name = os.path.abspath(os.fsdecode(path))
    found = re.fullmatch(r"/(?:dev|proc/self)/fd/([0-9]+)", name)
    return int(found[1]) if found else {"/dev/stdout": 1, "/dev/stderr": 2}.get(name)


def is_stream(path: Any) -> bool:
    """A pipe, a device, or a file that this process was given open."""
    return _descriptor(path) is not None or (os.path.exists(path) and not stat.S_ISREG(os.stat(path).st_mode))


def _draft_of(final: Path) -> Path:
    return final.with_name(f".{final.name[:50]}.{secrets.token_hex(4)}.tmp")


def try_writing(path: Any) -> None:
    """Raise what ``replacing`` would raise later, and leave nothing behind."""
    if os.fspath(path).endswith(os.sep) or not os.fspath(path):
        raise IsADirectoryError(errno.EISDIR, "it names no file")
    final = Path(os.path.realpath(path))
    probe = _draft_of(final) if final.exists() else final
    probe.touch(exist_ok=False)
    probe.unlink()


@contextlib.contextmanager
def replacing(path: Any) -> Iterator[IO[bytes]]:
    """A file that takes the path's place only once it is complete. A name in .gz is compressed."""
    with _replacing(path) as file:
        if os.fspath(path).lower().endswith(".gz"):
            import gzip

            with gzip.GzipFile("", "wb", 6, file, 0) as packed:
                yield packed  # type: ignore[misc]
        else:
            yield file


@contextlib.contextmanager
def _replacing(path: Any) -> Iterator[IO[bytes]]:
    if is_stream(path):
        number = _descriptor(path)  # opening it anew would empty a file that the shell appends to
        with open(path if number is None else os.dup(number), "wb") as file:
            yield file
        return
    final = Path(os.path.realpath(path))
    draft = _draft_of(final)
    try:
        with open(draft, "xb") as file:
            if final.exists():
                shutil.copymode(final, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, final)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def is_formula(text: str) -> bool:
    return _FORMULA.match(text) is not None


def write_table(
    columns: Columns, file: IO[bytes], kind: str, *, escape_formulas: bool = True, unused: int | None = None
) -> int:
    """Write host columns, and return how many cells were kept from running as formulas."""
    if kind == "parquet":
        import pyarrow as pa
        import pyarrow.parquet as pq

        noted = None if unused is None else {_ATTRS: json.dumps({UNUSED: unused})}
        pq.write_table(pa.table({name: _one_type(column) for name, column in columns.items()}, metadata=noted), file)
        return 0
    if kind == "json":
        _write_json(columns, file)
        return 0
    return _write_delimited(columns, file, "," if kind == "csv" else "\t", escape_formulas)


def _one_type(column: Array) -> Any:
    return [str(value) for value in column.tolist()] if column.dtype == object else column


def _slices(columns: Columns) -> Iterator[list[list[Any]]]:
    for start in range(0, len(next(iter(columns.values()))), _ROWS_AT_ONCE):
        yield [column[start : start + _ROWS_AT_ONCE].tolist() for column in columns.values()]


def _write_json(columns: Columns, file: IO[bytes]) -> None:
    separator = "[\n"
    for part in _slices(columns):
        records = [dict(zip(columns, row, strict=True)) for row in zip(*part, strict=True)]
        file.write((separator + json.dumps(records, default=str)[1:-1]).encode())
        separator = ",\n"
    file.write(b"[]\n" if separator == "[\n" else b"\n]\n")


def _write_delimited(columns: Columns, file: IO[bytes], delimiter: str, escape_formulas: bool) -> int:
    file.write((delimiter.join(columns) + "\n").encode())
    is_text = [column.dtype == object for column in columns.values()]
    # Quoted also where another reader might split or trim: at any usual delimiter, and at blanks.
    needs_quotes = re.compile(r'["\r\n,;\t]|\A[\s#%]|\s\Z|\A\Z').search
    escaped = 0
    for part in _slices(columns):
        for i in np.flatnonzero(is_text):
            texts = list(map(str, part[i]))
            for row, text in enumerate(texts):
                if escape_formulas and is_formula(text):
                    texts[row] = "'" + text
                    escaped += 1
            part[i] = ['"' + text.replace('"', '""') + '"' if needs_quotes(text) else text for text in texts]
        line = (delimiter.join(["{}"] * len(part)) + "\n").format
        file.write("".join(map(line, *part)).encode(errors="backslashreplace"))
    return escaped
