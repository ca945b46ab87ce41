"""A level of the hierarchy in device memory: the GPU's side of ``protocol.Level``."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gpucomm._backends.cuda.graph.weights import sum_by_label
from gpucomm._backends.cuda.louvain.aggregate import coarse_csr
from gpucomm._backends.cuda.louvain.moves import CudaMoves, mass_count
from gpucomm._backends.cuda.runtime.choose import sum_type
from gpucomm._core.arrays import namespace, weights_and_mask
from gpucomm._core.objective import Masses
from gpucomm._core.subgraphs import lift
from gpucomm._core.types import Array


class CudaLevel:
    def __init__(
        self, indptr: Array, indices: Array, weights: Array | None, masses: Masses, owned: tuple[int, int] | None = None
    ) -> None:
        self.n, self.entries, self.masses = len(masses.first), len(indices), masses
        self.xp, self.owned = namespace(indptr), owned or (0, self.n)
        dtype = sum_type(max(masses.volume, int(masses.first.sum()))) if mass_count(masses) == 1 else np.int64
        weights = None if weights is None else weights.astype(dtype, copy=False)
        self.adjacency = (indptr, indices, *weights_and_mask(weights, indices, dtype))
        self._moves: CudaMoves | None = None

    def localise(self, labels: Array) -> Array:
        return self.xp.asarray(labels)

    def start_moves(self, labels: Array | None, parents: Array | None = None) -> CudaMoves:
        if parents is not None:
            return CudaMoves(self.adjacency, self.masses, self.owned, parents).start(labels)
        if self._moves is None:
            self._moves = CudaMoves(self.adjacency, self.masses, self.owned, None)
        return self._moves.start(labels)

    def renumber(self, labels: Array) -> tuple[Array, int]:
        numbers = self.xp.zeros(2 * self.n, np.int32)
        numbers[labels] = 1
        self.xp.cumsum(numbers, out=numbers)
        return numbers.take(labels) - 1, int(numbers[-1])

    def lift(self, labels: Array, groups: Array) -> Array:
        return lift(labels, groups, self.n)

    def project(self, coarse_labels: Array, groups: Array) -> Array:
        return coarse_labels.take(groups)

    def aggregate(self, groups: Array, count: int) -> CudaLevel:
        masses = self.masses.mapped(lambda values: sum_by_label(groups, values, count))
        return CudaLevel(*coarse_csr(self.adjacency, groups, count), masses)

    def coarse_rows(self, groups: Array, count: int) -> Callable[[int, int], tuple[Array, Array, Array]]:
        indptr, indices, weights = coarse_csr(self.adjacency, groups, count)
        bounds = indptr.get()

        def rows(first: int, last: int) -> tuple[Array, Array, Array]:
            start, end = int(bounds[first]), int(bounds[last])
            return bounds[first : last + 1] - start, indices[start:end].get(), weights[start:end].get().astype(np.int64)

        return rows
