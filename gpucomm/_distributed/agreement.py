"""Whether the workers can do what the client would. Other code on one of them would change the labels in silence."""

from __future__ import annotations

import functools
import hashlib
import importlib
import operator
import sys
from pathlib import Path
from typing import Any

import distributed

from gpucomm._core.errors import ClusterError

# The modules whose constants decide labels. They are compared as loaded, since files can change under a worker.
# The tuning is not among them: workers are sent the client's.
_DECIDING = ("_core.schedule", "_core.fixed_point", "_core.objective")
# What we use of Dask's workers beyond their documented interface.
_OF_WORKER, _OF_MODULE = ("handlers", "rpc", "state.tasks", "loop.asyncio_loop"), ("thread_state", "WORKER_ANY_RUNNING")


@functools.cache
def _source() -> bytes:
    files = sorted(path for path in Path(__file__).parents[1].rglob("*") if path.suffix in (".py", ".cu", ".cuh"))
    return hashlib.blake2b(b"".join(path.read_bytes().replace(b"\r", b"") for path in files)).digest()


def release() -> str:
    """The version, and a digest of the code."""
    constants = [
        (name, value)
        for module in _DECIDING
        for name, value in vars(sys.modules[f"gpucomm.{module}"]).items()
        if name.isupper()
    ]
    digest = hashlib.blake2b(_source() + repr(constants).encode(), digest_size=4).hexdigest()
    return f"gpucomm {sys.modules['gpucomm'].__version__} (code {digest})"


def lacking(worker: Any) -> str | None:
    try:
        operator.attrgetter(*_OF_WORKER)(worker), operator.attrgetter(*_OF_MODULE)(distributed.worker)
    except AttributeError as error:
        return f"distributed {distributed.__version__}, which gpucomm does not work with ({error})"
    return None


def check_workers(workers: Any) -> None:
    """By tasks, since an adaptive cluster retires a worker that runs none."""

    def describe() -> tuple[str, str | None]:
        """Nested, so that it travels whole: a worker may lack this module."""
        try:
            own = importlib.import_module("gpucomm._distributed.agreement")
        except ImportError as error:
            return "no gpucomm" if error.name == "gpucomm" else f"another gpucomm ({error})", None
        return own.release(), own.lacking(distributed.get_worker())

    answers = workers.results([workers.submit(rank, describe) for rank in range(len(workers))])
    for address, (theirs, fault) in zip(workers.addresses, answers, strict=True):
        if theirs != release():
            raise ClusterError(
                f"worker {address} has {theirs}, but this process has {release()}; install the same on all, "
                "and restart the workers"
            )
        if fault is not None:
            raise ClusterError(f"worker {address} has {fault}; install 'distributed>=2026.1,<2026.12'")
