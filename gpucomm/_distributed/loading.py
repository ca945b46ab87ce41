"""From a Dask dataframe to shards, by the rules of ``_graph``.

The frame is read twice, once for its ids and once for its edges, so that it is never held whole.
"""

from __future__ import annotations

import operator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import dask
import numpy as np
from dask.dataframe.utils import meta_nonempty

from gpucomm._backends.cpu import primitives as cpu
from gpucomm._backends.cpu.runtime import pool
from gpucomm._core.arrays import is_instance
from gpucomm._core.errors import InputError, check_kind, warn_of_input
from gpucomm._core.fixed_point import Scale
from gpucomm._core.objective import Degrees
from gpucomm._core.types import BIPARTITE, Array
from gpucomm._distributed.actors import ShardActors
from gpucomm._distributed.edges import DistributedEdges
from gpucomm._distributed.shard import Shard
from gpucomm._graph import edges
from gpucomm._graph.ids import locate, number_ids
from gpucomm._graph.sides import marks_of
from gpucomm._io.tables import columns, frames
from gpucomm._io.tables.judge import judge
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.rows import row_number
from gpucomm._io.tables.sample import HEAD_ROWS, SPREAD_ROWS
from gpucomm._io.tables.table import sample_of

_SAMPLES = 1024  # ends from each partition, by which the shards are balanced


class Loaded(NamedTuple):
    ids: Array
    kind: str
    sides: Array | None
    degrees: Degrees
    scales: tuple[Scale, Scale]  # for searching, and for reporting
    entries: int
    edges: int  # with the self-loops
    self_loops: int
    notes: list[str]


@dataclass
class _Survey:
    """What some partitions hold."""

    ids: Any  # sorted: an array, or Arrow strings
    samples: list[tuple[Array, int]]  # ends, and how many each stands for
    rows: int
    nonzero_rows: int
    by_side: list[Any]  # if bipartite: the ids of the sources, and of the targets


def _on_host(frame: Any) -> Any:
    return frame.to_pandas() if is_instance(frame, "cudf", "DataFrame") else frame


def _choose_columns(given: DistributedEdges) -> tuple[Any, list[str]]:
    """The frame with just its source, target and weight, in that order."""
    frame: Any = given.frame
    names = list(frame.columns)
    choice = columns.choose(names, given.source, given.target, given.weight)
    if not columns.has_sure_ends(names) or len(names) > 2:
        choice = _judged(frame, Options(given.source, given.target, given.weight, given.bipartite, in_memory=True))
    if choice.weight is not None and given.weight == columns.AUTO:
        name = names[choice.weight]
        if columns.is_unnamed(names) or names == list(map(str, range(len(names)))):
            raise InputError("the columns have no names; say with the weight option whether the third holds weights")
        if not columns.is_surely_weight(name) and not frames.holds_numbers(_on_host(meta_nonempty(frame._meta))[name]):
            choice = choice._replace(weight=None)
    return frame[[names[i] for i in choice if i is not None]], columns.describe(names, choice)


def _judged(frame: Any, options: Options) -> columns.Choice:
    """From the first rows, as for any table."""
    head = _on_host(
        frame.partitions[0].map_partitions(operator.methodcaller("head", HEAD_ROWS + SPREAD_ROWS)).compute()
    )
    names, column, _ = frames.open_table(head)
    sample = sample_of(head, names, column)
    sample.rows *= frame.npartitions if len(head) < HEAD_ROWS + SPREAD_ROWS else frame.npartitions * HEAD_ROWS
    reading = judge(sample, options)
    if reading.matrix or reading.neighbours or reading.transposed or reading.choice.source == reading.choice.target:
        raise InputError(f"a cluster takes one row an edge; if this is so, set {columns.advice_for(names, (0, 1))}")
    for doubt in reading.doubts:
        warn_of_input(doubt)
    return reading.choice


def _read(frame: Any, number: int, kind: str) -> tuple[list[Any], Array | None]:
    names, column, row = frames.open_table(_on_host(frame))

    def place(index: int) -> str:
        return f"partition {number}, {row(index)}"

    weights = frames.weight_column(column(2), place, repr(names[2])) if len(names) > 2 else None
    if weights is not None:
        edges.check_weights(weights, place, kind)
    return [frames.id_column(column(i), place, repr(names[i])) for i in (0, 1)], weights


def _as_column(ids: Any) -> Any:
    return frames.id_column(ids, row_number, "vertices")


def _survey(frame: Any, number: int, kind: str) -> _Survey:
    ends, weights = _read(frame, number, kind)
    rows = len(ends[0])
    stride = 1 + rows // _SAMPLES
    samples = [(frames.host_ids(end[::stride]), stride) for end in ends]
    nonzero, by_side = rows if weights is None else int(np.count_nonzero(weights)), ends if kind == BIPARTITE else []
    return _Survey(_distinct(ends), samples, rows, nonzero, [_distinct([end]) for end in by_side])


def _distinct(columns: list[Any]) -> Any:
    with pool.limited(1):  # Dask runs as many tasks as the worker has threads
        return _as_column(number_ids(columns)[0])


def _combine(a: _Survey, b: _Survey) -> _Survey:
    by_side = [_distinct(list(both)) for both in zip(a.by_side, b.by_side, strict=False)] or a.by_side
    return _Survey(
        _distinct([a.ids, b.ids]), a.samples + b.samples, a.rows + b.rows, a.nonzero_rows + b.nonzero_rows, by_side
    )


