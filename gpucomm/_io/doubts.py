"""Notes on ids that are probably not what was meant. The ids themselves are never changed."""

from __future__ import annotations

import re
import unicodedata

from gpucomm._core.arrays import to_host
from gpucomm._core.errors import InputError, advice
from gpucomm._core.types import Array
from gpucomm._io.text.source import NOT_UTF8

_MOST_COMPARED = 200_000


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".")


def _are_plainly_apart(texts: list[str]) -> bool:
    """As most are. This tells it in a tenth of the time that folding each takes."""
    joined = "\0".join(texts) + "\0"
    if not joined.isascii() or joined.count("\0") != len(texts):
        return False
    squeezed = joined.encode().lower().translate(None, b". \t\n\r\v\f\x1c\x1d\x1e\x1f")
    return len(set(squeezed.split(b"\0")[:-1])) == len(texts)


def _first_texts(values: Array) -> list[str]:
    texts = to_host(values[:_MOST_COMPARED]).tolist()
    return texts if set(map(type, texts)) == {str} else [value for value in texts if isinstance(value, str)]


def look_alikes(values: Array) -> str | None:
    """Two of some distinct values that differ only in case, spacing, a final full stop or Unicode form."""
    texts = _first_texts(values)
    if _are_plainly_apart(texts):
        return None
    first_of = {_folded(text): text for text in reversed(texts)}
    if len(first_of) == len(texts):
        return None
    twin = next(text for text in texts if first_of[_folded(text)] != text)
    return f"{first_of[_folded(twin)]!a} and {twin!a}"


def about_ids(ids: Array) -> list[str]:
    """Look-alikes among a file's ids, and a few words among numbers. Of very many ids, the first."""
    if ids.dtype.kind in "iu":
        return []
    notes, texts = [], _first_texts(ids)
    if pair := look_alikes(ids):
        notes.append(
            f"ids that differ only in case, spacing, a final full stop or Unicode form stay apart, such as {pair}"
        )
    if not texts or texts[(len(texts) - 1) // 2] > ":":  # they are sorted, so most begin with no digit
        return notes
    words = [text for text in texts if not (text.isascii() and text.removeprefix("-").isdigit())]
    if 0 < 2 * len(words) <= len(texts):
        notes.append(f"ids are text, since some are not whole numbers, such as {words[0][:40]!r}")
    return notes


def refuse_garbled(ids: Array, notes: list[str]) -> None:
    """Western words are mostly plain letters. Other scripts, read as Western, are mostly accents and signs."""
    if ids.dtype.kind in "iu" or not any(NOT_UTF8 in note for note in notes):
        return
    texts = " ".join(map(str, to_host(ids[:_MOST_COMPARED]).tolist()))
    words = [word for word in re.findall(r"[^\0-?]{2,}", texts) if not word.isascii()]
    letters = "".join(words)
    if len(letters) > 5 and 2 * len(letters.encode("ascii", "ignore")) < len(letters):
        raise InputError(
            f"the text is not UTF-8, and as Western text it gives names such as {words[0][:20]!r}; set the encoding, "
            f"such as {advice(encoding='gbk')} for Chinese, shift_jis for Japanese, cp949 for Korean "
            "or cp1251 for Russian"
        )
