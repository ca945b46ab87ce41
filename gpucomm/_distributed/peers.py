"""Messages from worker to worker, over Dask's own connections."""

from __future__ import annotations

import asyncio
import operator
import threading
from collections.abc import Sequence
from functools import reduce
from typing import Any

import distributed
import numpy as np
from distributed.protocol import to_serialize

from gpucomm._core.errors import ClusterError
from gpucomm._distributed.workers import kept

_HANDLER = "gpucomm_message"


class Opaque:
    """Keeps Dask from looking into a value and changing the types of its parts."""

    def __init__(self, content: Any) -> None:
        self.content = content


def writable(value: Any) -> Any:
    """Arrays may arrive read-only, which Numba takes for another type."""
    return np.require(value, requirements=["C", "A", "W"]) if isinstance(value, np.ndarray) else value


def _deliver(address: str, name: str, sender: int, number: int, message: Opaque) -> bool:
    shard = kept.get((name, address))
    if shard is not None:
        shard.peers.receive(sender, number, message.content)
    return shard is not None


class Peers:
    """All workers of a run go through the same exchanges, in the same order."""

    def __init__(self, name: str, addresses: list[str], rank: int) -> None:
        self.name, self.addresses, self.rank, self.size = name, addresses, rank, len(addresses)
        self._worker = distributed.get_worker()
        self._worker.handlers[_HANDLER] = _deliver
        self._arrived, self._inbox = threading.Condition(), dict[tuple[int, int], Any]()
        self._number, self._is_closed = 0, False

    def receive(self, sender: int, number: int, content: Any) -> None:
        with self._arrived:
            self._inbox[number, sender] = content
            self._arrived.notify_all()

    def close(self) -> None:
        with self._arrived:
            self._is_closed = True
            self._inbox.clear()
            self._arrived.notify_all()

    def exchange(self, parts: Sequence[Any]) -> list[Any]:
        """Give each worker its part, and get one from each."""
        self._number += 1
        keys = [(self._number, sender) for sender in range(self.size)]
        self.receive(self.rank, self._number, parts[self.rank])
        if self.size > 1:
            asyncio.run_coroutine_threadsafe(self._send(parts), self._worker.loop.asyncio_loop).result()
        with self._arrived:
            self._arrived.wait_for(lambda: self._is_closed or all(key in self._inbox for key in keys))
            if self._is_closed:
                raise ClusterError("the run has ended")
            return [self._inbox.pop(key) for key in keys]

    def share(self, value: Any) -> list[Any]:
        """Every worker's value."""
        return self.exchange([value] * self.size)

    def total(self, value: Any) -> Any:
        return reduce(operator.add, self.share(value))

    def total_on_first(self, value: Any) -> Any:
        """The others get None."""
        parts = self.exchange([value] + [None] * (self.size - 1))
        return None if self.rank else reduce(operator.add, parts)

    async def _send(self, parts: Sequence[Any]) -> None:
        async def send(address: str, part: Any) -> None:
            message = to_serialize(Opaque(part))
            if not await getattr(self._worker.rpc(address), _HANDLER)(
                address=address, name=self.name, sender=self.rank, number=self._number, message=message
            ):
                raise ConnectionError(f"worker {address} no longer has its part of the graph")

        await asyncio.gather(
            *(send(*pair) for rank, pair in enumerate(zip(self.addresses, parts, strict=True)) if rank != self.rank)
        )
