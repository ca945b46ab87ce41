"""From a Dask dataframe to shards, by the rules of ``_graph``.

The frame is read twice, once for its ids and once for its edges, so that it is never held whole.
"""

from __future__ import annotations

import contextlib
import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import dask
import numpy as np
from dask.dataframe.utils import meta_nonempty

from gpucomm._backends.cpu import primitives as cpu
from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.threads import fixed_threads, limited
from gpucomm._backends.cuda.runtime import gpu
from gpucomm._backends.dispatch import backend_of
from gpucomm._core.arrays import count_nonzero, is_instance, namespace, on_device, to_host, to_memory_of
from gpucomm._core.errors import InputError, check_kind, warn_of_input
from gpucomm._core.types import BIPARTITE, Array
from gpucomm._distributed.edges import DistributedEdges
from gpucomm._distributed.shard import Counts, Piece, Shard, on_all, run_step
from gpucomm._distributed.workers import Workers
from gpucomm._graph import edges
from gpucomm._graph.ids import distinct_ids, locate, locate_all, locator, number_ids
from gpucomm._graph.sides import marks_of
from gpucomm._io.tables import columns, devices, frames
from gpucomm._io.tables.judge import judge
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.rows import row_number
from gpucomm._io.tables.sample import HEAD_ROWS, SPREAD_ROWS
from gpucomm._io.tables.table import sample_of

_COMBINED = 8  # surveys at once
_SAMPLES = 1024  # ends from each partition, by which the shards are balanced


class Loaded(NamedTuple):
    ids: Array
    kind: str
    sides: Array | None
    counts: Counts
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


def _choose_columns(workers: Workers, given: DistributedEdges) -> tuple[Any, list[str]]:
    """The frame with just its source, target and weight, in that order."""
    frame: Any = given.frame
    names = list(frame.columns)
    choice = columns.choose(names, given.source, given.target, given.weight)
    if not columns.has_sure_ends(names) or len(names) > 2:
        choice = _judged(
            workers, frame, Options(given.source, given.target, given.weight, given.bipartite, in_memory=True)
        )
    if choice.weight is not None and given.weight == columns.AUTO:
        name = names[choice.weight]
        if columns.is_unnamed(names) or names == list(map(str, range(len(names)))):
            raise InputError("the columns have no names; say with the weight option whether the third holds weights")
        if not columns.is_surely_weight(name) and not frames.holds_numbers(_on_host(meta_nonempty(frame._meta))[name]):
            choice = choice._replace(weight=None)
    return frame[[names[i] for i in choice if i is not None]], columns.describe(names, choice)


def _head(frame: Any) -> Any:
    return _on_host(frame.head(HEAD_ROWS + SPREAD_ROWS))


def _judged(workers: Workers, frame: Any, options: Options) -> columns.Choice:
    """From the first rows, as for any table."""
    (head,) = workers.results([workers.keep(workers.client.compute(dask.delayed(_head)(frame.to_delayed()[0])))])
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
    """A cuDF partition's columns stay on its GPU."""
    names, column, row = frames.open_table(frame)

    def place(index: int) -> str:
        return f"partition {number}, {row(index)}"

    weights = frames.weight_column(column(2), place, repr(names[2])) if len(names) > 2 else None
    if weights is not None:
        edges.check_weights(weights, place, kind)
    return [frames.id_column(column(i), place, repr(names[i])) for i in (0, 1)], weights


def _task(function: Callable[..., Any], frame: Any, on_host: bool, *args: Any) -> Any:
    frame = _on_host(frame) if on_host else frame
    home = devices.gpu_home(frame)
    # Dask runs as many tasks as the worker has threads.
    with limited(1), contextlib.nullcontext() if home is None else gpu.working(home):
        return function(frame, *args)


def _as_column(ids: Any) -> Any:
    return frames.id_column(to_host(ids), row_number, "vertices")


def _survey(frame: Any, number: int, kind: str) -> _Survey:
    ends, weights = _read(frame, number, kind)
    rows = len(ends[0])
    stride = 1 + rows // _SAMPLES
    samples = [(frames.host_ids(to_host(end[::stride])), stride) for end in ends]
    nonzero = rows if weights is None else count_nonzero(weights)
    return _Survey(_distinct(ends), samples, rows, nonzero, [_distinct([end]) for end in ends if kind == BIPARTITE])


def _distinct(columns: list[Any]) -> Any:
    with limited(1):
        return _as_column(distinct_ids(columns))


def _combine(*surveys: _Survey) -> _Survey:
    by_side = [
        _distinct(list(side)) for side in zip(*(survey.by_side for survey in surveys if survey.by_side), strict=True)
    ]
    rows, nonzero = sum(survey.rows for survey in surveys), sum(survey.nonzero_rows for survey in surveys)
    samples = [sample for survey in surveys for sample in survey.samples]
    return _Survey(_distinct([survey.ids for survey in surveys]), samples, rows, nonzero, by_side)


