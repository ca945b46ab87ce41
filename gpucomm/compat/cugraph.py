"""cuGraph 26.10's community functions, with or without a GPU."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from gpucomm._algorithms.louvain.ensembles import by_votes
from gpucomm._algorithms.louvain.objective import check_objective
from gpucomm._algorithms.louvain.steering import Run, Steering
from gpucomm._algorithms.louvain.tuning import Settings
from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._backends.dispatch import run_on
from gpucomm._core.errors import check_count, check_number, check_seed, warn_caller
from gpucomm._core.progress import Progress
from gpucomm._graph.graph import Graph as OurGraph
from gpucomm._graph.graph import GraphLike, as_graph
from gpucomm._graph.objects import is_foreign_graph
from gpucomm.compat._cugraph_graph import Graph, from_cudf_edgelist, from_pandas_edgelist

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Graph", "ecg", "from_cudf_edgelist", "from_pandas_edgelist", "leiden", "louvain"]

_DEFAULT_THRESHOLD = 1e-7  # which means "until it stops paying", as our own rule does


def _settings(resolution: float, max_level: int | None, threshold: float, *, subdivide: bool = False) -> Settings:
    stop = None if threshold == _DEFAULT_THRESHOLD else check_number("threshold", threshold)
    levels = None if max_level is None else check_count("max_level", max_level)
    return Settings(check_objective("modularity", resolution, None), stop, levels, subdivide=subdivide)


def _undirected(given: Any) -> OurGraph:
    given = given._graph() if isinstance(given, Graph) else given
    if given.is_directed if isinstance(given, OurGraph) else is_foreign_graph(given) and given.is_directed():
        raise ValueError("input graph must be undirected; gpucomm.leiden takes a Graph made with directed=True")
    return as_graph(given, "auto")


def _run(given: Any, settings: Settings, seed: int | None, iterations: int) -> tuple[pd.DataFrame, float]:
    graph = _undirected(given)
    run = Run(graph, settings, Steering(), check_seed(seed or 0), Progress(False, "", ""), iterations)
    result = run_on("auto", graph._csr, run.on)
    return result.to_frame(), result.modularity


@fixed_threads
def louvain(
    G: Graph | GraphLike,
    max_level: int | None = None,
    max_iter: int | None = None,
    resolution: float = 1.0,
    threshold: float = _DEFAULT_THRESHOLD,
) -> tuple[pd.DataFrame, float]:
    """Stand in for ``cugraph.louvain``.

    Parameters
    ----------
    G : cugraph.Graph, dataframe or Graph
        Undirected. Anything that `gpucomm.louvain` takes will do.
    max_level : int, optional
        The most levels to build.
    max_iter : int, optional
        cuGraph's former name for ``max_level``.
    resolution : float, default 1.0
        Above 1 favours smaller communities, and below 1 larger ones.
    threshold : float, default 1e-7
        End a level when a sweep gains less than this. The default selects gpucomm's own rule.

    Returns
    -------
    tuple of dataframe and float
        The columns ``vertex`` and ``partition``, in cuDF for a graph on a GPU; and the modularity.

    Examples
    --------
    >>> parts, modularity = gc.compat.cugraph.louvain(pd.DataFrame({"src": [0, 2], "dst": [1, 3]}))
    >>> parts["partition"].tolist(), modularity
    ([0, 0, 1, 1], 0.5)
    """
    if max_iter:
        if max_level:
            raise ValueError("give max_level or its former name max_iter, not both")
        warn_caller("max_iter is now called max_level", FutureWarning)
    return _run(G, _settings(resolution, max_iter or max_level, threshold), 0, 1)


@fixed_threads
def leiden(
    G: Graph | GraphLike,
    max_iter: int = 100,
    resolution: float = 1.0,
    random_state: int | None = None,
    theta: float = 1.0,
) -> tuple[pd.DataFrame, float]:
    """Stand in for ``cugraph.leiden``.

    Parameters
    ----------
    G : cugraph.Graph, dataframe or Graph
        Undirected. Anything that `gpucomm.louvain` takes will do.
    max_iter : int, default 100
        The most levels to build, as in cuGraph.
    resolution : float, default 1.0
        Above 1 favours smaller communities, and below 1 larger ones.
    random_state : int, optional
        The seed. By default 0, so that a run repeats.
    theta : float, default 1.0
        Any other value is refused, since gpucomm's refinement is not random.

    Returns
    -------
    tuple of dataframe and float
        The columns ``vertex`` and ``partition``, in cuDF for a graph on a GPU; and the modularity.

    Examples
    --------
    >>> parts, modularity = gc.compat.cugraph.leiden(pd.DataFrame({"src": [0, 2], "dst": [1, 3]}))
    >>> parts["partition"].tolist(), modularity
    ([0, 0, 1, 1], 0.5)
    """
    if theta != 1:
        raise ValueError("theta cannot be honoured: gpucomm's refinement is not random; leave it out")
    return _run(G, _settings(resolution, max_iter, _DEFAULT_THRESHOLD, subdivide=True), random_state, 2)


@fixed_threads
def ecg(
    input_graph: Graph | GraphLike,
    min_weight: float = 0.0001,
    ensemble_size: int = 100,
    max_level: int = 10,
    threshold: float = _DEFAULT_THRESHOLD,
    resolution: float = 1.0,
    random_state: int | None = None,
    weight: None = None,
) -> tuple[pd.DataFrame, float]:
    """Stand in for ``cugraph.ecg``.

    Parameters
    ----------
    input_graph : cugraph.Graph, dataframe or Graph
        Undirected. Anything that `gpucomm.louvain` takes will do.
    min_weight : float, default 0.0001
        The share of its weight that an edge without a vote keeps.
    ensemble_size : int, default 100
        How many runs vote.
    max_level : int, default 10
        The most levels of the final clustering.
    threshold : float, default 1e-7
        End a level when a sweep gains less than this. The default selects gpucomm's own rule.
    resolution : float, default 1.0
        Above 1 favours smaller communities, and below 1 larger ones.
    random_state : int, optional
        The seed. By default 0, so that a run repeats.
    weight : None
        cuGraph ignores it, so any value is refused.

    Returns
    -------
    tuple of dataframe and float
        The columns ``vertex`` and ``partition``, in cuDF for a graph on a GPU; and the modularity.

    Examples
    --------
    >>> parts, modularity = gc.compat.cugraph.ecg(pd.DataFrame({"src": [0, 2], "dst": [1, 3]}))
    >>> parts["partition"].tolist(), modularity
    ([0, 0, 1, 1], 0.5)
    """
    if weight is not None:
        raise ValueError("weight has no effect in cuGraph either; give a weighted graph")
    settings = _settings(resolution, max_level, threshold, subdivide=True)
    result = by_votes(_undirected(input_graph), settings, ensemble_size, min_weight, random_state or 0, "auto", False)
    result._confidence = None
    return result.to_frame(), result.modularity
