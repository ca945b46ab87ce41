"""From a path or stream to bytes: unpacking, decoding, and the limits on both."""

from __future__ import annotations

import bz2
import codecs
import io
import lzma
import os
import re
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from gpucomm._backends.cpu.runtime.source import OnDemand
from gpucomm._core.errors import InputError
from gpucomm._core.progress import Progress
from gpucomm._core.types import MAX_VERTICES
from gpucomm._io.text.buffer import new_buffer, read_whole

Bytes: TypeAlias = bytes | bytearray

MAX_EXPANSION = 400  # times the packed size, beyond the first FREE_BYTES; edge lists reach about 20
FREE_BYTES = 128 << 20
MAX_LAYERS = 4  # of compression and archives
MAX_NESTING = 100  # of GML lists and XML elements
FREE_VERTICES = 50_000_000  # a header may declare this many, or one for each byte of the file
NOT_UTF8 = "not UTF-8"
_BLOCK = 1 << 18

_ISAL = OnDemand("isal.isal_zlib")  # inflates about three times as fast as zlib
_DECOMPRESSORS: list[tuple[str, bytes, Callable[[], Any]]] = [
    ("gzip", rb"\x1f\x8b", lambda: _ISAL.decompressobj(31)),
    ("bzip2", rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.BZ2Decompressor),
    ("xz", rb"\xfd7zXZ\x00", lzma.LZMADecompressor),
]
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_NOT_THE_GRAPH = re.compile(r"(^|/)(\.|__MACOSX|readme|licen[cs]e|meta\.|ent\.)", re.IGNORECASE)


def name_of(source: Any) -> str:
    if isinstance(source, list | tuple):
        return ", ".join(map(name_of, source[:2])) + f" and {len(source) - 2:,} more" * (len(source) > 2)
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fsdecode(source)
    return str(getattr(source, "name", "the input"))


def data_files(folder: Any) -> list[str]:
    """Those of a folder and its subfolders, without what Spark, the system or a README adds."""
    found = []
    for parent, inner, names in os.walk(os.fsdecode(folder)):
        inner[:] = [name for name in inner if name[0] not in "._"]
        found += [os.path.join(parent, name) for name in names if name[0] != "_" and not _NOT_THE_GRAPH.search(name)]
    if not found:
        raise InputError("the folder holds no data files")
    return sorted(found)


def load(source: Any, notes: list[str], progress: bool | None = False) -> Bytes:
    """All the bytes of a path, of ``"-"`` or of an open file, unpacked."""
    data: Bytes
    if isinstance(source, str) and source == "-":
        data = sys.stdin.buffer.read()
    elif isinstance(source, str | os.PathLike):
        with open(source, "rb") as file:
            data = read_whole(file)
    elif hasattr(source, "read"):
        content = source.read()
        data = content.encode() if isinstance(content, str) else content
    else:
        raise TypeError(f"expected a path or an open file, not {type(source).__name__}")

    limit = size_limit(len(data))
    for _ in range(MAX_LAYERS + 1):
        packing = _packing(data)
        if packing is None:
            return data
        notes.append(packing[0])
        expected = int.from_bytes(data[-4:], "little") if packing[0] == "gzip" else 0
        with Progress(progress, "unpacking", "B") as bar:
            data = _gather(*packing, new_buffer(min(expected, limit)), limit, bar)
    raise InputError(f"the file is packed more than {MAX_LAYERS} times over")


def size_limit(packed_bytes: int) -> int:
    return FREE_BYTES + MAX_EXPANSION * packed_bytes


def check_unpacked_size(size: int, packed_bytes: int) -> None:
    if size > size_limit(packed_bytes):
        raise InputError(
            f"the file unpacks to more than {MAX_EXPANSION} times its size, which is the limit; "
            "if that is right, save it without compression, or load it yourself and pass the table"
        )


def _gather(kind: str, blocks: Iterator[bytes], data: bytearray, limit: int, bar: Progress) -> bytearray:
    size = 0
    try:
        for block in blocks:
            data[size : size + len(block)] = block
            size += len(block)
            bar.reach(size)
            if size > limit:
                raise InputError(
                    f"the file unpacks to more than {MAX_EXPANSION} times its size; if that is right, unpack it first"
                )
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own
        line = line_at(data, size)
        raise InputError(f"line {line}: the {kind} data is damaged or cut short ({error})") from None
    del data[size:]
    return data


def _packing(data: Bytes) -> tuple[str, Iterator[bytes]] | None:
    for name, magic, decompressor in _DECOMPRESSORS:
        if re.match(magic, data):
            return name, _decompress(data, decompressor)
    if data.startswith(b"\x28\xb5\x2f\xfd"):
        return "zstd", _read_zstd(data)
    if is_zip(data) and not is_workbook(data) and not is_numpy_archive(data):
        return "zip", _read_zip(data)
    if data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]:
        return "tar", _read_tar(data)
    return None


