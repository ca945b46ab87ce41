"""``DistributedEdges``: a Dask dataframe, and how to read it as a graph."""

from collections.abc import Hashable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from gpucomm._core.arrays import is_instance
from gpucomm._core.errors import check_choice, check_kind
from gpucomm._core.types import Table
from gpucomm._graph.edges import DUPLICATES
from gpucomm._io.tables.columns import AUTO


@dataclass(frozen=True, eq=False)
class DistributedEdges:
    """A Dask dataframe of edges for `louvain` and `leiden`, and how to read it.

    Parameters
    ----------
    frame : dask.dataframe.DataFrame
        One row an edge. It is read twice, and must give the same rows each time.
    source, target : column name or position, optional
        The columns of the two ends. By default they are found by name and content.
    weight : column name or position, default "auto"
        The column of weights. ``"auto"`` finds it by name, and ``None`` uses none.
    vertices : iterable of ids, optional
        More ids to include, for vertices without edges.
    duplicates : {"auto", "sum", "max", "min", "mean"}, default "auto"
        What repeated pairs become, as in `Graph.from_edgelist`.
    directed, bipartite, signed : bool, default False
        The kind of graph, as in `Graph.from_edgelist`.

    Examples
    --------
    >>> import dask.dataframe as dd
    >>> frame = dd.from_pandas(pd.DataFrame({"a": [0, 1], "b": [1, 2], "minutes": [5, 9]}), 1)
    >>> gc.DistributedEdges(frame, source="a", target="b", weight="minutes").weight
    'minutes'
    """

    frame: Table
    _: KW_ONLY
    source: Hashable = None
    target: Hashable = None
    weight: Hashable = AUTO
    vertices: Iterable[Hashable] | None = None
    duplicates: str = "auto"
    directed: bool = False
    bipartite: bool | None = None
    signed: bool = False

    def __post_init__(self) -> None:
        if not is_instance(self.frame, "dask.dataframe", "DataFrame"):
            raise TypeError(f"expected a Dask dataframe, not {type(self.frame).__name__}")
        check_choice("duplicates", self.duplicates, DUPLICATES)
        check_kind(self.directed, self.bipartite, self.signed)


def is_distributed(data: Any) -> bool:
    return isinstance(data, DistributedEdges) or is_instance(data, "dask.dataframe", "DataFrame")
