"""Pictures of results. Each function draws on ``ax``, or on a new figure, and returns the axes.

They need Matplotlib, which the extra ``plot`` installs and which is imported on first use.
"""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._core.errors import check_count
from gpucomm._core.types import VertexValues
from gpucomm._results.cover import Cover
from gpucomm._results.partition import Dendrogram, Partition
from gpucomm._results.resolution_scan import ResolutionScan
from gpucomm._results.scan import Scan

if TYPE_CHECKING:
    from matplotlib.axes import Axes


__all__ = [
    "community_map",
    "dendrogram",
    "fitness_histogram",
    "flows",
    "graph",
    "modularity_curve",
    "overlap_by_alpha",
    "resolution_scan",
    "size_distribution",
]

_MOST_CIRCLES, _MOST_VERTICES = 300, 1500


def _drawing(module: str) -> Any:
    importlib.import_module("gpucomm._plots.canvas")  # says what to install
    return importlib.import_module(f"gpucomm._plots.{module}")


def _expect(value: Any, *kinds: type) -> Any:
    if not isinstance(value, kinds):
        raise TypeError(f"expected a {' or '.join(kind.__name__ for kind in kinds)}, not {type(value).__name__}")
    return value


def _tree(result: Partition | Dendrogram) -> Dendrogram:
    tree = result.dendrogram if isinstance(result, Partition) else _expect(result, Partition, Dendrogram)
    if tree is None:
        raise ValueError("only a result of cnm has a dendrogram")
    return tree


@fixed_threads
def community_map(
    result: Partition | Cover, attribute: VertexValues | None = None, *, top: int = 50, ax: Axes | None = None
) -> Axes:
    """Draw the largest communities as circles, with their strongest links.

    Area shows members. Colour shows conductance, or given an attribute, the rim shows its mix. The circles of a cover
    overlap as its communities do.

    Parameters
    ----------
    result : Partition or Cover
        The communities.
    attribute : dict, Series, dataframe or array, optional
        A value for each vertex: by id, or in the order of the vertices.
    top : int, default 50
        How many communities to draw, at most 300.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ring = gc.generators.ring_of_cliques(4, 5).graph
    >>> gc.plot.community_map(gc.louvain(ring)).figure.savefig("map.png")
    """
    if check_count("top", top) > _MOST_CIRCLES:
        raise ValueError(f"top must be at most {_MOST_CIRCLES}, not {top}")
    return _drawing("maps").community_map(_expect(result, Partition, Cover), attribute, top, ax)


@fixed_threads
def graph(result: Partition | Cover, *, names: bool = True, ax: Axes | None = None) -> Axes:
    """Draw a small graph coloured by community, with a ring round each shared or central vertex.

    Parameters
    ----------
    result : Partition or Cover
        Of at most 1,500 vertices.
    names : bool, default True
        Write the ids of the best-connected vertices, where they have room.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ring = gc.generators.ring_of_cliques(4, 5).graph
    >>> ax = gc.plot.graph(gc.louvain(ring), names=False)
    """
    n = _expect(result, Partition, Cover)._graph.n_vertices
    if n > _MOST_VERTICES:
        raise ValueError(
            f"cannot draw {n:,} vertices; the limit is {_MOST_VERTICES:,}. Use community_map, or subcommunities"
        )
    return _drawing("maps").small_graph(result, names, ax)


