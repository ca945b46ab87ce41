"""The search for the communities that describe a graph most briefly.

Louvain proposes partitions at ever higher resolutions, until their description length no longer falls. The best are
polished by that length. Faint communities then emerge when vertices are left to choose at random for a while.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from gpucomm._algorithms.inference.chance import against_chance, best_found
from gpucomm._algorithms.louvain.multilevel import coarsen_and_refine
from gpucomm._algorithms.louvain.search import LocalGraph
from gpucomm._algorithms.louvain.steps import Start
from gpucomm._algorithms.louvain.tuning import Settings
from gpucomm._backends.cuda.runtime.gpu import device_of
from gpucomm._backends.dispatch import backend_of, run_on
from gpucomm._backends.planted import Described, Planted, counted
from gpucomm._backends.weights import first_level
from gpucomm._core.arrays import on_device, to_gpu, to_host
from gpucomm._core.errors import DeviceError, InputError, advice
from gpucomm._core.objective import MODULARITY
from gpucomm._core.progress import Progress
from gpucomm._core.schedule import derive
from gpucomm._core.subgraphs import degrees, entries_at, keep_entries, offsets_of, row_entries, spread
from gpucomm._core.types import Array, Csr

_STEP = 4.0  # from one resolution to the next; polishing makes up the difference
_ENTRIES_A_RESOLUTION = 1 << 20  # a larger graph begins at a higher one, as its communities are seldom larger too
_TELLING_GAIN = 0.05  # of the length, for which a further resolution is polished
_FAINT = 0.5  # communities are faint if polishing finds more than this share of what they save
FEWEST_MEMBERS = 10  # fewer never stand out from their rewired copies
_KEPT_MODULARITY = 0.7  # of Leiden's, in communities that only the test against chance supports
_SURE_SAVING = 20.0  # nats, from which no rewired copy is needed


class Detected(NamedTuple):
    """On the host."""

    levels: list[Array]  # of roots, coarsest first; the last is the answer
    confidence: Array
    is_divided: bool  # further than into its components


def components(csr: Csr, labels: Array) -> Array:
    return backend_of(labels).components(csr, labels)


def infer(csr: Csr, seed: int, device: str, bar: Progress, given: Csr | None = None, *, tests: bool = True) -> Detected:
    """For a ``counted`` graph. ``given`` is the one that it was made from, which may be on a GPU.

    Without ``tests`` against chance, the length alone decides.
    """
    whole = components(csr, np.zeros(csr.n, np.int32))
    if not len(csr.indices):
        return Detected([whole], np.ones(csr.n), False)
    model = Planted(csr)
    # Merging stops short of the components, since the test against chance may overrule the length.
    fewest = len(np.unique(whole[degrees(csr) > 0])) + 1

    searched = csr
    if given is not None and on_device(given.indptr) and device != "cpu":  # its searches stay on that GPU
        with device_of(given.indptr), contextlib.suppress(DeviceError):
            held = (None if values is None else to_gpu(values) for values in (csr.weights, csr.outgoing))
            searched = csr._replace(
                indptr=given.indptr, indices=given.indices, sides=given.sides, weights=next(held), outgoing=next(held)
            )
    best = run_on(device, searched, lambda placed: _best_resolution(placed, model, fewest, seed, bar))
    length, roots = best.length, components(csr, best.labels)
    if length > model.length(whole) - _SURE_SAVING:
        if not (tests and (verdict := against_chance(csr, seed, device, is_hasty=True)).is_significant):
            return Detected([whole], np.ones(csr.n), False)
        # The model may have merged away what the test saw.
        if LocalGraph(csr, MODULARITY).score(roots, MODULARITY) < _KEPT_MODULARITY * verdict.score:
            roots = best_found(csr, MODULARITY, seed)[1]
    if np.array_equal(roots, whole):
        return Detected([whole], np.ones(csr.n), False)
    return Detected([*_above(model, roots, seed), roots], model.confidence(roots), True)


def _best_resolution(csr: Csr, model: Planted, fewest: int, seed: int, bar: Progress) -> Described:
    level = first_level(csr)

    @functools.cache
    def proposed(step: int) -> Described:
        settings = Settings(MODULARITY._replace(resolution=_STEP**step), refine=False)
        found = coarsen_and_refine(level, Start(), settings, derive(seed, step), bar)
        labels = to_host(level.renumber(found.labels)[0])
        return Described(model.length(labels), labels)

    @functools.cache
    def polished(step: int) -> Described:
        return model.polished(proposed(step).labels, fewest)

    def climb(step: int) -> tuple[int, bool]:
        """The best step from this one on, and whether its communities are faint."""
        while proposed(step + 1).length < proposed(step).length:
            step += 1
        shortest = proposed(step).length
        # Polishing joins what is too fine, but cannot divide what is too coarse.
        if (1 + _TELLING_GAIN) * shortest < polished(step + 1).length < shortest:
            return step + 1, False
        while polished(step + 1).length < polished(step).length - _TELLING_GAIN * abs(polished(step).length):
            step += 1
        step = min(step, step + 1, key=lambda tried: polished(tried).length)
        return step, shortest - polished(step).length > _FAINT * -polished(step).length

    first = max(0, (len(csr.indices) // _ENTRIES_A_RESOLUTION).bit_length() - 1) // 2
    step, is_faint = climb(first)
    if is_faint and first:  # they may be large, and lost at that resolution
        step, is_faint = climb(0)
    if not is_faint:
        return polished(step)
    shaken = model.shaken(proposed(step).labels, seed, lambda: bar.step("faint communities"))
    return min(polished(step), model.polished(shaken, fewest), key=attrgetter("length"))


def _above(model: Planted, roots: Array, seed: int) -> list[Array]:
    """Groups of communities, as long as the edges between communities are described more briefly by them."""
    labels, count = model.level.renumber(roots)
    between = model.between(labels, count)
    if count < 4 or not len(between.indices):
        return []
    coarse = Planted(between, model.unit)
    length, groups = coarse.polished(best_found(between, MODULARITY, seed)[1], 1)
    whole = components(between, np.zeros(count, np.int32))
    groups = components(between, groups)
    if length > coarse.length(whole) - _SURE_SAVING or len(np.unique(groups)) == count:
        return []
    roots = components(model.csr, groups.take(labels))
    return [*_above(model, roots, seed), roots]


def _subgraphs(csr: Csr, roots: Array, is_open: Array) -> Iterator[tuple[Array, Csr]]:
    """The members and the graph of each open community, in time linear in all of them."""
    inner = keep_entries(csr, spread(roots, csr.indptr) == roots.take(csr.indices))
    order, sizes = np.argsort(roots, kind="stable"), np.bincount(roots, minlength=csr.n)
    starts, places = offsets_of(sizes), np.empty(csr.n, np.int32)
    places[order] = np.arange(csr.n) - starts[roots[order]]
    for root in np.flatnonzero(is_open).tolist():
        members = order[starts[root] : starts[root + 1]]
        indptr, entries = row_entries(inner.indptr[members], inner.indptr[members + 1])
        rows, sides = entries_at(inner, entries), None if csr.sides is None else csr.sides[members]
        yield members, rows._replace(indptr=indptr, indices=places[rows.indices], sides=sides)


def divisions(
    csr: Csr,
    roots: Array,
    depth: int,
    seed: int,
    device: str,
    bar: Progress,
    *,
    tests: bool,
    least_size: Callable[[Array], int] = lambda _: 0,
) -> list[Array]:
    """The levels inside communities, finest first, for a graph on the host.

    At each depth, ``least_size`` gets the sizes of those that may be divided, and tells from which size to try.
    """
    levels, is_open, silent = list[Array](), np.ones(csr.n, bool), Progress(False, "", "")
    for turn in range(depth):
        finer, divided = roots.copy(), np.zeros(csr.n, bool)
        sizes = np.bincount(roots, minlength=csr.n) * is_open
        for members, part in _subgraphs(csr, roots, sizes >= max(FEWEST_MEMBERS, least_size(sizes[sizes > 0]))):
            bar.step(f"depth {turn + 1}")
            found = infer(counted(part), derive(seed, turn), device, silent, tests=tests)
            if found.is_divided:
                finer[members], divided[members] = members[found.levels[0]], True
        if not divided.any():
            break
        roots, is_open = finer, divided
        levels.insert(0, finer)
    return levels


def refuse_signs(csr: Csr, method: str) -> None:
    if csr.signed:
        raise InputError(
            f"{method} has no meaning for a signed graph, since its model counts edges and a count cannot be negative; "
            f"use louvain or leiden, or leave out {advice(signed=True)}"
        )
