"""Reusing device memory within a call, for allocators that would ask the driver each time."""

from __future__ import annotations

import collections
import contextlib
from collections.abc import Callable, Iterator
from typing import Any

_LEAST_BYTES = 1 << 12
_MOST_BYTES = 1 << 26  # the work on a larger array outweighs its allocation, and rounding it up would waste much


class _Lease:
    """Hands a block back when the last array in it is gone."""

    def __init__(self, block: Any, key: tuple[int, int], recycler: _Recycler) -> None:
        self.block, self.key, self.recycler = block, key, recycler

    def __del__(self) -> None:
        if self.recycler.is_open:
            self.recycler.spare[self.key].append(self.block)


class _Recycler:
    """CuPy's own pool would not do: it keeps what is freed after the call, and a small result holds a split block."""

    def __init__(self, cuda: Any, allocator: Callable[[int], Any]) -> None:
        self.cuda, self.allocator, self.is_open = cuda, allocator, True
        self.spare: dict[tuple[int, int], list[Any]] = collections.defaultdict(list)

    def malloc(self, size: int) -> Any:
        if not 0 < size <= _MOST_BYTES:
            return self._fresh(size)
        step = max(_LEAST_BYTES, 1 << size.bit_length() >> 4)
        key = device, size = self.cuda.runtime.getDevice(), -(-size // step) * step
        block = self.spare[key].pop() if self.spare[key] else self._fresh(size)
        return self.cuda.MemoryPointer(self.cuda.UnownedMemory(block.ptr, size, _Lease(block, key, self), device), 0)

    def _fresh(self, size: int) -> Any:
        try:
            return self.allocator(size)
        except MemoryError:
            self.spare.clear()
            return self.allocator(size)


@contextlib.contextmanager
def recycling(cuda: Any) -> Iterator[None]:
    """Importing cuDF hands CuPy's allocations to RMM, which by default has no pool."""
    allocator = cuda.get_allocator()
    if not (getattr(allocator, "__module__", None) or "").startswith("rmm"):  # a pool's method has None
        yield
        return
    recycler = _Recycler(cuda, allocator)
    try:
        with cuda.using_allocator(recycler.malloc):
            yield
    finally:
        recycler.is_open = False
        recycler.spare.clear()
