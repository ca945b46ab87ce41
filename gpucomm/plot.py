"""Pictures of results. Each function draws on ``ax``, or on a new figure, and returns the axes.

They need Matplotlib, which the extra ``plot`` installs and which is imported on first use.
"""

from __future__ import annotations

import importlib
from typing import Any

from gpucomm._errors import check_count
from gpucomm._results.cover import Cover
from gpucomm._results.dendrogram import Dendrogram
from gpucomm._results.partition import Partition
from gpucomm._results.scan import Scan

__all__ = [
    "community_map",
    "dendrogram",
    "fitness_histogram",
    "graph",
    "modularity_curve",
    "overlap_by_alpha",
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


def community_map(result: Partition | Cover, attribute: Any = None, *, top: int = 50, ax: Any = None) -> Any:
    """The ``top`` largest communities as circles, with their strongest links.

    Area shows members. Colour shows conductance or, given an ``attribute`` as for ``summary``, its
    dominant value, which fills its share of the rim.
    """
    if check_count("top", top) > _MOST_CIRCLES:
        raise ValueError(f"top must be at most {_MOST_CIRCLES}, not {top}")
    return _drawing("maps").community_map(_expect(result, Partition, Cover), attribute, top, ax)


def graph(result: Partition | Cover, *, names: bool = True, ax: Any = None) -> Any:
    """A small graph coloured by community, with a ring round each shared or central vertex.

    ``names`` writes the ids that have room.
    """
    n = _expect(result, Partition, Cover)._graph.n_vertices
    if n > _MOST_VERTICES:
        raise ValueError(
            f"cannot draw {n:,} vertices; the limit is {_MOST_VERTICES:,}. Use community_map, or subcommunities"
        )
    return _drawing("maps").small_graph(result, names, ax)


def size_distribution(result: Partition | Cover, *, ax: Any = None) -> Any:
    """How many communities have at least each size."""
    return _drawing("charts").size_distribution(_expect(result, Partition, Cover), ax)


def modularity_curve(result: Partition | Dendrogram, *, ax: Any = None) -> Any:
    """CNM's modularity after each join, with its peak."""
    return _drawing("charts").modularity_curve(_tree(result), ax)


def dendrogram(result: Partition | Dendrogram, *, leaves: int = 40, ax: Any = None) -> Any:
    """CNM's tree, thinned to ``leaves`` tips by leaving out the joins that add the least.

    Dotted joins link components, which share no edge.
    """
    return _drawing("charts").dendrogram(_tree(result), check_count("leaves", leaves, 2), ax)


def fitness_histogram(scan: Scan, *, bins: int = 100, ax: Any = None) -> Any:
    """The LFK paper's histogram, whose peaks are stable covers."""
    return _drawing("charts").fitness_histogram(_expect(scan, Scan), bins, ax)


def overlap_by_alpha(scan: Scan, *, ax: Any = None) -> Any:
    """The fraction of vertices that are shared, at each α."""
    return _drawing("charts").overlap_by_alpha(_expect(scan, Scan), ax)
