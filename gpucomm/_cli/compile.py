"""``gpucomm compile``: fill the cache of machine code, so that no later run waits for it."""

from __future__ import annotations

import io
from typing import Any

import click

import gpucomm
from gpucomm._backends.cpu.runtime import cache, jit, signatures
from gpucomm._backends.cuda.runtime import gpu, launch
from gpucomm._cli.output import say


def _fill_gpu_cache() -> None:
    """All our kernels, and those of CuPy's own that reading and the methods launch."""
    with gpu.working():
        for unit in launch.units():
            launch.module(unit).compile()
    edges = gpucomm.generators.planted_partition(4, 40, inside=8, outside=2).graph.to_frame()
    edges = edges[::-1] // 2 * 3  # unsorted, with repeats, self-loops and gaps
    for frame in (edges, edges // 3, edges.assign(weight=1 + edges["source"] % 3)):
        for kind in ("bipartite", "directed", "signed", None):
            options: dict[str, Any] = {"bipartite": False} | ({kind: True} if kind else {})
            graph = gpucomm.read_graph(io.StringIO(frame.to_csv(index=False)), device="cuda", **options)
            gpucomm.leiden(graph, device="cuda", progress=False)
        for method in (gpucomm.louvain, gpucomm.centrality_clustering):
            gpucomm.quality(graph, method(graph, device="cuda", progress=False))


@click.command("compile")
def compile_all() -> None:
    """Compile what the installation lacks for this machine's processor and GPU, so that later runs start at once."""
    variants = [variant for group in signatures.listed() for variant in group]
    jit.compile_missing(variants)
    for name, signature in jit.missing(variants):  # in this process, which shows what went wrong
        kernel = signatures.named(name)
        cache.keep(kernel.stem(signature), kernel.compiled_here(signature))
    if cache.failures:
        raise click.ClickException(
            f"cannot keep the code in {cache.failures[-1]}; set NUMBA_CACHE_DIR to a writable folder"
        )
    say(f"ready: the CPU's code is in {' and '.join(sorted(map(str, cache.used)))}")
    if gpu.absence() is None:
        _fill_gpu_cache()
        say("ready: the GPU's kernels, in CuPy's cache")
