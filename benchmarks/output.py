"""Results as Markdown and as a plot, and the machine that they came from."""

from __future__ import annotations

import contextlib
import dataclasses
import os
import platform
import re
from importlib import metadata
from pathlib import Path
from typing import Any

import gpucomm as gc
from benchmarks.suite import Row, Section
from gpucomm._backends.cuda.runtime import gpu
from gpucomm._cli.doctor import describe_gpu

_PACKAGES = (
    "gpucomm numpy scipy pandas pyarrow numba networkit igraph leidenalg "
    "scikit-network dask cupy-cuda13x cudf-cu13 cugraph-cu13"
)


def environment() -> dict[str, Any]:
    import psutil

    processor = platform.processor()
    with contextlib.suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    found = {
        "processor": f"{processor}, {os.cpu_count()} CPUs, {psutil.virtual_memory().total / 2**30:.0f} GiB",
        "threads": gc.get_threads(),
        "GPU": "none" if gpu.problem() else describe_gpu(gpu.require()),
        "python": platform.python_version(),
    }
    for name in _PACKAGES.split():
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return re.sub(r"([|<>*`\[\]\\])", r"\\\1", str(value))


def table(rows: list[Row]) -> str:
    names = list(dict.fromkeys(name for row in rows for name in row))
    cells = [names, *([_cell(row.get(name, "")) for name in names] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "".join(f"| {' | '.join(map(str.ljust, line, widths))} |\n" for line in cells)


def markdown(name: str, section: Section) -> str:
    tables = section.tables | {"targets": [dataclasses.asdict(target) for target in section.targets]}
    return f"\n## {name}\n\n{section.note}\n" + "".join(
        f"\n### {title}\n\n{table(rows)}" for title, rows in tables.items() if rows
    )


def plot(section: Section, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((8, 4.2), layout="constrained")
    ax = figure.subplots()
    for row, marker in zip(section.tables["overall"], "osDv^PX*<>ph", strict=False):
        colour = "#D55E00" if row["method"].startswith(("louvain", "leiden")) else "#0072B2"
        ax.plot(
            row["times PLM's speed"], row["mean modularity"], marker, color=colour, markersize=9, label=row["method"]
        )
    ax.set(xscale="log", xlabel="speed, in multiples of NetworKit PLM's (geometric mean)", ylabel="mean modularity")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] in "25" else "")
    ax.set_title("gpucomm (orange) and its peers (blue)")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    figure.savefig(path, dpi=110)
