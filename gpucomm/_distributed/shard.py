"""What one worker holds: the rows of a range of vertices at each level, and all per-vertex state.

Nothing here knows of Dask. The work is done by the same primitives as on one machine.
"""

from __future__ import annotations

import ctypes
import operator
import platform
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pyarrow

from gpucomm._backends.cuda.runtime import gpu
from gpucomm._backends.dispatch import backend_of, chooses_gpu
from gpucomm._backends.weights import integer_degrees, integer_sums
from gpucomm._core.arrays import move_csr, to_host, to_memory_of
from gpucomm._core.fixed_point import Scale, report_scale, search_scale
from gpucomm._core.objective import Masses, Objective
from gpucomm._core.schedule import Rule, Sweep
from gpucomm._core.subgraphs import offsets_of, ties
from gpucomm._core.types import Array
from gpucomm._graph import edges

Range = tuple[int, int]
Rows = tuple[Array, Array, Array]  # offsets, indices and integer weights of consecutive rows


def _drain(parts: list[Array], dtype: Any) -> Array:
    """Concatenate, letting go of each part once it is copied."""
    whole, end = np.empty(sum(map(len, parts)), dtype), 0
    while parts:
        part = parts.pop(0)
        whole[end : end + len(part)] = part
        end += len(part)
    return whole


def _return_free_memory() -> None:
    """Allocators keep what the input's partitions took, and the shard's large arrays cannot reuse it."""
    pyarrow.default_memory_pool().release_unused()
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


