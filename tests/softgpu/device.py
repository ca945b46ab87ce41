"""The loaded device, and what it has counted."""

from __future__ import annotations

import collections
import ctypes
import functools
import traceback
from types import ModuleType

from tests.softgpu import build, redirect

_paths: dict[bytes, ctypes.Array[ctypes.c_char]] = {}


def _build_module(ptx: bytes) -> int | None:
    try:
        path = bytes(build.module(ptx.decode()))
    except BaseException:  # which cannot pass through C; CuPy raises CUDA_ERROR_INVALID_PTX
        traceback.print_exc()
        return None
    return ctypes.addressof(_paths.setdefault(path, ctypes.create_string_buffer(path)))


_BUILDER = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_char_p)(_build_module)


@functools.cache
def library() -> ctypes.CDLL:
    loaded = ctypes.CDLL(str(build.device()))
    loaded.soft_set_builder(_BUILDER)
    return loaded


def replace_runtime(runtime: ModuleType) -> None:
    """A call that the device lacks still goes to NVIDIA's runtime, which fails for want of a driver."""
    names = [
        name for name in redirect.functions(str(build.device())) if name.startswith("cuda") and name.isidentifier()
    ]
    redirect.redirect(runtime, {name: library()[name] for name in names})


def counts() -> collections.Counter[str]:
    """Launches, copies, synchronisations and so on since the start. Subtract two to measure a call."""
    found: collections.Counter[str] = collections.Counter()
    visit = ctypes.CFUNCTYPE(None, ctypes.c_char_p, ctypes.c_uint64)(lambda name, n: found.update({name.decode(): n}))
    library().soft_visit_counts(visit)
    return found


def state(name: str, value: int | None) -> int:
    library().soft_state.restype = ctypes.POINTER(ctypes.c_uint64)
    cell = library().soft_state(name.encode())
    before = cell[0]
    if value is not None:
        cell[0] = int(value)
    return before
