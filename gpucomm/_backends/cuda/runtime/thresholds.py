"""The sizes at which another way of running becomes faster. None of them changes a result.

The defaults are reasoned. ``gpucomm tune`` measures them on a GPU, and saves them for later runs.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import json
import os
import warnings
from collections.abc import Iterator
from pathlib import Path


@dataclasses.dataclass
class Thresholds:
    gpu_entries: int = 4_000_000  # below this, a graph on the host stays on the CPU
    one_kernel_entries: int = 1 << 18  # up to this, a sweep is one kernel and not a CUDA graph of many


def path() -> Path:
    return Path(os.path.expanduser(os.environ.get("XDG_CONFIG_HOME") or "~/.config"), "gpucomm", "thresholds.json")


@functools.cache
def current() -> Thresholds:
    try:
        saved = json.loads(path().read_bytes())
        return Thresholds(*(int(saved[field.name]) for field in dataclasses.fields(Thresholds)))
    except FileNotFoundError:
        pass
    except (OSError, ValueError, LookupError, TypeError) as error:
        warnings.warn(
            f"{path()} is ignored ({error!r}); run gpucomm tune again, or delete it", RuntimeWarning, stacklevel=2
        )
    return Thresholds()


@contextlib.contextmanager
def set_to(**values: int) -> Iterator[None]:
    usual = dataclasses.asdict(current())
    vars(current()).update(values)
    try:
        yield
    finally:
        vars(current()).update(usual)