@fixed_threads
def flows(
    results: Sequence[Partition] | ResolutionScan | Partition,
    *,
    labels: Sequence[str] | None = None,
    top: int = 12,
    ax: Axes | None = None,
) -> Axes:
    """Draw an alluvial diagram: a column for each result, and ribbons for the vertices that pass between communities.

    Parameters
    ----------
    results : list of Partition, ResolutionScan or Partition
        At least two results, which may be of different graphs; a scan's results; or one result's levels.
    labels : list of str, optional
        A heading for each column.
    top : int, default 12
        How many communities of each result to draw. The smaller ones are one grey block.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ring = gc.generators.ring_of_cliques(30, 5).graph
    >>> ax = gc.plot.flows([gc.louvain(ring), gc.detect(ring)], labels=["louvain", "detect"])
    """
    if isinstance(results, ResolutionScan):
        listed = results.partitions
        headings = [f"{result._objective.resolution:.3g}" for result in listed]
    elif isinstance(results, Partition):
        listed = sorted(results.levels, key=lambda level: level.n_communities)
        headings = [f"level {depth}" for depth in range(len(listed))]
    else:
        listed = [_expect(result, Partition) for result in results]
        headings = [f"result {place + 1}" for place in range(len(listed))]
    if len(listed) < 2:
        raise ValueError(f"flows need at least two results or levels, not {len(listed)}")
    if labels is not None and len(labels) != len(listed):
        raise ValueError(f"there are {len(labels)} labels for {len(listed)} results")
    return _drawing("flows").diagram(listed, headings if labels is None else list(labels), check_count("top", top), ax)


@fixed_threads
def size_distribution(result: Partition | Cover, *, ax: Axes | None = None) -> Axes:
    """Draw how many communities have at least each size.

    Parameters
    ----------
    result : Partition or Cover
        The communities.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ring = gc.generators.ring_of_cliques(4, 5).graph
    >>> ax = gc.plot.size_distribution(gc.louvain(ring))
    """
    return _drawing("charts").size_distribution(_expect(result, Partition, Cover), ax)


@fixed_threads
def modularity_curve(result: Partition | Dendrogram, *, ax: Axes | None = None) -> Axes:
    """Draw CNM's modularity after each join, with its peak.

    Parameters
    ----------
    result : Partition or Dendrogram
        A result of `cnm`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ring = gc.generators.ring_of_cliques(4, 5).graph
    >>> gc.plot.modularity_curve(gc.cnm(ring)).get_title()
    'Peak of 0.6591 at 4 communities'
    """
    return _drawing("charts").modularity_curve(_tree(result), ax)


@fixed_threads
def dendrogram(result: Partition | Dendrogram, *, leaves: int = 40, ax: Axes | None = None) -> Axes:
    """Draw CNM's tree. Dotted joins link components, which share no edge.

    Parameters
    ----------
    result : Partition or Dendrogram
        A result of `cnm`.
    leaves : int, default 40
        Thin the tree to this many tips, by leaving out the joins that add the least.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ring = gc.generators.ring_of_cliques(4, 5).graph
    >>> ax = gc.plot.dendrogram(gc.cnm(ring), leaves=8)
    """
    return _drawing("charts").dendrogram(_tree(result), check_count("leaves", leaves, 2), ax)


@fixed_threads
def fitness_histogram(scan: Scan, *, bins: int = 100, ax: Axes | None = None) -> Axes:
    """Draw the LFK paper's histogram, whose peaks are stable covers.

    Parameters
    ----------
    scan : Scan
        A result of `lfk_scan`.
    bins : int, default 100
        The number of equal bins from 0 to 1.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ring = gc.generators.ring_of_cliques(4, 5).graph
    >>> ax = gc.plot.fitness_histogram(gc.lfk_scan(ring))
    """
    return _drawing("charts").fitness_histogram(_expect(scan, Scan), bins, ax)


@fixed_threads
def overlap_by_alpha(scan: Scan, *, ax: Axes | None = None) -> Axes:
    """Draw the fraction of vertices that are shared, at each α.

    Parameters
    ----------
    scan : Scan
        A result of `lfk_scan`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ring = gc.generators.ring_of_cliques(4, 5).graph
    >>> ax = gc.plot.overlap_by_alpha(gc.lfk_scan(ring))
    """
    return _drawing("charts").overlap_by_alpha(_expect(scan, Scan), ax)


@fixed_threads
def resolution_scan(scan: ResolutionScan, *, ax: Axes | None = None) -> Axes:
    """Draw the number of communities at each resolution, and how well different seeds agree there.

    Parameters
    ----------
    scan : ResolutionScan
        A result of `gpucomm.resolution_scan`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ring = gc.generators.ring_of_cliques(4, 5).graph
    >>> ax = gc.plot.resolution_scan(gc.resolution_scan(ring))
    """
    return _drawing("charts").resolution_scan(_expect(scan, ResolutionScan), ax)
