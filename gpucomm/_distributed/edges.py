"""``DistributedEdges``: a Dask dataframe, and how to read it as a graph."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

from gpucomm._arrays import is_instance
from gpucomm._errors import check_choice
from gpucomm._graph.columns import AUTO
from gpucomm._graph.edges import DUPLICATES


@dataclass(frozen=True, eq=False)
class DistributedEdges:
    """A Dask dataframe of edges for ``louvain``, with the options of ``Graph.from_edgelist``."""

    frame: Any
    _: KW_ONLY
    source: Any = None
    target: Any = None
    weight: Any = AUTO
    vertices: Any = None
    duplicates: str = "auto"

    def __post_init__(self) -> None:
        if not is_instance(self.frame, "dask.dataframe", "DataFrame"):
            raise TypeError(f"expected a Dask dataframe, not {type(self.frame).__name__}")
        check_choice("duplicates", self.duplicates, DUPLICATES)


def is_distributed(data: Any) -> bool:
    return isinstance(data, DistributedEdges) or is_instance(data, "dask.dataframe", "DataFrame")
