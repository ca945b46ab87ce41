"""The graphs that a run uses, and what a section returns."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import gpucomm as gc

Row = dict[str, Any]


@dataclass
class Target:
    what: str
    measured: float
    goal: str
    met: bool


def at_least(what: str, measured: float, goal: float) -> Target:
    return Target(what, float(measured), f"at least {goal:g}", bool(measured >= goal))


def at_most(what: str, measured: float, goal: float) -> Target:
    return Target(what, float(measured), f"at most {goal:g}", bool(measured <= goal))


@dataclass
class Section:
    note: str
    tables: dict[str, list[Row]] = field(default_factory=dict)
    targets: list[Target] = field(default_factory=list)


def _grid(edges: int) -> gc.Graph:
    side = int((edges / 2) ** 0.5)
    cells = np.arange(side * side).reshape(side, side)
    ends = [np.append(cells[1:], cells[:, 1:]), np.append(cells[:-1], cells[:, :-1])]
    return gc.Graph.from_edgelist(np.column_stack(ends))


_GENERATED: dict[str, Callable[[int], gc.Graph]] = {
    "power-law": lambda edges: gc.generators.power_law(edges).graph,
    "sparse-mixed": lambda edges: gc.generators.power_law(edges, mean_degree=7, mixing=0.4).graph,
    "planted": lambda edges: gc.generators.planted_partition(edges // 500, 50, inside=14, outside=6).graph,
    "grid": _grid,
}


def _plain(graph: gc.Graph) -> gc.Graph:
    """Without weights or self-loops, on which the peers disagree."""
    return gc.Graph.from_edgelist(graph.to_frame().query("source != target"), weight=None, vertices=graph.vertices)


@dataclass
class Suite:
    folder: Path | None
    repeats: int
    quick: bool

    def files(self) -> dict[str, Path]:
        if self.folder is None:
            return {}
        folder = self.folder / "graphs" if (self.folder / "graphs").is_dir() else self.folder
        extras = (".labels.", ".names.", "SOURCES", "README")
        paths = (path for path in sorted(folder.iterdir()) if not any(part in path.name for part in extras))
        return {path.name.partition(".")[0]: path for path in paths if not path.name.startswith(".")}

    def has(self, names: Sequence[str]) -> bool:
        return set(names) <= set(self.files())

    def graphs(self, names: Sequence[str], edges: int) -> Iterator[tuple[str, gc.Graph]]:
        """The named graphs; in another folder, all of its graphs; without one, generated ones."""
        files = self.files()
        for name in names if self.has(names) else files:
            yield name, _plain(gc.read_graph(files[name]))
        if not files:
            for name, make in list(_GENERATED.items())[: 1 if self.quick else None]:
                yield name, make(3000 if self.quick else edges)