def _marks(survey: _Survey) -> Array | None:
    """A bipartite graph's vertices, as ``sides.marks_of`` gives them."""
    if not survey.by_side:
        return None
    return marks_of(*(cpu.mark_ids([end], 0, len(survey.ids)) for end in _numbered(survey.ids, survey.by_side)))


def _numbered(ids: Any, ends: list[Any]) -> list[Array]:
    """Each end's position among all the ids, or -1."""
    own_ids, codes = number_ids(ends)
    position = locate(ids, own_ids).astype(np.int32)
    return [position.take(end) for end in codes]


def _split(
    frame: Any, number: int, survey: _Survey, marks: Array | None, kind: str, bounds: list[int]
) -> list[tuple[Array, Array | None]]:
    """For each shard, the packed rows that have an end in its range."""
    ends, weights = _read(frame, number, kind)
    with pool.limited(1):
        u, v = _numbered(survey.ids, ends)
        if min(u.min(initial=0), v.min(initial=0)) < 0:
            raise InputError(f"partition {number} gave other rows when it was read again; persist the frame first")
        if marks is not None:
            u, v = (marks.searchsorted(2 * end.astype(np.int64) + side) for side, end in enumerate((u, v)))
        keys = cpu.pack(u, v)
    touching = (np.flatnonzero((a <= u) & (u < b) | (a <= v) & (v < b)) for a, b in pairwise(bounds))
    return [(keys[rows], None if weights is None else weights[rows]) for rows in touching]


def _balanced_bounds(survey: _Survey, shards: int) -> list[int]:
    if not survey.rows:
        return [0] * shards + [len(survey.ids)]
    samples = [(sample, stride) for sample, stride in survey.samples if len(sample)]
    sampled, codes = number_ids([sample for sample, _ in samples])
    strides = np.repeat([stride for _, stride in samples], list(map(len, codes)))
    cuts = pool.cut_evenly(np.cumsum(np.bincount(np.concatenate(codes), strides)), shards)[1:-1]
    return [0, *locate(survey.ids, sampled)[cuts].tolist(), len(survey.ids)]


def _distribute(actors: ShardActors, frame: Any, vertices: Any, kind: str) -> tuple[_Survey, Array | None, list[int]]:
    client, partitions = actors.workers.client, frame.to_delayed()
    surveys = [dask.delayed(_survey)(part, number, kind) for number, part in enumerate(partitions)]
    while len(surveys) > 1:
        pairs = zip(surveys[::2], surveys[1::2], strict=False)
        surveys = [dask.delayed(_combine)(a, b) for a, b in pairs] + surveys[len(surveys) // 2 * 2 :]
    future = actors.workers.keep(client.compute(surveys[0]))
    if vertices is not None:
        more = actors.workers.keep(client.scatter(_Survey(_as_column(vertices), [], 0, 0, []), hash=False))
        future = actors.workers.keep(client.submit(_combine, future, more, pure=False))
    marking = actors.workers.keep(client.submit(_marks, future, pure=False))
    survey, marks = actors.workers.results([future, marking])
    bounds = _balanced_bounds(survey, actors.size)
    bounds = bounds if marks is None else marks.searchsorted(2 * np.array(bounds)).tolist()

    splits = client.compute(
        [dask.delayed(_split)(part, i, future, marking, kind, bounds) for i, part in enumerate(partitions)]
    )
    receipts = []
    for number in reversed(range(len(splits))):
        split = splits.pop()  # Dask frees a result once no future names it
        for rank in range(actors.size):
            piece = client.submit(operator.getitem, split, rank, pure=False, priority=1)
            receipts.append(actors.task(rank, Shard.receive, number, piece))
    del split, piece
    actors.workers.results(receipts[::-1])
    actors.workers.release([future, marking])
    return survey, marks, bounds


def load(actors: ShardActors, given: DistributedEdges, device: str) -> Loaded:
    (frame, notes), kind = _choose_columns(given), check_kind(given.directed, given.bipartite, given.signed)
    survey, marks, bounds = _distribute(actors, frame, given.vertices, kind)
    ids, weighted = frames.host_ids(survey.ids), len(frame.columns) > 2
    ids, sides = (ids, None) if marks is None else (ids[marks >> 1], marks & 1 == 1)
    mirrored = all(actors.all(Shard.merge_repeats, weighted, given.duplicates, kind))
    ranges = [found for found in actors.all(Shard.weight_range, mirrored and given.duplicates == "auto") if found]
    lightest, heaviest = min((low for low, _ in ranges), default=1.0), max((high for _, high in ranges), default=1.0)
    counts = actors.each(
        Shard.build, [(len(ids), kind, sides, owned, lightest, heaviest) for owned in pairwise(bounds)]
    )
    entries, loops, arcs = map(sum, zip(*counts, strict=True))
    parts, scales = zip(*actors.all(Shard.place, entries, device if entries else "cpu"), strict=True)
    degrees = Degrees._make(None if part[0] is None else np.concatenate(part) for part in zip(*parts, strict=True))
    summed, distinct = weighted or given.duplicates == "sum", (arcs or entries // 2) + loops
    notes += edges.describe(survey.rows, survey.nonzero_rows, distinct, summed, mirrored, given.duplicates)
    return Loaded(ids, kind, sides, degrees, scales[0], entries, distinct, loops, notes)
