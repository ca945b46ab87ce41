"""What a caller may settle about a file or a table."""

from __future__ import annotations

from typing import Any, NamedTuple

from gpucomm._io.tables import columns


class Options(NamedTuple):
    """The options of ``read_graph`` that the readers use. A table in memory has the first few."""

    source: Any = None
    target: Any = None
    weight: Any = columns.AUTO
    bipartite: bool | None = None
    signed: bool = False
    shape: str | None = None  # of a table: "edgelist", "matrix" or "adjlist"
    in_memory: bool = False  # so advice cannot name the options of files
    delimiter: str | None = None
    header: bool | None = None
    comments: bool | None = None
    decimal: str | None = None
    progress: bool | None = False
    device: str = "cpu"

    @property
    def names_ends(self) -> bool:
        return self.source is not None or self.target is not None

    @property
    def wants_weights(self) -> bool:
        return self.weight is not None and self.weight is not False

    @property
    def weight_name(self) -> str | None:
        """The attribute that was asked for by name."""
        return str(self.weight) if self.wants_weights and self.weight != columns.AUTO else None
