"""``gpucomm doctor``: what is installed, and whether a GPU gives the CPU's answers."""

from __future__ import annotations

import contextlib
import io
import platform
from collections.abc import Callable, Iterator
from importlib import metadata
from typing import Any

import click
import numpy as np

import gpucomm
from gpucomm._backends.cuda.runtime import gpu, thresholds
from gpucomm._core.arrays import to_host

_PACKAGES = ("numpy", "scipy", "pandas", "pyarrow", "numba", "matplotlib", "networkx", "dask", "distributed")
_GPU_PACKAGES = [
    f"{name}{build}" for name in ("cupy", "cudf", "cugraph") for build in ("", "-cuda12x", "-cuda13x", "-cu12", "-cu13")
]
_HUB_DEGREES = (20, 40, 100, 300, 1500, 4200)  # for each size of team, and each way to sum a row

_CHECKS: dict[str, Callable[[gpucomm.Graph, str], Any]] = {
    "louvain": lambda graph, device: gpucomm.louvain(graph, device=device, progress=False),
    "leiden": lambda graph, device: gpucomm.leiden(graph, iterations=1, device=device, progress=False),
    "centrality clustering": lambda graph, device: gpucomm.centrality_clustering(graph, device=device, progress=False),
    "clustering coefficient": lambda graph, device: gpucomm.centrality_clustering(
        graph, centrality="clustering", mean_weight=0.5, device=device, progress=False
    ),
}


def _edges(weighted: bool) -> dict[str, Any]:
    """Planted groups, hubs of every degree class, repeated pairs and a self-loop."""
    planted = gpucomm.generators.planted_partition(110, 40, inside=4, outside=1).graph._columns()
    rng = np.random.default_rng(0)
    hubs = np.repeat(4400 + np.arange(len(_HUB_DEGREES)), _HUB_DEGREES)
    spokes = np.concatenate([rng.choice(4400, degree, replace=False) for degree in _HUB_DEGREES])
    edges = {
        "source": np.concatenate([planted["source"], hubs, planted["source"][:50], [0]]),
        "target": np.concatenate([planted["target"], spokes, planted["target"][:50], [0]]),
    }
    return edges | {"weight": 0.1 + rng.random(len(edges["source"]))} if weighted else edges


def compare_with_cpu(cupy: Any) -> Iterator[tuple[str, bool]]:
    """Each check's name, and whether the GPU passed it."""
    for weighted in (False, True):
        edges = _edges(weighted)
        host = gpucomm.Graph.from_edgelist(edges)
        device = gpucomm.Graph.from_edgelist({name: cupy.asarray(column) for name, column in edges.items()})
        for name, check in _CHECKS.items():
            with thresholds.set_to(one_kernel_entries=0):  # so that the first level's sweeps are CUDA graphs
                expected, found = check(host, "cpu"), check(device, "cuda")
            same = np.array_equal(expected.labels, to_host(found.labels)) and expected.modularity == found.modularity
            yield f"{name}, {'weighted' if weighted else 'unweighted'}", same
    kinds = {"directed": edges, "signed": edges | {"weight": edges["weight"] - 0.3}}
    for kind, columns in kinds.items():
        host = gpucomm.Graph.from_edgelist(columns, directed=kind == "directed", signed=kind == "signed")
        expected, found = (
            gpucomm.louvain(host, max_level=1, device=device, progress=False) for device in ("cpu", "cuda")
        )
        yield f"louvain, {kind}", expected == found and expected.modularity == found.modularity
    before = gpucomm.louvain(
        gpucomm.Graph.from_edgelist({name: column[9:] for name, column in edges.items()}), device="cpu"
    )
    host = gpucomm.Graph.from_edgelist(edges)
    expected, found = (
        gpucomm.leiden(host, previous=before, device=device, progress=False) for device in ("cpu", "cuda")
    )
    yield "an update", expected == found
    tiny = edges | {"weight": (1e-40 * edges["weight"]).astype(np.float32)}
    built = (gpucomm.Graph.from_edgelist({k: xp.asarray(tiny[k]) for k in tiny}).to_scipy() for xp in (np, cupy))
    yield "the smallest weights", (next(built) != next(built)).nnz == 0
    text = "".join(map("{} {}\n".format, edges["source"], edges["target"]))
    read = (gpucomm.read_graph(io.StringIO(text), device=where).to_scipy() for where in ("cpu", "cuda"))
    yield "reading", (next(read) != next(read)).nnz == 0


def versions() -> dict[str, str]:
    found = {
        "gpucomm": gpucomm.__version__,
        "python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
    }
    for name in (*_PACKAGES, *_GPU_PACKAGES):
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found | {"threads": str(gpucomm.get_threads())}


def describe_gpu(cupy: Any) -> str:
    cuda = cupy.cuda.runtime
    found = cuda.getDeviceProperties(cupy.cuda.Device().id)
    return (
        f"{found['name'].decode()}, sm_{found['major']}{found['minor']}, {found['totalGlobalMem'] / 2**30:.0f} GiB, "
        f"driver {cuda.driverGetVersion()}, runtime {cuda.runtimeGetVersion()}"
    )


@click.command()
@click.option("--require-gpu", is_flag=True, help="Fail if no GPU can be used.")
def doctor(require_gpu: bool) -> None:
    """Report versions, threads and GPU, and check the GPU against the CPU."""

    def line(name: str, value: object) -> None:
        click.echo(f"{name:<14}{value}")

    for name, version in versions().items():
        line(name, version)
    problem = gpu.problem()
    if problem is not None:
        line("device", f"cpu; no GPU was checked: {problem}")
        raise click.exceptions.Exit(int(require_gpu))
    cupy = gpu.require()
    line("device", describe_gpu(cupy))
    failures = 0
    for name, same in compare_with_cpu(cupy):
        line("same as CPU" if same else "DIFFERENT", name)
        failures += not same
    if failures:
        raise click.ClickException("the GPU's labels differ from the CPU's; use --device cpu, and report this output")
