"""From machine code to a function that Python can call. It takes LLVM's linker, and nothing of Numba.

Code is a line with the name of its entry and of each symbol that it needs, followed by an object file.
"""

from __future__ import annotations

import ctypes
import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from gpucomm._backends.cpu.runtime.processor import Processor, llvm

_FASTCALL = 0x80
_OBJECTS = {
    "None": None,
    "tuple": tuple,
    "int": int,
    "float": float,
    "bool": bool,
    "np_bool": np.bool_,
    "np_integer": np.integer,
    "ndarray": np.ndarray,
    "RuntimeError": RuntimeError,
}
_WAITING = {"yield": ("sched_yield", "SwitchToThread"), "nap": ("usleep", "Sleep")}  # on POSIX and on Windows
_kept: list[Any] = []  # what the functions point to


class _Method(ctypes.Structure):
    """``PyMethodDef``."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("entry", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


class ArrayFields(ctypes.Structure):
    """The start of a NumPy array, which NumPy 2 promises to keep."""

    _fields_ = (
        ("head", ctypes.c_char * object.__basicsize__),
        ("data", ctypes.c_void_p),
        ("ndim", ctypes.c_int),
        *((name, ctypes.c_void_p) for name in ("shape", "strides", "base", "dtype")),
        ("flags", ctypes.c_int),
    )


class DtypeFields(ctypes.Structure):
    """The same of a dtype."""

    _fields_ = (
        ("head", ctypes.c_char * object.__basicsize__),
        ("scalar_type", ctypes.c_void_p),
        *((name, ctypes.c_char) for name in ("kind", "code", "byte_order", "unused")),
        ("number", ctypes.c_int),
        ("flags", ctypes.c_uint64),
        ("itemsize", ctypes.c_ssize_t),
    )


def _check_numpy() -> None:
    probe = np.empty((2, 3), np.int16)
    array, dtype = ArrayFields.from_address(id(probe)), DtypeFields.from_address(id(probe.dtype))
    found = array.data, array.ndim, array.dtype, array.flags, dtype.kind, dtype.itemsize
    if found != (probe.ctypes.data, 2, id(probe.dtype), probe.flags.num, b"i", 2):
        raise RuntimeError(f"gpucomm does not work with NumPy {np.__version__}; install NumPy 2, or a newer gpucomm")


@functools.cache
def engine() -> Any:
    _check_numpy()
    is_windows = sys.platform == "win32"
    system = ctypes.CDLL("kernel32" if is_windows else None)
    for name, value in _OBJECTS.items():
        llvm.add_symbol(f"gpucomm_{name}", id(value))
    for name, functions in _WAITING.items():
        llvm.add_symbol(f"gpucomm_{name}", _address(getattr(system, functions[is_windows])))
    linker = llvm.create_mcjit_compiler(llvm.parse_assembly(""), Processor("", "").machine())
    ctypes.pythonapi.Py_IncRef(
        ctypes.py_object(linker)
    )  # never freed, since a thread may be in its code while Python exits
    return linker


def _address(function: Any) -> int | None:
    return ctypes.cast(function, ctypes.c_void_p).value


def load(code: bytes, fallback: Callable[..., Any]) -> Callable[..., Any]:
    """The function passes arguments of other types than its own on to ``fallback``."""
    linker, (header, _, machine_code) = engine(), code.partition(b"\n")
    entry, *symbols = header.decode().split()
    for symbol in symbols:
        if symbol.startswith("Py"):
            llvm.add_symbol(symbol, _address(getattr(ctypes.pythonapi, symbol)))
        elif not llvm.address_of_symbol(symbol):  # LLVM would end the process
            raise RuntimeError(f"a kernel needs {symbol}, which this system lacks")
    if not linker.get_function_address(entry):
        linker.add_object_file(llvm.ObjectFileRef.from_data(machine_code))
        linker.finalize_object()
    _kept.append(method := _Method(b"kernel", linker.get_function_address(entry), _FASTCALL, None))
    prototype = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    return prototype(("PyCFunction_NewEx", ctypes.pythonapi))(ctypes.addressof(method), fallback, None)
