"""The last release, from git's history, as a peer."""

from __future__ import annotations

import contextlib
import io
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

COMMIT = "0958505"
ROOT = Path(__file__).parents[1]


@contextlib.contextmanager
def checkout() -> Iterator[Path | None]:
    """A folder that holds its package, or None without the history."""
    try:
        archive = subprocess.run(["git", "archive", COMMIT, "gpucomm"], cwd=ROOT, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        yield None
        return
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        yield Path(folder)
