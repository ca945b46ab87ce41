"""How many threads a call may use."""

from __future__ import annotations

import contextlib
import functools
import inspect
import math
import operator
import os
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

Public = TypeVar("Public", bound=Callable[..., Any])


class _Call(threading.local):
    threads = 0  # of the call that this thread is in, if any


_chosen_threads: int | None = None
_call = _Call()


def set_threads(count: int | None) -> None:
    """Set the number of CPU threads. Results do not change.

    Parameters
    ----------
    count : int or None
        At least 1. No more run than the process has cores. ``None`` restores the default.

    Returns
    -------
    None
        The setting holds for the whole process, from the next call on.

    Examples
    --------
    >>> gc.set_threads(2)
    >>> gc.get_threads()
    2
    >>> gc.set_threads(None)
    """
    global _chosen_threads
    if count is not None and operator.index(count) < 1:
        raise ValueError(f"the number of threads must be at least 1, not {count}")
    _chosen_threads = None if count is None else operator.index(count)


def get_threads() -> int:
    """Give the number of CPU threads.

    Returns
    -------
    int
        That of `set_threads`. By default Numba's setting, which is every core, but within a container's CPU quota.

    Examples
    --------
    >>> gc.get_threads() >= 1
    True
    """
    return _chosen_threads or min(_numbas_threads(), usable_cores())


def _numbas_threads() -> int:
    numba: Any = sys.modules.get("numba")
    if not hasattr(numba, "threading_layer"):  # importing it would take longer than most runs
        setting = os.environ.get("NUMBA_NUM_THREADS", "").strip()
        return (setting.isdecimal() and int(setting)) or sys.maxsize
    try:
        numba.threading_layer()
    except ValueError:  # not started, and asking for its thread count would start it
        return int(numba.config.NUMBA_NUM_THREADS)
    return int(numba.get_num_threads())


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, cpu_quota() or cores)


@functools.cache
def cpu_quota(root: Path = Path("/")) -> int | None:
    """The cores' worth of time that Linux grants this process: the least of its control group and those above."""
    quotas = []
    with contextlib.suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "cpu" not in controllers.split(","):
                continue
            names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
            for folder in (Path(group), *Path(group).parents):  # a container sees its own group as the top
                with contextlib.suppress(OSError, ValueError):
                    folder = root / "sys/fs/cgroup" / controllers / folder.relative_to("/")
                    granted, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                    quotas += [math.ceil(granted / period)] * (granted > 0)
    return min(quotas, default=None)


def available() -> int:
    """For the call in progress. Threads without a core would only hold up the others at every barrier."""
    return _call.threads or min(_chosen_threads or _numbas_threads(), usable_cores())


@contextlib.contextmanager
def limited(threads: int) -> Iterator[None]:
    """The number of threads for this thread's calls alone, as on a worker that shares its machine."""
    before = _call.threads
    try:
        _call.threads = threads
        yield
    finally:
        _call.threads = before


def fixed_threads(public: Public) -> Public:
    """For a public function or class. Each call reads the number of threads once, since buffers are sized by it."""
    if inspect.isclass(public):
        for name, member in list(vars(public).items()):
            if isinstance(member, functools.cached_property):
                member.func = fixed_threads(member.func)
            elif isinstance(member, classmethod):
                setattr(public, name, classmethod(fixed_threads(member.__func__)))
            elif isinstance(member, property) and member.fget and not name.startswith("_"):
                setattr(public, name, member.getter(fixed_threads(member.fget)))
            elif inspect.isfunction(member) and (name.endswith("__") or not name.startswith("_")):
                setattr(public, name, fixed_threads(member))
        return cast(Public, public)

    @functools.wraps(public)
    def call(*args: Any, **options: Any) -> Any:
        if _call.threads:
            return public(*args, **options)
        try:
            _call.threads = available()
            return public(*args, **options)
        finally:
            _call.threads = 0

    return cast(Public, call)
