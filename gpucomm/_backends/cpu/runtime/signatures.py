"""The types of a kernel's arguments, as text such as ``int64[1] int (float64[2] None) _core.fixed_point.Scale(...)``.

An array has its dimensions in brackets, and a tilde if it is not contiguous.
"""

from __future__ import annotations

import functools
import importlib
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

_SCALARS: dict[str, Any] = {"None": type(None), "bool": bool | np.bool_, "int": int | np.integer, "float": float}
VARIANTS_FILE = Path(__file__).with_name("variants.txt")


class ArrayType(NamedTuple):
    dtype: np.dtype[Any]
    ndim: int
    is_contiguous: bool


class TupleType(NamedTuple):
    kind: type
    items: list[Any]


class Variant(NamedTuple):
    """What has machine code of its own."""

    kernel: str  # its module within the package, and its name
    signature: str


def describe(values: Iterable[Any]) -> str:
    return " ".join(map(_describe, values))


def _describe(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"{_describe_dtype(value.dtype)}[{value.ndim}]{'' if value.flags.c_contiguous else '~'}"
    if isinstance(value, tuple):
        return f"{'' if type(value) is tuple else name_of(type(value))}({describe(value)})"
    for name, kind in _SCALARS.items():
        if isinstance(value, kind):
            return name
    raise TypeError(f"a kernel cannot take a {type(value).__name__}")


@functools.cache
def _describe_dtype(dtype: np.dtype[Any]) -> str:
    if dtype.fields:
        fields = (f"{name}:{field[0].name}:{field[1]}" for name, field in dtype.fields.items())
        return f"{dtype.itemsize},{','.join(fields)}"
    if dtype.kind not in "biuf" or not dtype.isnative:
        raise TypeError(f"a kernel cannot take an array of {dtype}")
    return dtype.name


def parse(signature: str) -> list[Any]:
    """An ``ArrayType``, a ``TupleType`` or a scalar's name for each argument."""
    return list(_parse(iter(re.findall(r"[^ ()]*\(|\)|[^ ()]+", signature))))


def _parse(words: Iterator[str]) -> Iterator[Any]:
    for word in words:
        if word == ")":
            return
        if word.endswith("("):
            yield TupleType(named(word[:-1]) if word[:-1] else tuple, list(_parse(words)))
        elif word in _SCALARS:
            yield word
        else:
            dtype, ndim, tilde = re.split(r"[\[\]]", word)
            yield ArrayType(_parse_dtype(dtype), int(ndim), not tilde)


def _parse_dtype(text: str) -> np.dtype[Any]:
    size, *fields = text.split(",")
    if not fields:
        return np.dtype(text)
    names, formats, offsets = zip(*(field.split(":") for field in fields), strict=True)
    layout = {"names": names, "formats": formats, "offsets": list(map(int, offsets)), "itemsize": int(size)}
    return np.dtype(layout, align=True)


def name_of(value: Any) -> str:
    return f"{value.__module__.removeprefix('gpucomm.')}.{value.__name__}"


def named(name: str) -> Any:
    module, _, own = name.rpartition(".")
    return getattr(importlib.import_module(f"gpucomm.{module}"), own)


@functools.cache
def listed() -> list[list[Variant]]:
    """All that the package uses, in groups that are needed together."""
    groups = [
        [Variant(*line.split(" ", 1)) for line in paragraph.splitlines() if not line.startswith("#")]
        for paragraph in VARIANTS_FILE.read_text().split("\n\n")
    ]
    return list(filter(None, groups))
