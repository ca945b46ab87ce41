"""``ResolutionScan``: a partition for each of several resolutions."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gpucomm._backends.cpu.inference.planted import SIZE
from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._backends.planted import Planted, counted
from gpucomm._core.arrays import to_host
from gpucomm._core.pickling import State, Versioned
from gpucomm._core.subgraphs import ties
from gpucomm._core.types import Array
from gpucomm._results import notebook
from gpucomm._results.partition import Partition

if TYPE_CHECKING:
    import pandas as pd


_MOSTLY = 0.9


@fixed_threads
class ResolutionScan(Versioned):
    """What `resolution_scan` found. Its `best` result is marked in the table and the plot.

    Examples
    --------
    >>> scan = gc.resolution_scan(gc.generators.ring_of_cliques(6, 5).graph, [0.8, 1])
    >>> [partition.n_communities for partition in scan.partitions]
    [6, 6]
    """

    def __init__(self, _partitions: list[Partition], _stability: Array) -> None:
        self._partitions, self._stability = _partitions, _stability

    def _to_state(self) -> State:
        return {"partitions": self._partitions, "stability": self._stability}

    def _from_state(self, state: State) -> None:
        self._partitions, self._stability = state["partitions"], state["stability"]

    @property
    def partitions(self) -> list[Partition]:
        """The best result at each resolution, from the lowest resolution up."""
        return list(self._partitions)

    def to_frame(self) -> pd.DataFrame:
        """Give a row for each resolution.

        Returns
        -------
        pandas.DataFrame or cudf.DataFrame
            The columns ``resolution``, ``n_communities`` and ``score`` of the best result, and ``stability``:
            the mean `nmi` between the results of different seeds.

        Examples
        --------
        >>> gc.resolution_scan(gc.generators.ring_of_cliques(6, 5).graph, [1]).to_frame()["stability"].tolist()
        [1.0]
        """
        return self._partitions[0]._graph._frame(self._columns())

    def _columns(self) -> dict[str, Array]:
        rows = [(found._objective.resolution, found.n_communities, found.score) for found in self._partitions]
        columns = map(np.array, zip(*rows, strict=True))
        return dict(zip(("resolution", "n_communities", "score"), columns, strict=True)) | {
            "stability": self._stability.copy(),
            "best": np.arange(len(rows)) == self._best,
        }

    @property
    def best(self) -> Partition:
        """The result with the least description length, by which `detect` also chooses."""
        return self._partitions[self._best]

    @cached_property
    def _best(self) -> int:
        csr = counted(ties(self._partitions[0]._graph._on_host._csr))
        if not len(csr.indices):
            return 0
        model = Planted(csr)
        labelled = [to_host(found._labels) for found in self._partitions]
        # Hardly dividing the graph is no answer, even where the model cannot afford one.
        is_whole = [np.bincount(labels, model.rows[:, SIZE]).max() > _MOSTLY * model.terms.n for labels in labelled]
        return min(range(len(labelled)), key=lambda i: (is_whole[i], model.length(labelled[i])))

    def _repr_html_(self) -> str:
        return notebook.table("ResolutionScan", self._columns())

    def __repr__(self) -> str:
        counts = [found.n_communities for found in self._partitions]
        return f"<ResolutionScan: {len(counts)} resolutions, with {min(counts):,} to {max(counts):,} communities>"