class Shard:
    def __init__(self) -> None:
        self.pieces: dict[int, tuple[Array, Array | None]] = {}
        self.levels: list[Any] = []
        self.incoming: tuple[list[Array], list[Array], list[Array]] = [], [], []
        self.moves: Any = None
        self.on_gpu = False
        self.coarse_rows: Callable[[int, int], Rows] | None = None

    # Building the first level. A shard gets every row that has an end in its range.

    def receive(self, partition: int, piece: tuple[Array, Array | None]) -> None:
        self.pieces[partition] = piece  # by number, so that a repeated task adds nothing

    def merge_repeats(self, weighted: bool, duplicates: str, kind: str) -> bool:
        """Returns whether all its edges are mirrored."""
        keys, weights = ([piece[i] for piece in self.pieces.values()] for i in (0, 1))
        self.pieces = {}
        _return_free_memory()
        self.merged = edges.merge(
            _drain(keys, np.int64), _drain(weights, float) if weighted else None, duplicates, kind
        )
        _return_free_memory()
        return self.merged.mirrored and weighted

    def weight_range(self, halve: bool) -> tuple[float, float] | None:
        if halve:
            edges.halve_mirrored(self.merged)
        return edges.weight_range(self.merged) if len(self.merged.pairs) else None

    def build(
        self, n: int, kind: str, sides: Array | None, owned: Range, lightest: float, heaviest: float
    ) -> tuple[int, int, int]:
        """Returns its numbers of entries, of self-loops, and of the entries that stand for an arc."""
        self.csr, self.owned = (
            edges.to_csr(n, self.merged, kind, shard=(owned, lightest, heaviest))._replace(sides=sides),
            owned,
        )
        del self.merged
        loops, arcs = (
            0 if values is None else int(np.count_nonzero(values)) for values in (self.csr.loops, self.csr.outgoing)
        )
        return len(self.csr.indices), loops, arcs

    def place(self, entries: int, device: str) -> tuple[list[Array | None], tuple[Scale, Scale]]:
        """Go to the device. Returns the ``Degrees`` of its vertices, and the scales of searching and reporting."""
        self.csr = self.csr._replace(remote_entries=entries - len(self.csr.indices))
        self.on_gpu = chooses_gpu(device, len(self.csr.indices))
        if self.on_gpu:
            self.csr = move_csr(self.csr, gpu.require().asarray)
        self.weights, degrees = integer_degrees(self.csr)
        own = [None if values is None else to_host(values[slice(*self.owned)]).copy() for values in degrees]
        return own, (search_scale(self.csr), report_scale(self.csr))

    def open_first_level(self, masses: Masses) -> None:
        self._add_level(self.csr.indptr, self.csr.indices, self.weights, masses, self.owned)

    def _add_level(self, indptr: Array, indices: Array, weights: Array | None, masses: Masses, owned: Range) -> None:
        home = self.csr.indptr
        indptr, indices = (to_memory_of(array, home) for array in (indptr, indices))
        masses = masses.mapped(lambda values: to_memory_of(np.require(values, requirements=["C", "A", "W"]), home))
        weights = None if weights is None else to_memory_of(weights, home)
        self.levels.append(backend_of(home).make_level(indptr, indices, weights, masses, owned))

    # Local moves.

    def start_moves(self, depth: int, labels: Array | None) -> None:
        del self.levels[depth + 1 :]  # the descent has passed them
        self.moves = None
        self.moves = self.levels[depth].start_moves(None if labels is None else self.levels[depth].localise(labels))

    def assign_batches(self, rule: Rule, active: Array) -> Array:
        self.moves.activate(np.unpackbits(active, count=self.levels[-1].n).view(bool))
        return self.moves.assign_batches(rule)

    def apply_and_decide(self, movers: Array, targets: Array, batch: int) -> tuple[Array, Array, int]:
        self.moves.apply(movers, targets)
        return self.moves.decide(batch)

    def apply_and_list_active(self, movers: Array, targets: Array) -> Array:
        self.moves.apply(movers, targets)
        return np.packbits(self.moves.active())

    def sweep(self, rule: Rule, activate_all: bool) -> Sweep:
        """A whole sweep, for a level that no other shard has a part of."""
        if activate_all:
            self.moves.activate()
        return self.moves.sweep(rule)

    def labels(self) -> Array:
        return to_host(self.moves.labels)

    # Aggregation.

    def aggregate_alone(self, depth: int, groups: Array, count: int) -> int:
        self.moves = None
        level = self.levels[depth]
        self.levels[depth + 1 :] = [level.aggregate(level.localise(groups), count)]
        return self.levels[-1].entries

    def start_aggregation(self, depth: int, groups: Array, count: int) -> None:
        self.moves = None
        del self.levels[depth + 1 :]
        self.coarse_rows = self.levels[depth].coarse_rows(self.levels[depth].localise(groups), count)

    def partial_rows(self, first: int, last: int) -> Rows:
        assert self.coarse_rows is not None
        return self.coarse_rows(first, last)

    def add_rows(self, count: int, *parts: Rows) -> int:
        """Add up all shards' parts of its next rows. Returns their number of entries."""
        from scipy import sparse

        def matrix(indptr: Array, indices: Array, weights: Array) -> Any:
            narrow = indptr.astype(np.int32) if indptr[-1] < 1 << 31 else indptr  # or SciPy widens the indices
            return sparse.csr_array((weights, indices, narrow), (len(indptr) - 1, count))

        if self.csr.signed:  # adding would drop the entries that cancel, which one machine keeps
            stacked = sparse.vstack([matrix(*part) for part in parts], "coo")
            height = len(parts[0][0]) - 1
            rows = sparse.csr_array((stacked.data, (stacked.row % max(1, height), stacked.col)), (height, count))
        else:
            rows = reduce(operator.add, (matrix(*part) for part in parts))
        self.take_over((rows.indptr, rows.indices.copy(), rows.data.copy()))  # copies drop SciPy's spare room
        return rows.nnz

    def hand_over(self) -> Rows:
        """All its rows of the new level, which it forgets."""
        self.coarse_rows = None
        degrees, indices, weights = map(_drain, self.incoming, (np.int64, np.int32, np.int64))
        return offsets_of(degrees), indices, weights

    def take_over(self, *shares: Rows) -> None:
        for indptr, indices, weights in shares:
            for received, array in zip(self.incoming, (np.diff(indptr), indices, weights), strict=True):
                received.append(array)

    def open_level(self, masses: Masses, owned: Range) -> None:
        indptr, indices, weights = self.hand_over()
        self._add_level(
            np.pad(indptr, (owned[0], len(masses.first) - owned[1]), "edge"), indices, weights, masses, owned
        )

    # Results.

    def components(self, labels: Array) -> Array:
        self.moves = None
        return to_host(backend_of(self.csr.indptr).components(ties(self.csr), to_memory_of(labels, self.csr.indptr)))

    def weigh(self, labels: Array, count: int, objective: Objective) -> Array:
        return integer_sums(self.csr, to_memory_of(labels, self.csr.indptr), count, objective)
