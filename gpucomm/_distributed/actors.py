"""One ``Shard`` on each worker, and the two ways to reach them.

Short steps are calls on Dask actors, which take a millisecond or two. Steps that move edges are
tasks, so that Dask carries their results straight from worker to worker. A shard lives only as long
as its actor, so it goes away even if the client dies.
"""

from __future__ import annotations

import contextlib
import uuid
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cuda.runtime import gpu
from gpucomm._backends.cuda.runtime.gpu import GpuFullError
from gpucomm._core.errors import ClusterError
from gpucomm._distributed.shard import Shard
from gpucomm._distributed.workers import Workers

Step = Callable[..., Any]  # a method of Shard

_actors: weakref.WeakValueDictionary[str, _ShardActor] = weakref.WeakValueDictionary()


@dataclass
class _Opaque:
    """Keeps Dask from looking into a value and changing the types of its parts."""

    content: Any


def writable(value: Any) -> Any:
    """Arrays may arrive read-only, which Numba takes for another type."""
    return np.require(value, requirements=["C", "A", "W"]) if isinstance(value, np.ndarray) else value


class _ShardActor:
    def __init__(self, name: str, threads: int) -> None:
        self.shard: Shard | None = Shard()
        self.threads = threads
        _actors[name] = self

    def run(self, step: Step, *args: Any) -> Any:
        if self.shard is None:
            raise ClusterError("the run has ended")
        shard = self.shard
        try:
            with pool.limited(self.threads), gpu.working() if shard.on_gpu else contextlib.nullcontext():
                return step(shard, *map(writable, args))
        except Exception as error:
            if shard.on_gpu and gpu.is_out_of_memory(error):
                raise GpuFullError(f"a worker's GPU ran out of memory ({error.__cause__ or error})") from None
            raise

    def call(self, request: _Opaque) -> _Opaque:
        return _Opaque(self.run(*request.content))

    async def close(self) -> None:  # on the event loop, so that it need not wait for a running step
        self.shard = None


def _run_task(name: str, step: Step, *args: Any) -> Any:
    actor = _actors.get(name)
    if actor is None:
        raise ClusterError("a worker has lost its part of the graph; run again")
    return actor.run(step, *args)


class ShardActors:
    """The client's handle on all shards."""

    def __init__(self, workers: Workers, names: list[str], actors: list[Any]) -> None:
        self.workers, self._names, self._actors = workers, names, actors
        self.size = len(actors)

    def each(self, step: Step, arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        """Run a step on the first shards, each with its own arguments."""
        calls = [actor.call(_Opaque((step, *args))) for actor, args in zip(self._actors, arguments, strict=False)]
        return [reply.content for reply in self.workers.results(calls)]

    def all(self, step: Step, *args: Any) -> list[Any]:
        return self.each(step, [args] * self.size)

    def task(self, rank: int, step: Step, *args: Any) -> Any:
        """A step as a Dask task, whose arguments may be futures. It goes before reading more input."""
        return self.workers.submit(rank, _run_task, self._names[rank], step, *args, priority=2)


@contextlib.contextmanager
def start_actors(workers: Workers) -> Iterator[ShardActors]:
    names = [uuid.uuid4().hex for _ in workers.addresses]
    futures, handles = [], []
    try:
        with workers.explaining_failures():
            futures = [
                workers.submit(i, _ShardActor, name, workers.threads[i], actor=True) for i, name in enumerate(names)
            ]
            handles = workers.results(futures)
            yield ShardActors(workers, names, handles)
    finally:
        for actor in handles:
            with contextlib.suppress(Exception):  # a lost worker holds nothing
                actor.close().result(timeout=1)
        # Each actor holds a future of its own, so releasing ours would not be enough.
        with contextlib.suppress(Exception):
            workers.client.cancel(futures)
        workers.release_all()
