"""From a user's data to a graph's arrays, in the right memory, and on the CPU if the GPU cannot finish."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpucomm._backends.cpu.graph.symmetric import take_over
from gpucomm._backends.cuda.runtime import gpu
from gpucomm._backends.dispatch import backend_of, chooses_gpu, gpu_or_cpu
from gpucomm._backends.packing import is_loop
from gpucomm._core.arrays import (
    count_nonzero,
    is_sorted,
    move_csr,
    namespace,
    on_device,
    to_gpu,
    to_host,
    to_memory_of,
)
from gpucomm._core.errors import DeviceError, advice, check_choice
from gpucomm._core.types import BIPARTITE, DIRECTED, MAX_VERTICES, UNDIRECTED, Array, Csr
from gpucomm._graph import edges
from gpucomm._graph.ids import is_integer, number_and_pack, number_ids
from gpucomm._graph.sides import number_sides
from gpucomm._io.tables import devices
from gpucomm._io.tables.rows import EdgeRows, row_number
from gpucomm._io.tables.sparse import is_sparse


class Built(NamedTuple):
    csr: Csr
    ids: Any
    notes: list[str]
    doubts: list[str]
    reordered: bool  # the source lists its vertices in another order than that of their ids


def convert(data: Any, rows_of: Callable[..., EdgeRows], duplicates: str, device: str, kind: str = UNDIRECTED) -> Built:
    """Build from ``rows_of(data, on_host=...)``. Device data stays on its GPU, unless it does not fit."""
    check_choice("duplicates", duplicates, edges.DUPLICATES)
    home = devices.gpu_home(data)
    if home is None:
        return (kind == UNDIRECTED and duplicates == "auto" and _taken_over(data)) or build(
            rows_of(data), duplicates, device, kind
        )

    def on_gpu() -> Built:
        rows = rows_of(data)
        return apply_rules(_on_gpu(rows) if _has_device_ends(rows) else _on_host(rows), duplicates, kind)

    def on_cpu() -> Built:
        built = apply_rules(rows_of(data, on_host=True), duplicates, kind)
        with contextlib.suppress(DeviceError), gpu.working(home):  # a graph is smaller than its making
            return built._replace(csr=move_csr(built.csr, to_gpu), ids=ids_to_gpu(built.ids))
        return built

    return gpu_or_cpu(device, home, on_gpu, on_cpu)


def _taken_over(data: Any) -> Built | None:
    """As Scanpy's matrices can be. The columns of a symmetric matrix are its rows."""
    if not is_sparse(data) or data.format not in ("csr", "csc") or data.shape != (len(data.indptr) - 1,) * 2:
        return None
    csr = (
        None
        if data.dtype.kind == "c" or data.shape[0] > MAX_VERTICES
        else take_over(data.indptr, data.indices, data.data)
    )
    if csr is None:
        return None
    entries, is_pattern = len(csr.indices), data.dtype.kind == "b"
    return Built(
        csr, np.arange(csr.n), edges.describe(entries, entries, entries // 2, not is_pattern, True, "auto"), [], False
    )


def build(rows: EdgeRows, duplicates: str, device: str, kind: str) -> Built:
    """Build where the rows are, or on the GPU if ``device`` chooses it. The rows are used up."""
    if not (_has_device_ends(rows) or chooses_gpu(device, 2 * len(rows.ends[0]))):
        return apply_rules(_on_host(rows), duplicates, kind)
    return gpu_or_cpu(
        device,
        devices.gpu_home(dict(enumerate(rows.ends))) if _has_device_ends(rows) else None,
        lambda: apply_rules(_on_gpu(rows), duplicates, kind),
        lambda: apply_rules(_on_host(rows), duplicates, kind),
    )


def ids_to_gpu(ids: Any) -> Any:
    """CuPy holds only numbers."""
    return to_gpu(ids) if ids.dtype.kind in "iu" else ids


def _has_device_ends(rows: EdgeRows) -> bool:
    return any(on_device(end) or devices.is_cudf(end) for end in rows.ends)


def _on_host(rows: EdgeRows) -> EdgeRows:
    rows.ends, rows.weights, rows.vertices = (
        list(map(to_host, rows.ends)),
        to_host(rows.weights),
        to_host(rows.vertices),
    )
    return rows


def _on_gpu(rows: EdgeRows) -> EdgeRows:
    """A copy, for the rows must outlive a failure. Ids that CuPy or cuDF cannot number are numbered first."""
    columns = rows.ends if rows.vertices is None else [*rows.ends, rows.vertices]
    vertices, numbered = rows.vertices, rows.numbered
    if numbered:
        ends = list(map(to_gpu, rows.ends))
    elif all(map(is_integer, columns)):
        ends, vertices = list(map(to_gpu, rows.ends)), None if vertices is None else to_gpu(vertices)
    elif all(map(devices.is_cudf, rows.ends)) and (vertices is None or devices.is_cudf(vertices)):
        ends = list(rows.ends)
    else:
        vertices, codes = number_ids(list(map(to_host, columns)))
        ends, numbered = list(map(to_gpu, codes[:2])), True
    weights = None if rows.weights is None else to_gpu(rows.weights)
    return dataclasses.replace(
        rows, ends=ends, weights=weights, vertices=vertices, numbered=numbered, notes=[*rows.notes]
    )


def apply_rules(rows: EdgeRows, duplicates: str, kind: str) -> Built:
    """Apply the graph rules to rows in one memory, which are used up."""
    if rows.weights is not None:
        edges.check_weights(rows.weights, rows.place, kind)
    sides = None
    if kind == BIPARTITE:
        two_sided = number_sides(rows)
        n, list_ids, sides = len(two_sided.sides), lambda: two_sided.ids, two_sided.sides
        keys = backend_of(sides).pack(*two_sided.ends)
    else:
        rows.place = row_number  # lets go of a file's text
        n, list_ids, keys = _number_and_pack(rows)
    if kind == DIRECTED:
        keys = _with_mirrors(keys, rows)
    elif kind != BIPARTITE and rows.states_direction:
        rows.notes.append(f"the direction of edges is dropped ({advice(directed=True)} keeps it)")
    given = len(keys)
    nonzero = given if rows.weights is None else count_nonzero(rows.weights)
    if duplicates == "auto" and rows.each_once and rows.weights is not None:
        duplicates = "sum"
    merged = edges.merge(keys, rows.weights, duplicates, kind)
    del keys
    mirrored = merged.mirrored and rows.weights is not None
    if duplicates == "auto" and mirrored:
        edges.halve_mirrored(merged)
    summed = rows.weights is not None or duplicates == "sum"
    notes = edges.describe(given, nonzero, edges.distinct_edges(merged), summed, mirrored, duplicates)
    csr = edges.to_csr(n, merged, kind)._replace(sides=sides)
    del merged
    if duplicates == "auto" and rows.parallel and rows.weights is None:
        rows.doubts.append(
            f"parallel edges count once ({advice(duplicates='max')}), "
            f"but in a multigraph they may be meant to add up ({advice(duplicates='sum')})"
        )
    ids = ids_to_gpu(list_ids()) if on_device(csr.indptr) else list_ids()
    return Built(csr, ids, rows.notes + notes, rows.doubts, rows.reordered)


def _number_and_pack(rows: EdgeRows) -> tuple[int, Callable[[], Any], Array]:
    ends, rows.ends = rows.ends, []
    if not rows.numbered:
        return number_and_pack(ends, rows.vertices)
    ids, (position,) = number_ids([rows.vertices])
    table = None if is_sorted(position) else to_memory_of(position.astype(np.int32), ends[0])
    rows.reordered &= table is not None
    return len(ids), lambda: ids, backend_of(ends[0]).pack(ends[0], ends[1], 0, table)


def _with_mirrors(keys: Array, rows: EdgeRows) -> Array:
    """An edge that the source calls undirected is an arc in each direction; a self-loop stays one."""
    if not np.any(rows.mutual):
        return keys
    xp, mirrored = namespace(keys), ~is_loop(keys >> 1)
    if isinstance(rows.mutual, np.ndarray):
        mirrored &= to_memory_of(rows.mutual, keys)
    if rows.weights is not None:
        rows.weights = xp.concatenate([rows.weights, rows.weights[mirrored]])
    rows.notes.append(f"undirected edges, which run both ways: {count_nonzero(mirrored):,}")
    return xp.concatenate([keys, keys[mirrored] ^ 1])
