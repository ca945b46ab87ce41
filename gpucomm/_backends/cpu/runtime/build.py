"""Compiling many kernels on all cores. Numba holds the GIL, so that takes processes."""

from __future__ import annotations

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from gpucomm._backends.cpu.runtime import cache, processor, signatures, threads
from gpucomm._backends.cpu.runtime.processor import Processor
from gpucomm._backends.cpu.runtime.signatures import Variant

_MOST_PROCESSES = 12  # each takes 300 MB, and the slowest kernel sets the pace before that
_SERVE = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


def serve() -> None:
    """Answer each variant on standard input with its code."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    for line in sys.stdin:
        name, signature = line.strip().split(" ", 1)
        kernel = signatures.named(name)
        pickle.dump((kernel.stem(signature), kernel.compiled_here(signature)), answers)
        answers.flush()
    os._exit(0)  # freeing Numba's objects would take a second


def _feed(process: Any, waiting: Iterator[Variant], keep: Callable[[str, bytes], None]) -> None:
    with contextlib.suppress(OSError, EOFError, ValueError, pickle.PickleError), process.stdin:
        for variant in waiting:
            process.stdin.write(f"{' '.join(variant)}\n".encode())
            process.stdin.flush()
            keep(*pickle.load(process.stdout))


def compile_apart(
    variants: list[Variant], keep: Callable[[str, bytes], None], target: Processor | None = None, errors: Any = None
) -> None:
    """``keep`` gets the name and the code of each that succeeds. ``errors`` is a file for the others' tracebacks."""
    if getattr(sys, "frozen", False) or not sys.executable:  # then it is not Python that would start
        return
    command = [sys.executable, *["-O"] * sys.flags.optimize, "-c", _SERVE, str(Path(__file__).parents[4]), *sys.path]
    environment = os.environ | (target.environment() if target else {}) | {"OPENBLAS_NUM_THREADS": "1"}
    pipes: dict[str, Any] = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "stderr": errors or subprocess.DEVNULL,
    }
    waiting, feeders = iter(variants), []
    with contextlib.ExitStack() as stack:
        for _ in range(min(threads.available(), _MOST_PROCESSES, len(variants))):
            with contextlib.suppress(OSError, RuntimeError):
                process = subprocess.Popen(command, env=environment, **pipes)
                stack.callback(_end, process)
                feeder = threading.Thread(target=_feed, args=(process, waiting, keep), daemon=True)
                feeder.start()
                feeders.append(feeder)
        for feeder in feeders:
            feeder.join()


def _end(process: Any) -> None:
    process.kill()
    process.wait()
    process.stdout.close()


def ship(folder: str) -> None:
    """Leave in a folder the code of every variant for the baseline processor, and nothing else."""
    target, variants = processor.baseline(), [variant for group in signatures.listed() for variant in group]
    paths = {
        one: Path(folder, cache.file_name(signatures.named(one.kernel).stem(one.signature), target)) for one in variants
    }

    def keep(stem: str, code: bytes) -> None:
        cache.write(Path(folder, cache.file_name(stem, target)), code)

    compile_apart([one for one, path in paths.items() if not cache.read(path)], keep, target, sys.stderr)
    if lacking := [one.kernel for one, path in paths.items() if not cache.read(path)]:
        raise RuntimeError(f"could not compile {', '.join(lacking)}")
    for stale in set(Path(folder).iterdir()) - set(paths.values()):
        stale.unlink()
