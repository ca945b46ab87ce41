"""A digest of all the source that a kernel's machine code depends on.

Stale code over arrays of another size corrupts memory. So this follows every name that the kernel uses, through its
helpers to their constants. It reads the loaded objects, and not their files, which an upgrade may replace under a
running process. Numba's release is no part of it: the code needs nothing of the Numba that made it.
"""

from __future__ import annotations

import hashlib
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from gpucomm._backends.cpu.runtime import signatures
from gpucomm._backends.cpu.runtime.source import Marked, is_ours, names_in


def digest(parts: Iterable[str]) -> str:
    return hashlib.blake2b("\0".join(parts).encode(), digest_size=12).hexdigest()


# These two import Numba, so they are seldom loaded.
_COMPILER = digest(Path(__file__).with_name(name).read_text("utf-8") for name in ("compiler.py", "entry.py"))
_PYTHON = f"{sys.implementation.cache_tag} {object.__basicsize__} {tuple.__basicsize__}"


def of_code(function: FunctionType, signature: str) -> str:
    parts = [_COMPILER, _PYTHON, signature, *_fields(signatures.parse(signature))]
    _describe(function, [], {}, parts)
    return digest(parts)


def _fields(kinds: list[Any]) -> Iterator[str]:
    for kind in kinds:
        if isinstance(kind, signatures.TupleType):
            yield from (*getattr(kind.kind, "_fields", ()), *_fields(kind.items))


def _describe(value: Any, names: list[str], seen: dict[int, int], parts: list[str]) -> None:
    """``names`` are those that the code at hand might look up in a module."""
    inner: Any = ()
    if isinstance(value, Marked):
        inner = value.kind, value.function
    elif isinstance(value, FunctionType):
        is_new = id(value) not in seen
        parts.append(f"function {seen.setdefault(id(value), len(seen))}")
        if is_new:
            names = names_in(value.__code__)
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            used = [(name, value.__globals__[name]) for name in names if name in value.__globals__]
            inner = value.__code__, value.__defaults__, cells, used
    elif isinstance(value, CodeType):
        parts.append(repr((value.co_qualname, value.co_code, value.co_names, value.co_varnames, value.co_argcount)))
        inner = value.co_consts
    elif isinstance(value, list | tuple):
        parts.append(f"{len(value)} items {getattr(value, '_fields', '')}")
        inner = value
    elif is_ours(value):
        inner = [(name, vars(value)[name]) for name in names if name in vars(value) and not is_ours(vars(value)[name])]
    elif isinstance(value, ModuleType):
        parts.append(value.__name__)
    elif isinstance(value, np.ndarray):
        parts.append(repr((value.dtype.str, value.shape, value.tobytes())))
    else:  # a repr that holds an address never matches, which is safe
        parts.append(f"{value!r} {getattr(value, '_fields', '')}")
    for item in inner:
        _describe(item, names, seen, parts)
