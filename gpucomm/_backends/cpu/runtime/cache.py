"""Machine code on disk: what the wheel ships, and what was compiled here.

A file's name says all that its code depends on, so there is no index to damage or to race for. A file
appears whole or not at all, and is checked before it is run. Whatever goes wrong, the kernel compiles.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import sys
from pathlib import Path

from gpucomm._backends.cpu.runtime import fingerprint, processor
from gpucomm._backends.cpu.runtime.processor import Processor

_PACKAGE = Path(__file__).parents[3]
SHIPPED = _PACKAGE / "_machine_code"
_CHECKSUM_BYTES = 32

used: set[Path] = set()  # the folders that this process has read or written
unkept: dict[str, bytes] = {}  # code that no folder took
failures: list[str] = []  # and why


def folders() -> list[Path]:
    """Code is read from any of these, and written to the first that takes it."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "gpucomm")]
    own = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME") or "~/.cache"
    home = Path(os.path.expanduser(own), "gpucomm")
    return [_PACKAGE / "__pycache__" / "kernels", *([home] if home.is_absolute() else [])]


def file_name(stem: str, target: Processor) -> str:
    return f"{stem}-{fingerprint.digest([processor.SYSTEM, *target])[:8]}.code"


def _checksum(name: str, code: bytes) -> bytes:
    return hashlib.blake2b(name.encode() + code, digest_size=_CHECKSUM_BYTES).digest()


def read(path: Path) -> bytes | None:
    with contextlib.suppress(OSError):
        content = path.read_bytes()
        if content[:_CHECKSUM_BYTES] == _checksum(path.name, content[_CHECKSUM_BYTES:]):
            used.add(path.parent)
            return content[_CHECKSUM_BYTES:]
    return None


def write(path: Path, code: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{os.urandom(8).hex()}.tmp")
    try:
        draft.write_bytes(_checksum(path.name, code) + code)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    used.add(path.parent)


def find(stem: str) -> bytes | None:
    """Code for this processor, or else the wheel's if this processor can run it."""
    name = file_name(stem, processor.host())
    paths = [folder / name for folder in folders()]
    if processor.runs_baseline():
        paths.append(SHIPPED / file_name(stem, processor.baseline()))
    return unkept.get(name) or next(filter(None, map(read, paths)), None)


def keep(stem: str, code: bytes) -> None:
    name = file_name(stem, processor.host())
    for folder in folders():
        try:
            return write(folder / name, code)
        except OSError as error:
            cause = f"{folder}: {error.strerror or error}"
    unkept[name] = code
    failures.append(cause)
