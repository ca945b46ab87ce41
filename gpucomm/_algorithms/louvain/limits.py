"""Meeting ``n_communities`` and ``min_size``. The moves themselves keep to ``max_size``."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np

from gpucomm._algorithms.louvain.merging import Limits, Merger
from gpucomm._algorithms.louvain.multilevel import Hierarchy, intersect, polish
from gpucomm._algorithms.louvain.search import LocalGraph, Search
from gpucomm._algorithms.louvain.shifting import Shifter
from gpucomm._algorithms.louvain.steps import Start
from gpucomm._backends.dispatch import backend_of
from gpucomm._core.arrays import move_csr, namespace, to_host, to_memory_of
from gpucomm._core.errors import InputError, advice
from gpucomm._core.schedule import derive
from gpucomm._core.subgraphs import lift
from gpucomm._core.types import Array
from gpucomm._results.numbering import NONE


def check_possible(graph: LocalGraph, limits: Limits, fixed: Array | None) -> None:
    """Refuse what counting alone rules out."""
    wanted, least, most = limits
    n, groups = (
        graph.csr.n,
        np.empty(0, int) if fixed is None else np.unique(fixed[fixed != NONE], return_counts=True)[1],
    )
    if most and groups.max(initial=0) > most:
        raise InputError(f"fixed gives one community {groups.max():,} members, but max_size is {most:,}")
    if wanted is None and least is None:
        return
    sizes = np.unique(_components(graph), return_counts=True)[1]
    fewest, room = -(-sizes // (most or max(n, 1))), np.maximum(1, sizes // (least or 1))
    if (fewest > room).any():
        size = sizes[(fewest > room).argmax()]
        raise InputError(
            f"a connected part of {size:,} vertices cannot be cut into communities of {least:,} to {most:,}"
        )
    if most and (least or 1) > 1 and fixed is None and (leaves := _most_leaves(graph)) >= most:
        raise InputError(
            f"found no connected communities with {advice(min_size=least, max_size=most)}: one vertex has {leaves:,} "
            "neighbours with no other link, which must all be in its community"
        )
    if wanted is not None and wanted < max(fewest.sum(), len(groups)):
        cause = f"the graph has {len(sizes):,} connected components, and a community lies within one"
        cause = cause if wanted < len(sizes) else f"max_size={most}" if wanted < fewest.sum() else "fixed names so many"
        raise InputError(f"n_communities must be at least {max(fewest.sum(), len(groups)):,}: {cause}")
    if wanted is not None and wanted > (most_wanted := min(room.sum(), n - (groups - 1).sum())):
        cause = f"the graph has {n:,} vertices" + (f", and min_size={least}" if least else "")
        raise InputError(f"n_communities must be at most {most_wanted:,}: {cause}")


def _most_leaves(graph: LocalGraph) -> int:
    indptr, indices = to_host(graph.ties.indptr), to_host(graph.ties.indices)
    return int(np.bincount(indices[indptr[:-1][np.diff(indptr) == 1]]).max(initial=0))


def _components(graph: LocalGraph) -> Array:
    return to_host(graph.components(namespace(graph.csr.indptr).zeros(graph.csr.n, np.int32)))


def meet(search: Search, graph: LocalGraph, found: Hierarchy, limits: Limits, apart: Array, seed: int) -> Hierarchy:
    """``apart`` are labels with every free vertex alone."""
    if limits.n_communities is not None:
        found = _with_enough(search, found, limits, apart, seed)
    roots = _enforced(search, graph, found.labels, limits)
    if roots is None and limits.n_communities is None:  # smaller pieces are easier to fit
        roots = _enforced(search, graph, graph.components(apart), limits)
    if roots is None:
        asked = advice(**{name: value for name, value in limits._asdict().items() if value is not None})
        raise InputError(
            f"found no connected communities with {asked}. There may be none, as around a hub with many leaves; "
            "loosen a limit"
        )
    if roots is found.labels:
        return found
    best, settings = search.scored(Hierarchy(roots, found.groups)), search.settings
    for turn in range(settings.tuning.polishes):
        start = Start(best.found.labels, pinned=search.pinned)
        moved = polish(graph.level, start, settings, derive(seed, turn), search.progress)
        roots = _enforced(search, graph, graph.components(moved), limits, shifting=False)
        if roots is None or (polished := search.scored(Hierarchy(roots, found.groups))).score <= best.score:
            break
        best = polished
    return best.found


def mend(
    search: Search, graph: LocalGraph, found: Hierarchy, limits: Limits, apart: Array, seed: int
) -> Hierarchy | None:
    """As ``meet``, but with as little change as it can. None if it finds no way."""
    roots, level = found.labels, graph.level
    if level.renumber(roots)[1] < (limits.n_communities or 0):
        # Cut the communities by a finer result, and undo the cuts that gain least.
        finer = _with_enough(search, found, limits, apart, seed).labels
        labels, count = level.renumber(graph.components(intersect(finer, roots)))
        merger = Merger(graph, labels, count, search.settings, search.pinned, to_host(lift(roots, labels, count)))
        roots = graph.components(to_memory_of(merger.merge(limits)[to_host(labels)], roots))
    mended = _enforced(search, graph, roots, limits)
    return None if mended is None else found._replace(labels=mended)


def _with_enough(search: Search, found: Hierarchy, limits: Limits, apart: Array, seed: int) -> Hierarchy:
    """Raise the resolution until there are enough communities, if possible enough that are not too small."""
    objective, wanted = search.settings.objective, cast(int, limits.n_communities)

    def counts(result: Hierarchy) -> tuple[int, int]:
        sizes = to_host(backend_of(apart).count_labels(result.labels, len(apart)))
        return int((sizes > 0).sum()), int((sizes >= (limits.min_size or 1)).sum())

    def at(resolution: float) -> Hierarchy:
        settings = replace(search.settings, objective=objective._replace(resolution=resolution))
        return replace(search, settings=settings).best(None if search.pinned is None else apart, seed)

    low = high = objective.resolution
    enough = None
    for _ in range(search.settings.tuning.doublings):
        count, large = counts(found)
        enough = found if enough is None and count >= wanted else enough
        if large >= wanted or (count >= wanted and 2 * large < count):
            break
        low, high = high, 2 * high or 1e-3 * (cast(LocalGraph, search.graph).csr.lightest if objective.is_potts else 1)
        found = at(high)
    if counts(found)[1] < wanted:
        return enough or Hierarchy(search.graph.components(apart), [])
    for _ in range(search.settings.tuning.bisections if low < high else 0):
        if counts(found)[1] == wanted:
            break
        middle = (low + high) / 2
        result = at(middle)
        low, high, found = (low, middle, result) if counts(result)[1] >= wanted else (middle, high, found)
    return found


def _enforced(
    search: Search, graph: LocalGraph, roots: Array, limits: Limits, *, shifting: bool = True
) -> Array | None:
    """The roots themselves if they meet the limits, and None if no way is found."""
    homes = _components(graph)
    whole = np.bincount(homes)

    def faults(labels: Array) -> tuple[Array, int]:
        """The communities that are too small, and how many too many there are."""
        sizes, first = np.bincount(labels), np.unique(labels, return_index=True)[1]
        small = (sizes[labels[first]] < (limits.min_size or 0)) & (sizes[labels[first]] != whole[homes[first]])
        return labels[first][small], len(first) - (limits.n_communities or len(first))

    small, surplus = faults(to_host(roots))
    if not len(small) and not surplus:
        return roots
    labels, count = graph.level.renumber(roots)
    merged = Merger(graph, labels, count, search.settings, search.pinned).merge(limits)[to_host(labels)]
    small, surplus = faults(merged)
    if shifting and (len(small) or surplus > 0):
        shifter = Shifter(move_csr(graph.ties, to_host), merged, limits, to_host(search.pinned), search.settings.tuning)
        for community in sorted(np.unique(merged).tolist(), key=lambda c: len(shifter.members[c])):
            surplus -= surplus > 0 and shifter.dissolve(community)
        for community in faults(shifter.labels)[0].tolist():
            if not (shifter.fill(community) or (limits.n_communities is None and shifter.dissolve(community))):
                return None
        merged = shifter.labels
        small, surplus = faults(merged)
    return None if len(small) or surplus else graph.components(to_memory_of(merged, roots))
