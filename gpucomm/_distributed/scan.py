"""The runs of an LFK scan on a cluster."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from gpucomm._algorithms.lfk_scan import Runner, Task, run_task
from gpucomm._arrays import move_csr
from gpucomm._cpu import team
from gpucomm._cpu.natural import Found
from gpucomm._distributed.crew import writable
from gpucomm._distributed.workers import Workers
from gpucomm._types import Csr


@dataclass
class _Copy:
    csr: Csr


def _run(copy: _Copy, alpha: float, seed: int, most_work: int) -> Found | None:
    copy.csr = move_csr(copy.csr, writable)
    return run_task(copy.csr, team.new_team(), Task(alpha, seed, most_work))


@contextlib.contextmanager
def on_workers(client: Any, csr: Csr) -> Iterator[Runner]:
    """Each worker gets a copy under a key of its own: Dask would drop idle replicas of a shared one."""
    workers = Workers(client)

    def run(tasks: list[Task], watch: Callable[[int], None]) -> list[Found | None]:
        ranks = (slots[i % len(slots)] for i in range(len(tasks)))
        futures = [workers.submit(rank, _run, copies[rank], *task) for rank, task in zip(ranks, tasks, strict=True)]
        found = workers.results(futures, watch)
        workers.release(futures)
        return found

    slots = [rank for rank, threads in enumerate(workers.threads) for _ in range(threads)]
    try:
        with workers.explaining_failures():
            copies = [workers.keep(client.scatter(_Copy(csr), [address], hash=False)) for address in workers.addresses]
            yield run
    finally:
        workers.release_all()
