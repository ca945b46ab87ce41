"""Waiting for a fixed set of Dask workers, in such a way that a lost one never causes a hang."""

from __future__ import annotations

import concurrent.futures
import contextlib
import time
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import distributed

from gpucomm._core.errors import ClusterError

_POLL_SECONDS = 0.25
_NOTICE_SECONDS = 2.0  # a connection can break a moment before the scheduler knows why
_STARTUP_SECONDS = 30.0
_PAUSED_SECONDS = 30.0
_SYMPTOMS = (OSError, RuntimeError, KeyError, concurrent.futures.CancelledError, distributed.KilledWorker)


class Workers:
    """The workers that a client has now. Those that join later are not used."""

    def __init__(self, client: Any) -> None:
        if client is None:
            try:
                client = distributed.default_client()
            except ValueError:
                raise ClusterError("a Dask dataframe needs a cluster; pass client=distributed.Client(...)") from None
        if not isinstance(client, distributed.Client):
            raise TypeError(f"client must be a distributed.Client, not {type(client).__name__}")
        self.client = client
        self._futures: weakref.WeakSet[Any] = weakref.WeakSet()
        self._paused_since: dict[str, float] = {}
        deadline = time.monotonic() + _STARTUP_SECONDS
        while not (present := self._present()):
            if time.monotonic() > deadline:
                raise ClusterError("the cluster has no workers")
            time.sleep(_POLL_SECONDS)
        self.addresses = sorted(present)
        self.threads = [int(present[address]["nthreads"]) for address in self.addresses]

    def __len__(self) -> int:
        return len(self.addresses)

    def _present(self) -> dict[str, Any]:
        try:
            if self.client.status == "running":
                return self.client.sync(self.client.scheduler.identity, n_workers=-1, callback_timeout=60)["workers"]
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

    def submit(self, rank: int, function: Callable[..., Any], *args: Any, **options: Any) -> Any:
        return self.keep(self.client.submit(function, *args, workers=[self.addresses[rank]], pure=False, **options))

    def keep(self, future: Any) -> Any:
        """Remember a future, which a traceback might otherwise keep alive after a failure."""
        self._futures.add(future)
        return future

    def release(self, futures: Iterable[Any]) -> None:
        for future in futures:
            future.release()

    def release_all(self) -> None:
        self.release(list(self._futures))

    def results(self, futures: Sequence[Any], watch: Callable[[int], None] | None = None) -> list[Any]:
        """The results of tasks or of calls on actors. The first failure is raised."""
        results: list[Any] = []
        checked = time.monotonic()
        while len(results) < len(futures):
            future = futures[len(results)]
            try:
                results.append(future.result(timeout=_POLL_SECONDS))
            except TimeoutError:
                if getattr(future, "status", None) == "error":
                    raise
            if time.monotonic() - checked > _POLL_SECONDS:
                self.check()
                checked = time.monotonic()
            if watch is not None:
                watch(len(results))
        return results

    @contextlib.contextmanager
    def explaining_failures(self) -> Iterator[None]:
        """Turn the many ways in which a lost worker shows into one error."""
        try:
            with self.client.as_current():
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
