"""What a report says of the changes since an earlier result."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpucomm._core.arrays import to_host
from gpucomm._core.types import Array
from gpucomm._plots import alluvium
from gpucomm._results import flows
from gpucomm._results.earlier import read_previous
from gpucomm._results.numbering import NONE
from gpucomm._results.partition import Partition

_BLOCKS, _LISTED, _SOURCES = 14, 200, 5


class Changes(NamedTuple):
    flows: flows.Flows
    origins: Array  # each vertex's earlier number
    has_moved: Array


def changes_of(result: Partition, earlier: Any) -> Changes | None:
    """Since ``earlier``, or else since the result that was given as ``previous``."""
    numbering, numbered = result._numbering, to_host(result._numbered)
    if earlier is not None:
        read = read_previous(result._graph, earlier, "earlier")
        found, origins = flows.since(result, read), read.origins(len(numbered))
        numbered = flows.heirs(result, read).take(to_host(result._labels))
    elif numbering is not None and numbering.origins is not None and numbering.changes is not None:
        origins = numbering.origins
        found = flows.between(origins, numbered, numbering.changes["community"], numbering.changes["size_before"])
    else:
        return None
    return Changes(found, origins, (origins != numbered) & (origins != NONE))


def listed_movers(changes: Changes, degree: Array) -> Array:
    """The best connected first."""
    movers = np.flatnonzero(changes.has_moved)
    return movers[np.argsort(-degree[movers], kind="stable")[:_LISTED]]


def describe(changes: Changes, movers: Array, described: Array, numbers: list[int]) -> dict[str, Any]:
    """``numbers`` are those of the communities in the page."""
    found = changes.flows
    (before, now), (ribbons,) = alluvium.lay_out([found], _BLOCKS)
    sources: dict[int, list[list[int]]] = {number: [] for number in numbers}
    rows = np.flatnonzero(np.isin(found.community, numbers))
    for earlier, community, count in np.column_stack(found)[
        rows[np.argsort(-found.vertices[rows], kind="stable")]
    ].tolist():
        sources[community] += [[earlier, count]] * (len(sources[community]) < _SOURCES)
    came, moved = int(np.count_nonzero(changes.origins == NONE)), int(np.count_nonzero(changes.has_moved))
    return {
        "stayed": len(changes.origins) - came - moved,
        "moved": moved,
        "came": came,
        "went": int(found.vertices[found.community == NONE].sum()),
        "blocks": [[block._asdict() for block in column] for column in (before, now)],
        "ribbons": [ribbon._asdict() for ribbon in ribbons],
        "names": alluvium.NAMES,
        "sources": sources,
        "movers": described.searchsorted(movers).tolist(),
        "origins": changes.origins[described].tolist(),
    }
