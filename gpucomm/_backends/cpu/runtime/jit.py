"""Kernels, and how they come by their machine code: from the wheel, from the cache, or by compiling."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable
from typing import Any

from gpucomm._backends.cpu.runtime import build, cache, fingerprint, loader, signatures
from gpucomm._backends.cpu.runtime.signatures import Variant
from gpucomm._backends.cpu.runtime.source import Marked

_TESTED = "numba>=0.60,<0.69"


class _Loading:
    def __init__(self) -> None:
        self.reset()
        self.has_told = False

    def reset(self) -> None:
        self.lock = threading.RLock()


_loading = _Loading()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_loading.reset)


class Kernel(Marked):
    """A function over plain arrays, numbers and tuples of them, which runs without the GIL.

    ``call`` is the machine code that was loaded last. Each passes what it does not take to the one before.
    """

    def __init__(self, function: Any) -> None:
        super().__init__("subroutine", function)  # to another kernel
        self.name = signatures.name_of(function)
        self.leads = "MAILBOX" in function.__code__.co_names  # see ``spinning``
        self.teams_up = self.leads or "team_up" in function.__code__.co_names
        self.call: Callable[..., Any] = self._load_and_call
        self.loaded: dict[str, Callable[..., Any]] = {}

    def __call__(self, *args: Any) -> Any:
        return self.call(*args)

    def _load_and_call(self, *args: Any) -> Any:
        return self.load(args)(*args)

    def load(self, args: tuple[Any, ...]) -> Callable[..., Any]:
        signature = signatures.describe(args)
        with _loading.lock:
            if signature not in self.loaded:
                stem = self.stem(signature)
                code = cache.find(stem) or self._compile_with_its_group(signature, stem)
                self.loaded[signature] = self.call = loader.load(code, self.call)
        return self.loaded[signature]

    def stem(self, signature: str) -> str:
        """The name of its code."""
        return f"{'.'.join(self.name.split('.')[-2:])}-{fingerprint.of_code(self.function, signature)}"

    def compiled_here(self, signature: str) -> bytes:
        try:
            from gpucomm._backends.cpu.runtime import compiler

            return compiler.machine_code(self.function, signature, self.stem(signature))
        except (AttributeError, ImportError, KeyError) as error:  # we use private parts of Numba
            version = getattr(sys.modules.get("numba"), "__version__", "as it is installed")
            cure = f"install '{_TESTED}', or a newer gpucomm"
            raise RuntimeError(f"gpucomm does not work with Numba {version} ({error!r}); {cure}") from error

    def _compile_with_its_group(self, signature: str, stem: str) -> bytes:
        own = Variant(self.name, signature)
        _tell_of_compiling()
        compile_missing(next((group for group in signatures.listed() if own in group), []))
        if (code := cache.find(stem)) is None:
            cache.keep(stem, code := self.compiled_here(signature))
        return code


def kernel(function: Callable[..., Any]) -> Kernel:
    """A function that Python calls. Its types belong in ``variants.txt``, or the wheel will not hold its code."""
    return Kernel(function)


def _tell_of_compiling() -> None:
    if not _loading.has_told and sys.stderr is not None:
        _loading.has_told = True
        print("gpucomm: compiling for this machine; later runs start at once", file=sys.stderr, flush=True)


def kernels() -> set[Kernel]:
    return {signatures.named(variant.kernel) for group in signatures.listed() for variant in group}


def missing(variants: list[Variant]) -> list[Variant]:
    return [one for one in variants if cache.find(signatures.named(one.kernel).stem(one.signature)) is None]


def compile_missing(variants: list[Variant]) -> None:
    """On all cores, if further processes can be had. It leaves out what they fail at."""
    if len(wanted := missing(variants)) > 1:
        _tell_of_compiling()
        build.compile_apart(wanted, cache.keep)
