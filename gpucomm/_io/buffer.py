"""Room for a large file's bytes."""

from __future__ import annotations

import ctypes
import mmap
import sys

_HUGE_PAGE = 1 << 21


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
