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
    gpu_entries: int = 4_000_000  # below this, a graph on the host stays on the CPU even if the GPU is ready
    one_kernel_entries: int = 1 << 18  # up to this, a level's sweeps are one kernel and not CUDA graphs of many
    thread_entries: int = 10_000_000  # that one CPU thread clusters in a second


def path() -> Path:
    return Path(os.path.expanduser(os.environ.get("XDG_CONFIG_HOME") or "~/.config"), "gpucomm", "thresholds.json")


@functools.cache
def current() -> Thresholds:
    try:
        saved = json.loads(path().read_bytes())
        return Thresholds(**{name: int(value) for name, value in saved.items()})
    except FileNotFoundError:
        pass
    except (OSError, ValueError, AttributeError, TypeError) as error:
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
