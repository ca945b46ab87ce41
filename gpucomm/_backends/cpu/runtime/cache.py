"""Machine code on disk, in place of Numba's own cache.

A file's name says all that its code depends on, so there is no index to damage or to race for. A file
appears whole or not at all, and is checked before it is run. Whatever goes wrong, the kernel compiles.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import pickle
import secrets
import sys
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numba
from numba.core import caching, compiler, serialize

from gpucomm._backends.cpu.runtime import fingerprint

_CHECKSUM_BYTES = 32


def folders() -> list[Path]:
    """Code is read from any of these, and written to the first that takes it."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, "gpucomm")]
    own = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME") or "~/.cache"
    home = Path(os.path.expanduser(own), "gpucomm")
    return [Path(__file__).parents[3] / "__pycache__" / "kernels", *([home] if home.is_absolute() else [])]


def _checksum(content: bytes) -> bytes:
    return hashlib.blake2b(content, digest_size=_CHECKSUM_BYTES).digest()


def _write_whole(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class KernelCache(caching.NullCache):
    """What a Numba dispatcher asks of its cache."""

    used: ClassVar[set[Path]] = set()  # the folders that this process has read or written
    failure: ClassVar[str | None] = None  # why some code could not be kept

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    @cached_property
    def _stem(self) -> str | None:
        function = self._kernel.py_func
        try:
            digest = fingerprint.of_code(self._kernel)
        except AttributeError as error:  # this Numba does not tell what the code depends on, so none is kept
            KernelCache.failure = f"any folder: {error}"
            return None
        return f"{function.__module__.rpartition('.')[2]}.{function.__name__}-{digest}"

    @cached_property
    def has_code(self) -> bool:
        """For any types of arguments."""
        for folder in folders():
            with contextlib.suppress(OSError):
                if self._stem and any(name.startswith(self._stem) for name in os.listdir(folder)):
                    return True
        return False

    def _paths(self, argument_types: Any) -> list[Path]:
        name = f"{self._stem}-{fingerprint.of_signature(argument_types)}.bin"
        return [folder / name for folder in folders() if self._stem]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba's cache first imports the whole compiler, which code without reference counts does not need.
        for path in self._paths(sig):
            with contextlib.suppress(Exception):
                content = path.read_bytes()
                checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if checksum == _checksum(path.name.encode() + payload):
                    loaded = compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))
                    self.used.add(path.parent)
                    return loaded
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if not self._stem or getattr(data.library, "has_dynamic_globals", True):  # which are this process's addresses
            return
        for path in self._paths(sig):
            try:
                payload = serialize.dumps(data._reduce())
                _write_whole(path, _checksum(path.name.encode() + payload) + payload)
            except Exception as error:
                cause = f"{path.parent}: {getattr(error, 'strerror', None) or error}"
            else:
                self.used.add(path.parent)
                return
        KernelCache.failure = cause
