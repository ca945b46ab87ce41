"""A level of the hierarchy in device memory: the GPU's side of ``protocol.Level``."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from gpucomm._backends.cuda.graph.labels import numbers_of, relabel, sum_by_label
from gpucomm._backends.cuda.louvain.aggregate import coarse_csr
from gpucomm._backends.cuda.louvain.moves import CudaMoves, mass_count
from gpucomm._backends.cuda.runtime.choose import Pieces, pieces_of, sum_type
from gpucomm._core.arrays import to_gpu, weights_and_mask
from gpucomm._core.objective import Masses
from gpucomm._core.subgraphs import lift
from gpucomm._core.types import Array


class CudaLevel:
    def __init__(
        self, adjacency: tuple[Array, Array, Array, int], masses: Masses, owned: tuple[int, int] | None = None
    ) -> None:
        self.adjacency, self.masses, self.n, self.entries = adjacency, masses, len(masses.first), len(adjacency[1])
        self.owned = owned or (0, self.n)

    @classmethod
    def from_csr(
        cls, indptr: Array, indices: Array, weights: Array | None, masses: Masses, owned: tuple[int, int] | None = None
    ) -> CudaLevel:
        dtype = sum_type(max(masses.volume, int(masses.first.sum()))) if mass_count(masses) == 1 else np.int64
        weights = None if weights is None else weights.astype(dtype, copy=False)
        return cls((indptr, indices, *weights_and_mask(weights, indices, dtype)), masses, owned)

    @cached_property
    def _pieces(self) -> Pieces:
        return pieces_of(self.adjacency[0])

    @cached_property
    def _moves(self) -> CudaMoves:
        return CudaMoves(self.adjacency, self._pieces, self.masses, self.owned, None)

    def localise(self, labels: Array) -> Array:
        return to_gpu(labels)

    def start_moves(self, labels: Array | None, parents: Array | None = None) -> CudaMoves:
        if parents is None:
            return self._moves.start(labels)
        return CudaMoves(self.adjacency, self._pieces, self.masses, self.owned, parents).start(labels)

    def renumber(self, labels: Array) -> tuple[Array, int]:
        numbers = numbers_of(labels)
        return relabel(numbers, labels), int(numbers[-1])

    def lift(self, labels: Array, groups: Array) -> Array:
        return lift(labels, groups, self.n)

    def project(self, coarse_labels: Array, groups: Array) -> Array:
        return relabel(numbers_of(coarse_labels), coarse_labels, groups)

    def aggregate(self, groups: Array, count: int) -> CudaLevel:
        masses = self.masses.mapped(lambda values: sum_by_label(groups, values, count))
        return CudaLevel((*coarse_csr(self.adjacency, groups, count), -1), masses)

    def coarse_rows(self, groups: Array, count: int) -> Callable[[int, int], tuple[Array, Array, Array]]:
        indptr, indices, weights = coarse_csr(self.adjacency, groups, count)
        bounds = indptr.get()

        def rows(first: int, last: int) -> tuple[Array, Array, Array]:
            start, end = int(bounds[first]), int(bounds[last])
            return bounds[first : last + 1] - start, indices[start:end].get(), weights[start:end].get().astype(np.int64)

        return rows
