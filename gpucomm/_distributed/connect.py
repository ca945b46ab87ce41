"""A client for the command line, and a Parquet folder as its input."""

from __future__ import annotations

import contextlib
import importlib
import logging
import os
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import dask
import dask.dataframe as dd
import distributed

from gpucomm._backends.cpu.runtime import threads
from gpucomm._backends.cuda.runtime import gpu
from gpucomm._core.errors import ClusterError, InputError
from gpucomm._io.several import files_of

_CONNECT_SECONDS = 10
_PARTITION_BYTES = "32MiB"  # a worker needs a few times this beside its shard
CLUSTER_OPTIONS = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
# Nobody watches a cluster that we start, and watching would take a tenth of its time.
_OWN_CLUSTER = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,  # shards return free memory themselves
}


@contextlib.contextmanager
def connect(scheduler: str | None, workers: int | None, device: str = "cpu") -> Iterator[Any]:
    # Failures reach the user as errors; Dask's log would repeat them with tracebacks.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with contextlib.ExitStack() as stack:
        address: Any = scheduler
        if workers is not None:
            stack.enter_context(dask.config.set(_OWN_CLUSTER))
            address = stack.enter_context(_local_cluster(workers, device))
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            raise ClusterError(f"cannot reach a Dask scheduler at {scheduler} ({error})") from None
        yield stack.enter_context(client)


def _local_cluster(workers: int, device: str) -> Any:
    """With GPUs, dask-cuda gives each worker its own. It refuses to start more workers than that."""
    options = {"n_workers": workers, "threads_per_worker": max(1, threads.available() // workers), "memory_limit": 0}
    devices = 0 if device == "cpu" or workers == 1 or gpu.problem() else gpu.require().cuda.runtime.getDeviceCount()
    cure = f"start at most {devices}"
    if workers <= devices:
        try:
            return importlib.import_module("dask_cuda").LocalCUDACluster(**options, **CLUSTER_OPTIONS)
        except Exception as error:
            cure = "install dask-cuda" if isinstance(error, ModuleNotFoundError) else f"mend dask-cuda ({error})"
    if devices > 1:
        warnings.warn(f"all workers share the first GPU; {cure} to give each its own", stacklevel=2)
    return distributed.LocalCluster(**options, **CLUSTER_OPTIONS)


def open_parquet(given: str | Sequence[str]) -> Any:
    """The workers read the files themselves, so they must see the same paths."""
    files = files_of(given)
    for file in files:
        if "://" not in file:
            os.stat(file)
    listed = [file if "://" in file else os.path.abspath(file) for file in files]
    path = listed[0] if len(listed) == 1 else listed
    try:
        frame = dd.read_parquet(
            path, blocksize=_PARTITION_BYTES, split_row_groups="adaptive", parquet_file_extension=None
        )
        if len(frame.columns):
            return frame
        cause = "it holds no table"
    except (ValueError, IndexError) as error:
        cause = str(error).splitlines()[0]
    raise InputError(f"a cluster reads Parquet, and this is not a Parquet file or folder ({cause})")
