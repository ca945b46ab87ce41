"""A digest of everything that a kernel's machine code depends on.

Numba looks only at the kernel's own file, and stale code over arrays of another size corrupts
memory. This follows every name that the kernel uses, through its helpers to their constants. It reads
the loaded objects, and not their files, which an upgrade may replace under a running process.
"""

from __future__ import annotations

import hashlib
import platform
import sys
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import types
from numba.core.dispatcher import Dispatcher

from gpucomm._backends.cpu.runtime import intrinsics

_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")


def of_code(kernel: Dispatcher) -> str:
    """The kernel and all that it calls, the compiler, and the processor."""
    compiler = [sys.version, platform.system(), numba.__version__, llvmlite.__version__, np.__version__]
    compiler += [repr(getattr(numba.config, name, None)) for name in _SETTINGS]
    code = _describe([kernel, intrinsics.record_at], [], {})  # no kernel names the second
    return _digest([*compiler, repr(kernel.targetctx.codegen().magic_tuple()), *code])


def of_signature(argument_types: Iterable[Any]) -> str:
    return _digest(map(_describe_type, argument_types))


def _digest(parts: Iterable[str]) -> str:
    return hashlib.blake2b("\0".join(parts).encode(), digest_size=12).hexdigest()


def _describe_type(kind: Any) -> str:
    if not isinstance(kind, types.BaseTuple):
        return str(kind)
    return f"{kind} {getattr(kind, 'fields', '')} {list(map(_describe_type, kind))}"  # its name omits the fields


def names_in(code: CodeType) -> list[str]:
    """The globals and attributes that some code uses."""
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return [*code.co_names, *(name for nested in inner for name in names_in(nested))]


def is_ours(value: Any) -> bool:
    return isinstance(value, ModuleType) and value.__name__.startswith("gpucomm.")


def _describe(value: Any, names: list[str], seen: dict[int, int]) -> Iterator[str]:
    """``names`` are those that the code at hand might look up in a module."""
    if isinstance(value, Dispatcher):
        yield repr(sorted(value.targetoptions.items()))
        value = value.py_func
    if type(value) is type(intrinsics.raw):
        value = value._defn  # an intrinsic's definition

    if isinstance(value, FunctionType):
        if id(value) in seen:
            yield f"function {seen[id(value)]}"
            return
        seen[id(value)] = len(seen)
        names = names_in(value.__code__)
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        used = [(name, value.__globals__[name]) for name in dict.fromkeys(names) if name in value.__globals__]
        yield from _describe([value.__code__, value.__defaults__, cells, used], names, seen)
    elif isinstance(value, CodeType):
        yield repr((value.co_qualname, value.co_code, value.co_names, value.co_varnames, value.co_argcount))
        yield from _describe(value.co_consts, names, seen)
    elif isinstance(value, list | tuple):
        yield f"{len(value)} items {getattr(value, '_fields', '')}"
        for item in value:
            yield from _describe(item, names, seen)
    elif is_ours(value):
        used = [(name, vars(value)[name]) for name in dict.fromkeys(names) if name in vars(value)]
        yield from _describe([pair for pair in used if not is_ours(pair[1])], names, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.tobytes()))
    else:  # a repr that holds an address never matches, which is safe
        yield f"{value!r} {getattr(value, '_fields', '')}"
