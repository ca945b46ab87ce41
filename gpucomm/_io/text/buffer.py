"""Room for a large file's bytes, and filling it."""

from __future__ import annotations

import ctypes
import mmap
import os
import sys
from io import BufferedReader

from gpucomm._backends.cpu.runtime import pool

_HUGE_PAGE = 1 << 21
_PART = 1 << 22


def new_buffer(size: int) -> bytearray:
    """A bytearray of unspecified content, on huge pages where Linux offers them, as NumPy's are.

    Touching ordinary pages for the first time takes longer than parsing what they hold.
    """
    if size < 2 * _HUGE_PAGE or sys.platform != "linux":
        return bytearray(size)
    allocate = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_ssize_t)(
        ("PyByteArray_FromStringAndSize", ctypes.pythonapi)
    )
    buffer: bytearray = allocate(None, size)  # bytearray(size) would touch every page
    address = ctypes.addressof(ctypes.c_char.from_buffer(buffer))
    skipped = -address % mmap.PAGESIZE
    ctypes.CDLL(None).madvise(ctypes.c_void_p(address + skipped), ctypes.c_size_t(size - skipped), mmap.MADV_HUGEPAGE)
    return buffer


def read_whole(file: BufferedReader) -> bytearray:
    """A large file is read on all threads, since clearing and copying the pages is the cost."""
    buffer = new_buffer(os.fstat(file.fileno()).st_size)
    filled = 0
    if len(buffer) > 2 * _PART and hasattr(os, "preadv"):
        with memoryview(buffer) as view:
            starts = range(0, len(buffer) - _PART, _PART)
            sizes = pool.map_tasks(
                lambda _, start: os.preadv(file.fileno(), [view[start : start + _PART]], start), starts
            )
        filled = file.seek(_PART * next((i for i, size in enumerate(sizes) if size < _PART), len(sizes)))
    with memoryview(buffer) as view:
        filled += file.readinto(view[filled:])
    buffer[filled:] = file.read()  # a pipe has no size, and a file may have changed
    return buffer
