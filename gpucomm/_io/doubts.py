"""Notes on ids that are probably not what was meant. The ids themselves are never changed."""

from __future__ import annotations

import unicodedata

from gpucomm._core.arrays import to_host
from gpucomm._core.types import Array

_MOST_COMPARED = 200_000


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def about_ids(ids: Array) -> list[str]:
    """Look-alikes among a file's ids, and a few words among numbers. Of very many ids, the first."""
    if ids.dtype.kind in "iu":
        return []
    texts = [vertex for vertex in to_host(ids[:_MOST_COMPARED]).tolist() if isinstance(vertex, str)]
    notes, first_of = [], {_folded(text): text for text in reversed(texts)}
    if len(first_of) < len(texts):
        twin = next(text for text in texts if first_of[_folded(text)] != text)
        pair = f"{first_of[_folded(twin)]!a} and {twin!a}"
        notes.append(f"ids that differ only in case, spacing or Unicode form stay apart, such as {pair}")
    words = [text for text in texts if not (text.isascii() and text.removeprefix("-").isdigit())]
    if 0 < 2 * len(words) <= len(texts):
        notes.append(f"ids are text, since some are not whole numbers, such as {words[0][:40]!r}")
    return notes
