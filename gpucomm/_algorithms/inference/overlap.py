"""``overlapping``: the further communities that a vertex belongs to."""

from __future__ import annotations

import numpy as np

from gpucomm._algorithms.inference.chance import check_result
from gpucomm._algorithms.inference.search import refuse_signs
from gpucomm._backends.cpu.graph.links import cover_links
from gpucomm._backends.cpu.inference.planted import ARRIVING, LEAVING, log
from gpucomm._backends.cpu.lfk.covering import CoverArrays
from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._backends.planted import Planted, counted
from gpucomm._backends.weights import integer_weights
from gpucomm._core.arrays import to_host
from gpucomm._core.subgraphs import spread
from gpucomm._core.types import Array, Csr
from gpucomm._results.cover import Cover
from gpucomm._results.partition import Partition


@fixed_threads
def overlapping(result: Partition) -> Cover:
    """Let each vertex also join the communities to which it has far more links than chance would give it.

    Parameters
    ----------
    result : Partition
        Best from `detect`. Its graph must not be signed.

    Returns
    -------
    Cover
        Every vertex keeps its own community. It is worked out on the host.

    Examples
    --------
    >>> cliques = gc.generators.ring_of_cliques(9, 8).graph.to_frame().to_numpy().tolist()
    >>> gc.overlapping(gc.leiden(cliques + [(0, v) for v in range(32, 37)])).shared_vertices.tolist()
    [0]
    """
    graph = check_result(result, "overlapping")._graph
    refuse_signs(graph._csr, "overlapping")
    csr, labels = graph._on_host._csr, to_host(result._labels).astype(np.int64)
    keys = labels << 32 | np.arange(csr.n)
    if len(csr.indices):
        keys = np.append(keys, _further_memberships(Planted(counted(csr)), labels, result.n_communities))
    keys = np.unique(keys)
    return Cover(graph, _cover_arrays(csr, np.bincount(keys >> 32), (keys & 0xFFFFFFFF).astype(np.int32)), 1.0)


def _further_memberships(model: Planted, labels: Array, count: int) -> Array:
    """Community and vertex as one number, where the links are less likely by chance than one in ``count``."""
    from scipy import sparse

    csr, n, scale = model.csr, model.csr.n, model.terms.scale
    weights = np.ones(len(csr.indices)) if csr.weights is None else csr.weights
    # The imaginary part counts the links. Both are whole numbers, so their sums are exact.
    links = sparse.csr_array((weights + 1j, labels.take(csr.indices), csr.indptr.copy()), (n, count))
    links.sum_duplicates()
    several = links.data.imag > 1
    vertices, communities = spread(np.arange(n), links.indptr)[several], links.indices[several].astype(np.int64)
    found = 2 * scale * links.data.real[several]
    leaving, arriving = (scale * model.rows[:, part] for part in (LEAVING, ARRIVING))
    sent, received = (scale * np.bincount(labels, model.rows[:, part], count) for part in (LEAVING, ARRIVING))
    expected = (leaving[vertices] * received[communities] + arriving[vertices] * sent[communities]) / model.terms.edges
    surprise = found * log(found / expected) - found + expected
    joins = (found > expected) & (surprise > log(np.array([count]))[0])
    return communities[joins] << 32 | vertices[joins]


def _cover_arrays(csr: Csr, sizes: Array, members: Array) -> CoverArrays:
    weights, volumes = integer_weights(csr)
    plain = csr._replace(weights=None if weights is None else weights.astype(float))
    outside = cover_links(plain, sizes, members)[2]
    member_inner = volumes[members] - outside.astype(np.int64)  # with the self-loops
    owners = np.repeat(np.arange(len(sizes)), sizes)
    inner, total = (np.bincount(owners, part, len(sizes)).astype(np.int64) for part in (member_inner, volumes[members]))
    return CoverArrays(sizes, inner, total, members, member_inner)
