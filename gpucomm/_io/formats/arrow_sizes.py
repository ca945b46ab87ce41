"""What an Arrow file or stream would unpack to, from its messages' headers."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import Any

from gpucomm._io.text.source import Bytes


def _number(buffer: bytes, at: int, kind: str = "<I") -> int:
    return struct.unpack_from(kind, buffer, at)[0]


def _child(buffer: bytes, table: int, field: int) -> int:
    """Where a field of a flatbuffer's table points to, or 0."""
    fields = table - _number(buffer, table, "<i")
    offset = _number(buffer, fields + 4 + 2 * field, "<H") if 4 + 2 * field < _number(buffer, fields, "<H") else 0
    return offset and table + offset + _number(buffer, table + offset)


def _structs(buffer: bytes, vector: int, kind: str) -> Iterator[tuple[int, ...]]:
    count = _number(buffer, vector) if vector else 0
    return struct.iter_unpack(kind, buffer[vector + 4 : vector + 4 + count * struct.calcsize(kind)])


def _declared_size(message: Any) -> int:
    """What a message unpacks to. PyArrow would allocate that unseen, so the flatbuffer is read here."""
    meta, body = message.metadata.to_pybytes(), memoryview(message.body or b"")
    batch = _child(meta, _number(meta, 0), 2)
    batch = _child(meta, batch, 1) if message.type == "dictionary" else batch
    if message.type == "schema" or not _child(meta, batch, 3):  # not compressed
        return len(body)
    spans = _structs(meta, _child(meta, batch, 2), "<qq")
    return sum(max(length, struct.unpack_from("<q", body, start)[0]) for start, length in spans if length)


def _messages(data: Bytes, is_file: bool) -> Iterator[Any]:
    """A stream's messages, or those that a file's footer points to."""
    import pyarrow as pa

    whole = pa.py_buffer(data)
    if not is_file:
        yield from pa.ipc.MessageReader.open_stream(whole)
        return
    footer = bytes(data[-10 - int.from_bytes(data[-10:-6], "little") : -10])
    for field in (2, 3):  # dictionaries, and batches of records
        for offset, *_ in _structs(footer, _child(footer, _number(footer, 0), field), "<qqq"):
            yield pa.ipc.read_message(whole.slice(offset))


def unpacked_size(data: Bytes, is_file: bool) -> int:
    return sum(map(_declared_size, _messages(data, is_file)))