@dataclass
class _Plan:
    """How ids become vertices, and which shard has which."""

    ids: Any
    table: Any  # from ``locator``
    marks: Array | None  # a bipartite graph's vertices, as ``sides.marks_of`` gives them
    bounds: list[int]
    rows: int
    nonzero_rows: int


@fixed_threads
def _plan(survey: _Survey, shards: int) -> _Plan:
    marks, table, bounds = None, locator(survey.ids), _balanced_bounds(survey, shards)
    if survey.by_side:
        marks = marks_of(
            *(cpu.mark_ids([end], 0, len(survey.ids)) for end in locate_all(survey.ids, table, survey.by_side))
        )
        bounds = marks.searchsorted(2 * np.array(bounds)).tolist()
    return _Plan(survey.ids, table, marks, bounds, survey.rows, survey.nonzero_rows)


def _split(frame: Any, number: int, kind: str, plan: _Plan) -> list[Piece]:
    """For each shard, the packed rows that have an end in its range."""
    ends, weights = _read(frame, number, kind)
    u, v = locate_all(plan.ids, plan.table, ends)
    xp, weights = namespace(u), None if weights is None else to_memory_of(weights, u)
    if len(u) and min(int(u.min()), int(v.min())) < 0:
        raise InputError(f"partition {number} gave other rows when it was read again; persist the frame first")
    if plan.marks is not None:
        marks = to_memory_of(plan.marks, u)
        u, v = (xp.searchsorted(marks, 2 * end.astype(np.int64) + side) for side, end in enumerate((u, v)))
    keys = backend_of(u).pack(u, v)
    touching = (xp.flatnonzero((a <= u) & (u < b) | (a <= v) & (v < b)) for a, b in pairwise(plan.bounds))
    return [Piece(keys.take(rows), None if weights is None else weights.take(rows), on_device(u)) for rows in touching]


def _balanced_bounds(survey: _Survey, shards: int) -> list[int]:
    if not survey.rows:
        return [0] * shards + [len(survey.ids)]
    samples = [(sample, stride) for sample, stride in survey.samples if len(sample)]
    sampled, codes = number_ids([sample for sample, _ in samples])
    strides = np.repeat([stride for _, stride in samples], list(map(len, codes)))
    cuts = pool.cut_evenly(np.cumsum(np.bincount(np.concatenate(codes), strides)), shards)[1:-1]
    return [0, *locate(survey.ids, sampled)[cuts].tolist(), len(survey.ids)]


def _distribute(workers: Workers, frame: Any, vertices: Any, kind: str, on_host: bool) -> _Plan:
    client, partitions = workers.client, frame.to_delayed()
    surveys = [dask.delayed(_task)(_survey, part, on_host, i, kind) for i, part in enumerate(partitions)]
    while len(surveys) > 1:
        surveys = [dask.delayed(_combine)(*surveys[i : i + _COMBINED]) for i in range(0, len(surveys), _COMBINED)]
    future = workers.keep(client.compute(surveys[0], workers=workers.addresses))
    if vertices is not None:
        more = workers.keep(client.scatter(_Survey(_as_column(vertices), [], 0, 0, []), workers.addresses, hash=False))
        future = workers.submit(0, _combine, future, more)
    future = workers.submit(0, _plan, future, len(workers))
    splits = [dask.delayed(_task)(_split, part, on_host, i, kind, future) for i, part in enumerate(partitions)]
    splits, receipts = client.compute(splits, workers=workers.addresses), []
    for number in reversed(range(len(splits))):
        split = splits.pop()  # Dask frees a result once no future names it
        for rank in range(len(workers)):
            piece = client.submit(operator.getitem, split, rank, pure=False, priority=1, workers=workers.addresses)
            receipts.append(workers.submit(rank, run_step, workers.name, Shard.receive, number, piece, priority=2))
    del split, piece
    workers.results(receipts[::-1])
    (plan,) = workers.results([workers.submit(0, replace, future, table=None)])
    workers.release([future, *receipts])
    return plan


def load(workers: Workers, given: DistributedEdges, device: str) -> Loaded:
    (frame, notes), kind = _choose_columns(workers, given), check_kind(given.directed, given.bipartite, given.signed)
    plan, weighted = _distribute(workers, frame, given.vertices, kind, device == "cpu"), len(frame.columns) > 2
    ids, marks = frames.host_ids(plan.ids), plan.marks
    ids, sides = (ids, None) if marks is None else (ids[marks >> 1], marks & 1 == 1)
    counts = on_all(workers, Shard.build, len(ids), kind, sides, plan.bounds, weighted, given.duplicates, device)
    summed = weighted or given.duplicates == "sum"
    notes += edges.describe(plan.rows, plan.nonzero_rows, counts.edges, summed, counts.mirrored, given.duplicates)
    return Loaded(ids, kind, sides, counts, notes)