def is_zip(data: Bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def is_numpy_archive(data: Bytes) -> bool:
    return is_zip(data) and data[30 : 30 + int.from_bytes(data[26:28], "little")].endswith(b".npy")


def is_workbook(data: Bytes) -> bool:
    return is_zip(data) and b"xl/workbook.xml" in data


def _decompress(data: Bytes, new_decompressor: Callable[[], Any]) -> Iterator[bytes]:
    """Blocks of bounded size, from streams that may follow one another."""
    decompressor, view, step = new_decompressor(), memoryview(data), _BLOCK // 8
    for start in range(0, len(data), step):
        pending = bytes(view[start : start + step])
        while True:
            if decompressor.eof:
                pending = pending.lstrip(b"\0")  # padding
                if not pending:
                    break
                decompressor = new_decompressor()
            block = decompressor.decompress(pending, _BLOCK)
            yield block
            pending = decompressor.unused_data if decompressor.eof else getattr(decompressor, "unconsumed_tail", b"")
            if not pending and len(block) < _BLOCK:
                break
    if not decompressor.eof:
        raise EOFError("it ends before its end marker")


def _blocks(file: Any) -> Iterator[bytes]:
    return iter(partial(file.read, _BLOCK), b"")


def _read_zstd(data: Bytes) -> Iterator[bytes]:
    import pyarrow as pa

    yield from _blocks(pa.CompressedInputStream(pa.BufferReader(data), "zstd"))


def _read_zip(data: Bytes) -> Iterator[bytes]:
    import zipfile

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        yield from _blocks(archive.open(_only_member([name for name in archive.namelist() if not name.endswith("/")])))


def _read_tar(data: Bytes) -> Iterator[bytes]:
    import tarfile

    with tarfile.open(fileobj=io.BytesIO(data)) as archive:
        yield from _blocks(archive.extractfile(_only_member([member.name for member in archive if member.isfile()])))


def _only_member(names: list[str]) -> str:
    candidates = [name for name in names if not _NOT_THE_GRAPH.search(name.removeprefix("./"))]
    if len(candidates) != 1:
        raise InputError(f"the archive holds {len(candidates)} data files {candidates[:8]}; unpack it and name one")
    return candidates[0]


def to_utf8(data: Bytes, encoding: str | None, notes: list[str]) -> Bytes:
    """Text as UTF-8 with LF line ends and no byte-order mark."""
    encoding = encoding or _marked_encoding(data)
    if encoding is None and np.frombuffer(data, np.uint8).max(initial=0) > 127:
        try:
            data.decode()
        except UnicodeDecodeError as error:
            encoding = _legacy_encoding(data, error, notes)
    if encoding is not None:
        try:
            data = data.decode(encoding).removeprefix("\ufeff").encode()
        except LookupError:
            raise InputError(f"encoding: there is no text encoding {encoding!r}") from None
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(
                f"line {line}: this is not {encoding} text ({error.reason}); set the encoding option"
            ) from None
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        raise InputError(
            f"line {line_at(data, data.index(0))}: a NUL byte; "
            "the file is damaged, or is not in a format that gpucomm reads"
        )
    return data[:-1] if data.endswith(b"\x1a") else data  # the end-of-file mark of DOS


def _marked_encoding(data: Bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 + 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", head)
    return declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None


def _legacy_encoding(data: Bytes, error: UnicodeDecodeError, notes: list[str]) -> str:
    line = line_at(data, error.start)
    if error.reason == "unexpected end of data" and not data[: error.start].isascii():
        raise InputError(f"line {line}: the file is cut short in the middle of a character")
    sample = data[max(0, error.start - _BLOCK) : error.start + _BLOCK].decode(errors="replace")
    if 2 * sample.count("\ufffd") < len(sample) - len(sample.encode("ascii", "ignore")):
        raise InputError(
            f"line {line}: a byte that is not UTF-8, in text that otherwise is; mend it, or set the encoding option"
        )
    # Any one-byte code page keeps different names apart, so a wrong guess changes only spelling.
    encoding = "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"
    notes.append(f"{NOT_UTF8} (line {line}), so read as {encoding}; the encoding option sets another")
    return encoding


def line_at(data: Bytes, position: int) -> int:
    return data.count(b"\n", 0, position) + 1


def check_declared_vertices(count: int, data: Bytes, line: int) -> None:
    limit = min(MAX_VERTICES, max(FREE_VERTICES, len(data)))
    if count > limit:
        raise InputError(
            f"line {line}: the header declares {count:,} vertices; the limit for a file of this size is {limit:,}"
        )
