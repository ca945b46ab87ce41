"""Prints NVRTC's work for a first run on a file. Run as a script, with an empty CuPy cache and the software GPU."""

from __future__ import annotations

import json
import sys
import time
from typing import Any

import cupy
from cupy.cuda.compiler import _NVRTCProgram

import gpucomm as gc


def main(path: str) -> None:
    seconds, compile_program, row = list[float](), _NVRTCProgram.compile, dict[str, float]()

    def timed(*args: Any, **options: Any) -> Any:
        start, code = time.thread_time(), compile_program(*args, **options)
        seconds.append(time.thread_time() - start)
        return code

    _NVRTCProgram.compile = timed
    pool = cupy.get_default_memory_pool()
    cupy.cuda.set_allocator(lambda size: pool.malloc(size))  # the last release fails on the pool's own method
    for step, device in (("louvain", "cpu"), ("with read_graph", "cuda")):
        gc.louvain(gc.read_graph(path, device=device), device="cuda")
        row |= {f"{step}, modules": len(seconds), f"{step}, CPU s": sum(seconds)}
    print(json.dumps(row))


if __name__ == "__main__":
    main(sys.argv[1])
