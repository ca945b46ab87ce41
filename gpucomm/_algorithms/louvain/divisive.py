"""Clustering each large community again as a graph of its own, all of one depth in one run."""

from __future__ import annotations

import numpy as np

from gpucomm._algorithms.louvain.search import LocalGraph, Search
from gpucomm._algorithms.louvain.tuning import Settings
from gpucomm._backends.dispatch import run_on
from gpucomm._core.arrays import to_host
from gpucomm._core.objective import Objective
from gpucomm._core.progress import Progress
from gpucomm._core.subgraphs import induced, keep_entries, spread
from gpucomm._core.types import Array, Csr


def divide(
    csr: Csr, objective: Objective, labels: Array, large: Array, seed: int, iterations: int
) -> tuple[Array, Array]:
    """The members of the ``large`` communities, and a root for each. For an undirected graph on the host.

    Each community's weights are scaled to the same sum. Then one resolution, times their number, is each one's own.
    """
    members = np.flatnonzero(large[labels])
    parts, labels = induced(csr, members), labels[members]
    parts = keep_entries(parts, spread(labels, parts.indptr) == labels.take(parts.indices))._replace(loops=parts.loops)
    if not len(parts.indices):
        return members, np.arange(len(members), dtype=np.int32)
    if objective.name == "modularity":
        owners, weights = (
            labels.take(parts.indices),
            np.ones(len(parts.indices)) if parts.weights is None else parts.weights,
        )
        loops = np.zeros(parts.n) if parts.loops is None else parts.loops
        volumes = np.bincount(owners, weights, len(large)) + 2 * np.bincount(labels, loops, len(large))
        weights, loops = weights / volumes[owners], loops / volumes.clip(min=parts.lightest)[labels]
        parts = parts._replace(weights=weights, loops=loops, lightest=min(weights.min(), 2.0**-40), heaviest=1.0)
        objective = objective._replace(resolution=objective.resolution * np.count_nonzero(volumes))
    settings = Settings(objective, subdivide=True, varies_resolution=False)
    found = run_on(
        "auto",
        parts,
        lambda csr: Search(LocalGraph(csr, objective), settings, Progress(False, "", ""), iterations).best(None, seed),
    )
    return members, to_host(found.labels)
