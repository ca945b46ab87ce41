"""What the plots and the report share: links between communities, and colours for an attribute."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpucomm._core.subgraphs import edge_arrays, ties
from gpucomm._core.types import Array, Csr

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#E69F00", "#56B4E9", "#009E73", "#F0E442", "#0072B2", "#D55E00", "#CC79A7")
SHADES = ("#FDE725", "#5EC962", "#21918C", "#3B528B", "#440154")  # of viridis, for a quantity from low to high
GREY = "#B8B8B8"
LINKS_EACH = 2  # only each community's strongest links are drawn


def overlaps_among(cover: Any, count: int) -> Array:
    """The members that each two of a cover's first communities share."""
    first = cover._incidence[:count]
    shared = (first @ first.T).toarray()
    np.fill_diagonal(shared, 0)
    return shared


def links_among(result: Any, count: int) -> Array:
    """The weight between each two of the first communities of a partition or a cover."""
    from scipy import sparse

    members = result._members()
    shown = members.owners < count
    entries = (np.ones(np.count_nonzero(shown)), (members.vertices[shown], members.owners[shown]))
    links = result._graph._summed(_links_from_above, sparse.csr_array(entries, (result._graph.n_vertices, count)))
    links = links + links.T
    np.fill_diagonal(links, 0)
    return links


def _links_from_above(csr: Csr, belongs: Any) -> Array:
    from scipy import sparse

    sources, targets, weights = edge_arrays(ties(csr), loops=False)
    upper = sparse.csr_array(
        (np.ones(len(sources)) if weights is None else weights, (sources, targets)), (csr.n, csr.n)
    )
    return (belongs.T @ (upper @ belongs)).toarray()
