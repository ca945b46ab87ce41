"""Independent tasks on one graph, such as the runs of an LFK scan, spread over a cluster."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from gpucomm._backends.cpu.runtime.team import new_team
from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._core.arrays import move_csr
from gpucomm._core.types import Csr
from gpucomm._distributed.peers import writable
from gpucomm._distributed.workers import Workers


@dataclass
class _Copy:
    csr: Csr


def _nothing(*_: Any) -> None:
    """The workers are held only so that none is retired."""


@fixed_threads
def _run(function: Callable[..., Any], copy: _Copy, *task: Any) -> Any:
    copy.csr = move_csr(copy.csr, writable)
    return function(copy.csr, new_team(), *task)


@contextlib.contextmanager
def on_workers(client: Any, csr: Csr, function: Callable[..., Any]) -> Iterator[Callable[..., list[Any]]]:
    """Gives a runner that calls ``function(csr, team, *task)`` for each task.

    Each worker gets a copy under a key of its own: Dask would drop idle replicas of a shared one.
    """
    workers = Workers(client)

    def run(tasks: Sequence[tuple[Any, ...]], watch: Callable[[int], None]) -> list[Any]:
        ranks = (slots[i % len(slots)] for i in range(len(tasks)))
        futures = [
            workers.submit(rank, _run, function, copies[rank], *task) for rank, task in zip(ranks, tasks, strict=True)
        ]
        found = workers.results(futures, watch)
        workers.release(futures)
        return found

    slots = [rank for rank, threads in enumerate(workers.threads) for _ in range(threads)]
    with workers.holding(_nothing):
        copies = [workers.keep(client.scatter(_Copy(csr), [address], hash=False)) for address in workers.addresses]
        yield run
