"""Holding a fixed set of Dask workers, and waiting for them.

No step and no transfer has a time limit. Instead the workers are watched, so that a lost one never causes a hang.
"""

from __future__ import annotations

import concurrent.futures
import contextlib
import threading
import time
import uuid
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import distributed

from gpucomm._core.errors import ClusterError
from gpucomm._distributed.agreement import check_workers

_POLL_SECONDS = 0.25
_NOTICE_SECONDS = 2.0  # a connection can break a moment before the scheduler knows why
_STARTUP_SECONDS = 30.0  # for a cluster of a fixed size to get its first worker
_PAUSED_SECONDS = 30.0
_SYMPTOMS = (OSError, RuntimeError, KeyError, concurrent.futures.CancelledError, distributed.KilledWorker)

# On a worker: what each run keeps there, by the run's name and the worker's address.
kept: dict[tuple[str, str], Any] = {}


def _key(name: str) -> tuple[str, str]:
    return name, distributed.get_worker().address


def held(name: str) -> Any:
    """On a worker: what the run keeps there."""
    if _key(name) not in kept:
        raise ClusterError(
            f"worker {_key(name)[1]} was restarted, and lost its part of the graph; see its log, and run again. "
            "If it ran out of memory, add workers"
        )
    return kept[_key(name)]


def _open(name: str, make: Callable[..., Any], *args: Any) -> None:
    kept[_key(name)] = make(*args)


def _is_open(name: str) -> None:
    held(name)


def _keep(name: str) -> None:
    """A task that lasts until it is cancelled, as it also is if the client dies.

    An adaptive cluster never retires a worker with such a task. On a restarted worker it runs again, and fails.
    """
    state, worker, key = held(name), distributed.get_worker(), distributed.worker.thread_state.key
    try:
        distributed.secede()
        while worker.status in distributed.worker.WORKER_ANY_RUNNING and getattr(
            worker.state.tasks.get(key), "state", ""
        ) in ("executing", "long-running"):
            time.sleep(_POLL_SECONDS / 2)
    finally:
        del kept[_key(name)]
        if hasattr(state, "close"):
            state.close()


def client_or_default(client: Any) -> Any:
    if client is None:
        try:
            return distributed.default_client()
        except ValueError:
            raise ClusterError("a Dask dataframe needs a cluster; pass client=distributed.Client(...)") from None
    if not isinstance(client, distributed.Client):
        raise TypeError(f"client must be a distributed.Client, not {type(client).__name__}")
    return client


class Workers:
    """The workers that a client has now. Those that join later are not used."""

    def __init__(self, client: Any) -> None:
        self.client, self.name = client_or_default(client), uuid.uuid4().hex
        self._futures: weakref.WeakSet[Any] = weakref.WeakSet()
        self._keepers: list[Any] = []
        self._paused_since: dict[str, float] = {}
        present = self._running() or self._first_workers()
        self.addresses = sorted(present)
        self.threads = [int(present[address]["nthreads"]) for address in self.addresses]

    def __len__(self) -> int:
        return len(self.addresses)

    def _first_workers(self) -> dict[str, Any]:
        """An adaptive cluster starts a worker only for a task, and may then wait long in a queue of jobs."""
        is_adaptive = getattr(self.client.cluster, "_adaptive", None) is not None
        self.keep(request := self.client.submit(time.sleep, _NOTICE_SECONDS, pure=False))
        deadline = time.monotonic() + _STARTUP_SECONDS
        try:
            while not (present := self._running()):
                if not is_adaptive and time.monotonic() > deadline:
                    raise ClusterError("the cluster has no workers; start some, or wait for them with wait_for_workers")
                time.sleep(_POLL_SECONDS)
        finally:
            request.release()
        return present

    def _running(self) -> dict[str, Any]:
        return {
            address: worker for address, worker in self._present().items() if "clos" not in worker.get("status", "")
        }

    def _present(self) -> dict[str, Any]:
        try:
            if self.client.status == "running":
                return self.client.sync(self.client.scheduler.identity, n_workers=-1)["workers"]
        except (OSError, RuntimeError, AttributeError):
            pass
        raise ClusterError("the scheduler cannot be reached, or the client is closed")

    def check(self) -> None:
        present, now = self._present(), time.monotonic()
        for address in self.addresses:
            if address not in present:
                raise ClusterError(
                    f"worker {address} was lost with its part of the graph; see its log, and run again. "
                    "If it ran out of memory, add workers"
                )
            # Dask pauses a worker to spill, but a shard cannot be spilled.
            if present[address].get("status") != "paused":
                self._paused_since.pop(address, None)
            elif now - self._paused_since.setdefault(address, now) > _PAUSED_SECONDS:
                raise ClusterError(f"worker {address} is paused for lack of memory; add workers or raise their limit")
        for keeper in self._keepers:
            if keeper.status == "error":
                keeper.result()

    def submit(self, rank: int, function: Callable[..., Any], *args: Any, **options: Any) -> Any:
        return self.keep(self.client.submit(function, *args, workers=[self.addresses[rank]], pure=False, **options))

    def keep(self, future: Any) -> Any:
        """Remember a future, which a traceback might otherwise keep alive after a failure."""
        self._futures.add(future)
        return future

    def release(self, futures: Iterable[Any]) -> None:
        for future in futures:
            future.release()

    def results(self, futures: Sequence[Any], watch: Callable[[int], None] | None = None) -> list[Any]:
        """The results of tasks. The first failure is raised."""
        gathered: concurrent.futures.Future[list[Any]] = concurrent.futures.Future()

        def gather() -> None:
            try:
                gathered.set_result(self.client.gather(list(futures)))
            except BaseException as error:
                gathered.set_exception(error)

        threading.Thread(target=gather, name="gpucomm gather", daemon=True).start()
        while True:
            is_done = bool(concurrent.futures.wait([gathered], _POLL_SECONDS).done)
            if not is_done:
                self.check()
            if watch is not None:
                watch(sum(future.done() for future in futures))
            if is_done:
                return gathered.result()

    @contextlib.contextmanager
    def holding(self, make: Callable[..., Any]) -> Iterator[None]:
        """Keep ``make(workers' name, addresses, rank, threads)`` on each worker, and turn their loss into one error."""
        try:
            with self.client.as_current():
                check_workers(self)
                ranks = range(len(self))
                opened = [
                    self.submit(i, _open, self.name, make, self.name, self.addresses, i, self.threads[i]) for i in ranks
                ]
                self.results(opened)
                self._keepers = [self.submit(rank, _keep, self.name, priority=3) for rank in ranks]
                self.results([self.submit(rank, _is_open, self.name) for rank in ranks])  # so the keepers have begun
                self.release(opened)
                yield
        except ClusterError:
            raise
        except _SYMPTOMS as error:
            deadline = time.monotonic() + _NOTICE_SECONDS
            while time.monotonic() < deadline:
                self.check()
                time.sleep(_POLL_SECONDS)
            if isinstance(error, concurrent.futures.CancelledError | distributed.KilledWorker | ConnectionError):
                raise ClusterError(f"the cluster dropped the work ({error})") from error
            raise
        finally:
            self.release(list(self._futures))
