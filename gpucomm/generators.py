"""Seeded test graphs with known communities. Each function returns the graph and its truth."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._core.arrays import starts_of_runs
from gpucomm._core.errors import check_count, check_number, check_seed
from gpucomm._core.objective import MODULARITY
from gpucomm._core.types import MAX_VERTICES, Array
from gpucomm._graph.edges import LOW_BITS, Merged, to_csr
from gpucomm._graph.graph import Graph
from gpucomm._results.labels import roots_of
from gpucomm._results.partition import Partition

__all__ = ["Planted", "planted_partition", "power_law", "ring_of_cliques", "two_level"]

_DRAWS_AT_ONCE = 1 << 22


class Planted(NamedTuple):
    """A generated graph, and the communities that it was built from.

    Attributes
    ----------
    graph : Graph
        With the vertices 0 to n - 1.
    truth : Partition
        The planted communities.

    Examples
    --------
    >>> graph, truth = gc.generators.ring_of_cliques(3, 4)
    >>> graph.n_edges, truth.n_communities
    (21, 3)
    """

    graph: Graph
    truth: Partition


def _pairs(u: Array, v: Array) -> Array:
    return np.minimum(u, v).astype(np.int64) << 32 | np.maximum(u, v)


def _planted(pairs: Array, *levels: Array) -> Planted:
    """From distinct pairs, and labels from the finest level to the coarsest."""
    n = len(levels[0])
    pairs.sort()
    graph = Graph(to_csr(n, Merged(pairs, None, False)), np.arange(n))
    return Planted(
        graph, Partition(graph, roots_of(levels[-1]), MODULARITY, [roots_of(labels) for labels in levels[:-1]].copy)
    )


def _check_size(n: int) -> int:
    if n > MAX_VERTICES:
        raise ValueError(f"that graph would have {n:,} vertices; the limit is {MAX_VERTICES:,}")
    return n


def _link_blocks(rng: np.random.Generator, n: int, block: int, part: int, degree: float, name: str) -> Array:
    """Link each pair that shares a block but not a part of it, independently, for a mean degree."""
    partners = block - part
    if check_number(name, degree, 0, partners) == 0:
        return np.empty(0, np.int64)
    # The gaps between successes are geometric, so the cost follows the edges and not the pairs.
    found, position = [], -1
    while position < n * partners:
        chosen = position + np.cumsum(
            rng.geometric(degree / partners, min(_DRAWS_AT_ONCE, int(n * degree) + 100)).clip(max=n * partners + 1)
        )
        position = int(chosen[-1])
        u, offset = np.divmod(chosen[chosen < n * partners], partners)
        v = u - u % block + offset
        v += part * (v >= u - u % part)
        found.append(_pairs(u[u < v], v[u < v]))
    return np.concatenate(found)


@fixed_threads
def planted_partition(
    groups: int = 4, size: int = 32, *, inside: float = 10.0, outside: float = 6.0, seed: int = 0
) -> Planted:
    """Generate equal groups with random links inside and between them.

    The defaults are Girvan and Newman's benchmark, as the Louvain paper uses it.

    Parameters
    ----------
    groups : int, default 4
        How many groups.
    size : int, default 32
        The vertices in each.
    inside, outside : float, default 10 and 6
        The mean number of links from a vertex into its own group, and to the others.
    seed : int, default 0
        The same seed gives the same graph.

    Returns
    -------
    Planted
        The graph, and its groups.

    Examples
    --------
    >>> graph, truth = gc.generators.planted_partition(8, 50, inside=12, outside=2)
    >>> gc.nmi(gc.louvain(graph), truth)
    1.0
    """
    n = _check_size(check_count("groups", groups) * check_count("size", size))
    rng = np.random.default_rng(check_seed(seed))
    links = [_link_blocks(rng, n, size, 1, inside, "inside"), _link_blocks(rng, n, n, size, outside, "outside")]
    return _planted(np.concatenate(links), np.arange(n) // size)


@fixed_threads
def two_level(*, k1: float = 16.0, k2: float = 16.0, k3: float = 16.0, seed: int = 0) -> Planted:
    """Generate the LFK paper's benchmark: 512 vertices in 16 groups, which form 4 large groups.

    Parameters
    ----------
    k1, k2, k3 : float, default 16
        The mean number of links from a vertex into its group, into the rest of its large group, and
        beyond.
    seed : int, default 0
        The same seed gives the same graph.

    Returns
    -------
    Planted
        The graph, and the large groups. ``truth.levels[0]`` is the small ones.

    Examples
    --------
    >>> [level.n_communities for level in gc.generators.two_level().truth.levels]
    [16, 4]
    """
    rng = np.random.default_rng(check_seed(seed))
    tiers = [(32, 1, k1, "k1"), (128, 32, k2, "k2"), (512, 128, k3, "k3")]
    vertices = np.arange(512)
    return _planted(np.concatenate([_link_blocks(rng, 512, *tier) for tier in tiers]), vertices // 32, vertices // 128)


@fixed_threads
def ring_of_cliques(cliques: int = 30, size: int = 5) -> Planted:
    """Generate cliques in a ring, each joined to the next by one edge: the test of the resolution limit.

    Parameters
    ----------
    cliques : int, default 30
        How many cliques.
    size : int, default 5
        The vertices in each.

    Returns
    -------
    Planted
        The graph, and its cliques.

    Examples
    --------
    >>> gc.generators.ring_of_cliques(30, 5).graph
    <Graph: 150 vertices, 330 edges, unweighted, on cpu>
    """
    n = _check_size(check_count("cliques", cliques, 2) * check_count("size", size, 2))
    firsts = np.arange(0, n, size)
    u, v = ((firsts[:, None] + offsets).ravel() for offsets in np.triu_indices(size, 1))
    return _planted(np.concatenate([_pairs(u, v), _pairs(firsts + 1, np.roll(firsts, -1))]), np.arange(n) // size)


def _power_law_values(rng: np.random.Generator, count: int, exponent: float, low: float, high: float) -> Array:
    power = 1 - exponent
    return (low**power + rng.random(count) * (high**power - low**power)) ** (1 / power)


def _draw_distinct(rng: np.random.Generator, count: int, draw: Callable[[int], Array]) -> Array:
    """Exactly ``count`` distinct pairs from a sampler that may repeat them or reject some draws."""
    pairs, draws = np.empty(0, np.int64), count
    for _ in range(100):
        if len(pairs) >= count:
            return np.delete(pairs, rng.choice(len(pairs), len(pairs) - count, replace=False))
        before = len(pairs)
        pairs = np.concatenate(
            [pairs, *(draw(min(_DRAWS_AT_ONCE, draws - done)) for done in range(0, draws, _DRAWS_AT_ONCE))]
        )
        pairs.sort()
        pairs = pairs[starts_of_runs(pairs)]
        draws = min(2 * count, int(1.3 * (count - len(pairs)) * draws / max(1, len(pairs) - before))) + 16
    raise ValueError("that many edges do not fit these communities; lower mean_degree, or raise edges")


@fixed_threads
def power_law(
    edges: int = 100_000,
    *,
    mean_degree: float = 20.0,
    mixing: float = 0.2,
    degree_exponent: float = 2.5,
    size_exponent: float = 1.5,
    seed: int = 0,
) -> Planted:
    """Generate a graph with power-law degrees and community sizes, and shuffled ids.

    Ends are drawn in proportion to each vertex's expected degree, so this is like the LFR benchmark,
    but scales to 10^8 edges.

    Parameters
    ----------
    edges : int, default 100000
        Exactly this many.
    mean_degree : float, default 20
        This sets the number of vertices.
    mixing : float, default 0.2
        The share of edges that join different communities.
    degree_exponent : float, default 2.5
        Above 2. Lower gives larger hubs.
    size_exponent : float, default 1.5
        Above 1. Lower gives larger communities.
    seed : int, default 0
        The same seed gives the same graph.

    Returns
    -------
    Planted
        The graph, and its communities.

    Examples
    --------
    >>> gc.generators.power_law(5000).graph
    <Graph: 500 vertices, 5,000 edges, unweighted, on cpu>
    """
    edges, mean_degree = check_count("edges", edges), check_number("mean_degree", mean_degree, 1)
    outer_edges = round(edges * check_number("mixing", mixing, 0, 1))
    degree_exponent = check_number("degree_exponent", degree_exponent, 2, above=True)
    size_exponent = check_number("size_exponent", size_exponent, 1, above=True)
    rng = np.random.default_rng(check_seed(seed))
    n, smallest = _check_size(round(2 * edges / mean_degree)), int(2 * mean_degree) + 1
    if n < 2 * smallest:
        raise ValueError(f"a mean degree of {mean_degree:g} needs at least {int(smallest * mean_degree) + 1:,} edges")

    largest = min(n // 2, max(2 * smallest, 10 * n**0.5), max(smallest, n // 8))
    sizes = _power_law_values(rng, n // smallest + 1, size_exponent, smallest, largest + 0.5).astype(np.int64)
    sizes = sizes[np.cumsum(sizes) <= n - smallest]
    sizes = np.append(sizes, n - sizes.sum())
    labels = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    lowest = mean_degree * (degree_exponent - 2) / (degree_exponent - 1)
    degrees = np.minimum(_power_law_values(rng, n, degree_exponent, lowest, n), 0.75 * sizes[labels])
    degrees = np.ceil(degrees).astype(np.int64)

    # Each vertex has a stub for each unit of degree, and a community's stubs lie side by side.
    shuffled = rng.permutation(n).astype(np.int32)
    stubs = np.repeat(shuffled, degrees)
    bounds = np.append(0, np.cumsum(degrees)[np.cumsum(sizes) - 1])

    def draw(count: int, inner: bool) -> Array:
        first = np.sort(rng.integers(0, len(stubs), count))
        community = bounds.searchsorted(first, "right") - 1
        low, high = bounds[community], bounds[community + 1]
        if inner:
            second = low + (rng.random(count) * (high - low)).astype(np.int64)
        else:
            second = (high + (rng.random(count) * (len(stubs) - high + low)).astype(np.int64)) % len(stubs)
        pairs = _pairs(stubs[first], stubs[second])
        return pairs[pairs >> 32 != pairs & LOW_BITS]

    pairs = np.concatenate(
        [
            _draw_distinct(rng, edges - outer_edges, lambda count: draw(count, True)),
            _draw_distinct(rng, outer_edges, lambda count: draw(count, False)),
        ]
    )
    truth = np.empty(n, np.int32)
    truth[shuffled] = labels
    return _planted(pairs, truth)
