"""What one worker holds: the rows of a range of vertices. The work is done by the same primitives as on one machine."""

from __future__ import annotations

import contextlib
import ctypes
import platform
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import distributed
import numpy as np
import pyarrow

from gpucomm._backends.cpu.runtime.threads import limited, usable_cores
from gpucomm._backends.cuda.runtime import gpu
from gpucomm._backends.dispatch import cause_of, chooses_gpu
from gpucomm._core.arrays import count_nonzero, move_csr, to_gpu, to_host
from gpucomm._core.errors import DeviceError
from gpucomm._core.types import Array
from gpucomm._distributed.level import drain
from gpucomm._distributed.peers import Opaque, Peers, writable
from gpucomm._distributed.workers import Workers, held
from gpucomm._graph import edges


class Counts(NamedTuple):
    """Of the whole graph."""

    entries: int
    edges: int  # with the self-loops
    self_loops: int
    mirrored: bool


@dataclass
class Piece:
    """Packed rows of one partition that have an end in one shard's range."""

    keys: Array
    weights: Array | None
    is_from_gpu: bool

    def __reduce__(self) -> tuple[Any, ...]:
        """It reaches another worker in host memory. If Dask cannot put an array on a GPU, it tries again for ever."""
        return Piece, (to_host(self.keys), to_host(self.weights), self.is_from_gpu)


def _return_free_memory() -> None:
    """Allocators keep what the input's partitions took, and the shard's large arrays cannot reuse it."""
    pyarrow.default_memory_pool().release_unused()
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


class Shard:
    def __init__(self, name: str, addresses: list[str], rank: int, threads: int) -> None:
        self.peers, self.threads = Peers(name, addresses, rank), min(threads, usable_cores())
        self.pieces: dict[int, Piece] = {}
        self.on_gpu, self.sweeps = False, 0

    def close(self) -> None:
        self.peers.close()

    def receive(self, partition: int, piece: Piece) -> None:
        """By number, so that a repeated task adds nothing."""
        self.pieces[partition] = piece
        self.on_gpu |= piece.is_from_gpu

    def build(
        self, n: int, kind: str, sides: Array | None, bounds: list[int], weighted: bool, duplicates: str, device: str
    ) -> Counts:
        peers, (xp, place) = self.peers, (gpu.require(), to_gpu) if self.on_gpu else (np, np.asarray)
        keys = [place(piece.keys) for piece in self.pieces.values()]
        weights = [place(piece.weights) for piece in self.pieces.values() if weighted]
        self.pieces, self.owned = {}, (bounds[peers.rank], bounds[peers.rank + 1])
        _return_free_memory()
        merged = edges.merge(
            drain(keys, np.int64, xp), drain(weights, np.float64, xp) if weighted else None, duplicates, kind
        )
        _return_free_memory()
        mirrored = all(peers.share(merged.mirrored and weighted))
        if mirrored and duplicates == "auto":
            edges.halve_mirrored(merged)
        ranges = list(filter(None, peers.share(edges.weight_range(merged) if len(merged.pairs) else None))) or [
            (1.0, 1.0)
        ]
        csr = edges.to_csr(n, merged, kind, shard=(self.owned, min(ranges)[0], max(high for _, high in ranges)))
        del merged
        loops, arcs = (0 if values is None else count_nonzero(values) for values in (csr.loops, csr.outgoing))
        entries, loops, arcs = peers.total(np.array([len(csr.indices), loops, arcs])).tolist()
        self.csr = csr._replace(
            remote_entries=entries - len(csr.indices), sides=None if sides is None else place(writable(sides))
        )
        if not self.on_gpu and entries > 0 and chooses_gpu(device, len(csr.indices)):
            self.on_gpu = True
            with gpu.working():
                self.csr = move_csr(self.csr, to_gpu)
        return Counts(entries, (arcs or entries // 2) + loops, loops, mirrored)

    def summed(self, function: Callable[..., Any], *args: Any) -> Any:
        """The total of ``function(csr, *args)`` over the shards, on the first of them."""
        return self.peers.total_on_first(function(move_csr(self.csr, to_host), *args))


def run_step(name: str, step: Callable[..., Any], *args: Any) -> Any:
    """``step(shard, *args)``, on the worker that holds the shard."""
    shard = held(name)
    try:
        with limited(shard.threads), gpu.working() if shard.on_gpu else contextlib.nullcontext():
            return step(shard, *map(writable, args))
    except DeviceError as error:
        raise type(error)(f"on a worker, {cause_of(error)}") from None  # CuPy's own errors may not travel


def _run_beside_others(name: str, request: Opaque) -> Opaque:
    distributed.secede()  # it waits for the other workers, so it must not keep their tasks from a thread
    return Opaque(run_step(name, *request.content))


def on_all(workers: Workers, step: Callable[..., Any], *args: Any, watch: Callable[[int], None] | None = None) -> Any:
    """Run a step on all shards at once, and give the first one's result."""
    futures = [
        workers.submit(rank, _run_beside_others, workers.name, Opaque((step, *args))) for rank in range(len(workers))
    ]
    try:
        return workers.results(futures, watch)[0].content
    finally:
        workers.release(futures)
