"""The plain containers that every layer shares."""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

# A NumPy array on the host or a CuPy array on the device; inside kernels, also a raw pointer.
Array: TypeAlias = Any


class Csr(NamedTuple):
    """A symmetric adjacency matrix with sorted rows. Its diagonal is held apart, in ``loops``."""

    indptr: Array  # int64, one more than the vertices
    indices: Array  # int32
    weights: Array | None  # float64; None when every edge weighs 1
    loops: Array | None  # float64 self-loop weight of each vertex; None when there are none
    lightest: float = 1.0  # the range of weights and loops, which sets the fixed-point scale
    heaviest: float = 1.0
    remote_entries: int = 0  # for a shard, the entries of the rows that others hold

    @property
    def n(self) -> int:
        return len(self.indptr) - 1

    @property
    def all_entries(self) -> int:
        return len(self.indices) + self.remote_entries
