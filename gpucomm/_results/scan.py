"""``Scan``: LFK's covers over a range of α, ranked by stability."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._core.errors import InputError, check_count
from gpucomm._core.pickling import State, Versioned
from gpucomm._core.types import Array
from gpucomm._graph.graph import Graph
from gpucomm._results import notebook
from gpucomm._results.cover import Cover

if TYPE_CHECKING:
    import pandas as pd


class Peak(NamedTuple):
    """Near-equal covers, shown by the one that was found often, or else is leanest and fittest."""

    cover: Cover
    stability: float
    alpha_min: float
    alpha_max: float
    runs: int


@fixed_threads
class Scan(Versioned):
    """What `lfk_scan` found: covers, ranked by how often they came back.

    Two kinds of cover come back on any graph, and are not ranked: those in which one community holds
    80% of the vertices, and, unless there are no others, those of tiny and unfit communities.

    Examples
    --------
    >>> scan = gc.lfk_scan(gc.generators.ring_of_cliques(4, 5).graph, alphas=[0.8, 1.0], runs=2)
    >>> np.round(scan.stability, 1).tolist(), scan.alpha_ranges
    ([1.0], [(0.8, 1.0)])
    """

    def __init__(
        self,
        _graph: Graph,
        _peaks: list[Peak],
        _runs: dict[str, Array],
        _skipped: list[float],
        _structure: float | None = None,
    ) -> None:
        self._structure = _structure
        self._graph, self._peaks, self._runs, self._skipped = _graph, _peaks, _runs, _skipped

    def _to_state(self) -> State:
        peaks = [peak._asdict() for peak in self._peaks]
        return {
            "graph": self._graph,
            "peaks": peaks,
            "runs": self._runs,
            "skipped": self._skipped,
            "structure": self._structure,
        }

    def _from_state(self, state: State) -> None:
        self._graph, self._runs, self._skipped = state["graph"], state["runs"], state["skipped"]
        self._peaks, self._structure = [Peak(**peak) for peak in state["peaks"]], state["structure"]

    @property
    def covers(self) -> list[Cover]:
        """The covers, most stable first."""
        return [peak.cover for peak in self._peaks]

    @property
    def stability(self) -> list[float]:
        """For each cover, the share of runs that gave it, averaged over α, times ``structure``.

        Where runs seldom agree exactly, it is less for a cover whose mean fitness is under a half.
        """
        return [peak.stability for peak in self._peaks]

    @property
    def structure(self) -> float | None:
        """Near 0 if random graphs with these degrees have as good communities, and near 1 if they clearly do not.

        It is None for a scan that an earlier release saved.
        """
        return self._structure

    @property
    def alpha_ranges(self) -> list[tuple[float, float]]:
        """For each cover, the least and the greatest α that gave it."""
        return [(peak.alpha_min, peak.alpha_max) for peak in self._peaks]

    @property
    def skipped_alphas(self) -> list[float]:
        """The small α that a default scan left out because they were too much work."""
        return list(self._skipped)

    def _best(self) -> Cover:
        if not self._peaks:
            raise InputError("every run gave one community of nearly all vertices; try larger values of alpha")
        return self._peaks[0].cover

    def to_frame(self) -> pd.DataFrame:
        """Give a row for each cover, most stable first.

        Returns
        -------
        pandas.DataFrame or cudf.DataFrame
            The columns ``rank``, ``stability``, ``alpha_min``, ``alpha_max``, ``runs``, ``n_communities``,
            ``mean_fitness`` and ``overlap``.

        Examples
        --------
        >>> scan = gc.lfk_scan(gc.generators.ring_of_cliques(4, 5).graph, alphas=[0.8, 1.0], runs=2)
        >>> scan.to_frame()["n_communities"].tolist()
        [4]
        """
        return self._graph._frame(self._table())

    def _table(self) -> dict[str, Array]:
        columns = {"rank": np.arange(len(self._peaks))}
        columns |= {name: np.array([getattr(peak, name) for peak in self._peaks]) for name in Peak._fields[1:]}
        names = ("n_communities", "mean_fitness", "overlap")
        return columns | {name: np.array([getattr(cover, name) for cover in self.covers]) for name in names}

    def runs(self) -> pd.DataFrame:
        """Give a row for each run.

        Returns
        -------
        pandas.DataFrame or cudf.DataFrame
            Its ``alpha``, its cover's figures, that cover's ``rank`` or -1, and its ``weight``. Weights add
            up to 1 and are equal for each α, so that extra runs do not favour a peak.

        Examples
        --------
        >>> scan = gc.lfk_scan(gc.generators.ring_of_cliques(4, 5).graph, alphas=[0.8, 1.0], runs=2)
        >>> float(scan.runs()["weight"].sum())
        1.0
        """
        return self._graph._frame({name: column.copy() for name, column in self._runs.items()})

    def histogram(self, bins: int = 100) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Count the runs by their cover's mean fitness, as in the paper.

        Parameters
        ----------
        bins : int, default 100
            The number of equal bins from 0 to 1.

        Returns
        -------
        tuple of numpy.ndarray
            The share of runs in each bin, and the bins' edges.

        Examples
        --------
        >>> scan = gc.lfk_scan(gc.generators.ring_of_cliques(4, 5).graph, alphas=[0.8, 1.0], runs=2)
        >>> scan.histogram(2)[0].tolist()
        [0.0, 1.0]
        """
        bins = check_count("bins", bins)
        return np.histogram(self._runs["mean_fitness"], bins, (0, 1), weights=self._runs["weight"])

    def overlap_by_alpha(self) -> pd.DataFrame:
        """Give a row for each α.

        Returns
        -------
        pandas.DataFrame or cudf.DataFrame
            The columns ``alpha`` and ``overlap``, the mean fraction of vertices that are shared.

        Examples
        --------
        >>> scan = gc.lfk_scan(gc.generators.ring_of_cliques(4, 5).graph, alphas=[0.8, 1.0], runs=2)
        >>> scan.overlap_by_alpha()["overlap"].tolist()
        [0.0, 0.0]
        """
        return self._graph._frame(self._overlaps())

    def _overlaps(self) -> dict[str, Array]:
        alphas, which, counts = np.unique(self._runs["alpha"], return_inverse=True, return_counts=True)
        return {"alpha": alphas, "overlap": np.bincount(which, self._runs["overlap"]) / counts}

    def hierarchy(self, top: int = 10) -> list[tuple[int, int]]:
        """Find which covers lie above which, by `Cover.is_above`.

        Parameters
        ----------
        top : int, default 10
            How many of the most stable covers to compare.

        Returns
        -------
        list of tuple
            Pairs of ranks, the higher cover first.

        Examples
        --------
        >>> scan = gc.lfk_scan(gc.generators.ring_of_cliques(4, 5).graph, alphas=[0.8, 1.0], runs=2)
        >>> scan.hierarchy()
        []
        """
        covers = list(enumerate(self.covers[: check_count("top", top)]))
        above = [(i, j) for i, higher in covers for j, lower in covers if higher.is_above(lower)]
        return [(i, j) for i, j in above if (j, i) not in above]  # an earlier release's covers may lie above each other

    def _repr_html_(self) -> str:
        table = {name: column[: notebook.ROWS] for name, column in self._table().items()}
        return notebook.table(f"Scan: {len(self._runs['alpha']):,} runs, {len(self._peaks):,} covers", table)

    def __repr__(self) -> str:
        lines = [f"<Scan: {len(self._runs['alpha']):,} runs, {len(self._peaks):,} covers"]
        lines += [
            f"  {rank}: {peak.cover.n_communities:,} communities, stability {peak.stability:.3f}, "
            f"alpha {peak.alpha_min:g} to {peak.alpha_max:g}"
            for rank, peak in enumerate(self._peaks[:5])
        ]
        if self._skipped:
            lines.append(f"  alpha up to {max(self._skipped):g} skipped as too much work; list the alphas to run them")
        return "\n".join(lines) + ">"
