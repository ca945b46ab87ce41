"""``scanpy.tl.leiden``. It needs neither Scanpy nor igraph, only an AnnData."""

from __future__ import annotations

import contextlib
import numbers
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from gpucomm._algorithms.louvain import methods
from gpucomm._backends.cpu.runtime.threads import available, fixed_threads, limited
from gpucomm._core.arrays import to_host
from gpucomm._core.errors import check_choice
from gpucomm._core.types import Array, Shaped
from gpucomm._graph.edges import MIRRORED
from gpucomm._graph.graph import Graph
from gpucomm._metrics.modularity import modularity
from gpucomm._results.partition import Partition

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData
    from anndata.acc import AdRef, GraphAcc

__all__ = ["leiden"]

# What Scanpy passes on to igraph or leidenalg, and our name for it.
_CLUSTERING_ARGS = {
    "initial_membership": "initial",
    "max_comm_size": "max_size",
    "node_weights": "vertex_weights",
    "node_sizes": "vertex_weights",
}
_OBJECTIVES = {
    "RBConfigurationVertexPartition": "modularity",
    "ModularityVertexPartition": "modularity",
    "CPMVertexPartition": "cpm",
}


@fixed_threads
def leiden(
    adata: AnnData,
    resolution: float | Sequence[float] | None = 1,
    *,
    restrict_to: tuple[str, Sequence[str]] | None = None,
    random_state: int | np.random.RandomState | None = 0,
    key_added: str | None = "leiden",
    adjacency: Shaped | None = None,
    directed: bool | None = None,
    use_weights: bool = True,
    n_iterations: int = 2,
    partition_type: type | None = None,
    neighbors_key: str | None = None,
    obsp: str | None = None,
    copy: bool = False,
    flavor: str | None = None,
    rng: int | np.random.SeedSequence | np.random.BitGenerator | np.random.Generator | None = None,
    n_jobs: int | None = None,
    use: GraphAcc | str | None = None,
    out: AdRef | str | bool = False,
    **clustering_args: object,
) -> AnnData | pd.Categorical | pd.DataFrame | None:
    """Cluster cells, and write ``obs`` and ``uns`` as Scanpy does.

    Parameters
    ----------
    adata : anndata.AnnData
        With a graph from ``scanpy.pp.neighbors``.
    resolution : float or list of float, default 1
        Higher gives more clusters. Several values give the columns ``leiden_0.5`` and so on.
    restrict_to : tuple of str and list of str, optional
        A column of ``obs`` and some of its categories, whose cells alone are clustered.
    random_state : int or numpy.random.RandomState, default 0
        Scanpy's former name for ``rng``.
    key_added : str, optional
        The name in ``obs`` and ``uns``. By default ``"leiden"``, or ``"leiden_R"`` with ``restrict_to``.
    adjacency : sparse matrix, optional
        A graph to use in place of the neighbours'.
    directed : bool, optional
        Whether the matrix keeps its direction. By default it does, unless ``flavor`` is igraph or networkit.
    use_weights : bool, default True
        Whether the connectivities count.
    n_iterations : int, default 2
        As Scanpy advises for igraph; -1 goes on until nothing improves.
    partition_type : leidenalg class, optional
        Its classes for modularity and for the constant Potts model are understood.
    neighbors_key : str, optional
        The ``key_added`` of ``scanpy.pp.neighbors``.
    obsp : str, optional
        The name of the graph in ``obsp``.
    copy : bool, default False
        Change a copy, and return it.
    flavor : {"igraph", "leidenalg", "networkit"}, optional
        It sets the default of ``directed``, and which modularity is stored: each library reports its own.
    rng : int or numpy.random.Generator, optional
        The seed. By default 0, so that a run repeats.
    n_jobs : int, optional
        The most threads to use. The clusters do not depend on it.
    use : accessor or str, optional
        The graph, such as ``A.obsp["connectivities"]`` or ``"obsp.connectivities"``.
    out : accessor, str or bool, default False
        The column to write, such as ``A.obs["clusters"]``. ``True`` returns the labels, and writes nothing.
    **clustering_args : dict
        ``objective_function``, ``initial_membership``, ``max_comm_size``, ``node_weights`` or ``node_sizes``.
        Any other is refused.

    Returns
    -------
    anndata.AnnData, pandas.Categorical, pandas.DataFrame or None
        The copy, or the labels, if either was asked for. Several resolutions give a frame of labels.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> cells = SimpleNamespace(obs=pd.DataFrame(index=list("abcd")), uns={})  # or an AnnData
    >>> gc.compat.scanpy.leiden(cells, adjacency=gc.Graph.from_edgelist([(0, 1), (2, 3)]).to_scipy())
    >>> cells.obs["leiden"].tolist()
    ['0', '0', '1', '1']
    """
    import pandas as pd

    if flavor is not None:
        check_choice("flavor", flavor, ("igraph", "leidenalg", "networkit"))
    if (key_added not in (None, "leiden") and not isinstance(out, bool)) or (rng is not None and random_state != 0):
        raise TypeError("give out or key_added, and rng or random_state, but not both")
    key = (key_added or "leiden") if isinstance(out, bool) else _key(out, "obs", "out")
    options: dict[str, Any] = _options(partition_type, clustering_args) | {
        "iterations": max(-1, n_iterations),
        "progress": False,
    }
    matrix: Any = _neighbours(adata, use, adjacency, neighbors_key, obsp)
    if matrix.shape != (len(adata.obs),) * 2:
        raise ValueError(f"the graph has the shape {matrix.shape}, but there are {len(adata.obs):,} cells")
    chosen = None if restrict_to is None else _chosen_cells(adata.obs, *restrict_to)
    if chosen is not None:
        matrix, key = matrix[chosen][:, chosen], "leiden_R" if key == "leiden" and out is False else key
    directed = flavor in (None, "leidenalg") if directed is None else directed
    graph, copies = _graph(matrix if use_weights else (matrix != 0).astype(float), directed)
    scale = 1 / copies if options["objective"] == "cpm" else 1
    options["seed"] = _seed(random_state) if rng is None else _seed(rng)

    is_single = resolution is None or isinstance(resolution, numbers.Real)
    values: list[Any] = [resolution] if is_single else list(cast(Any, resolution))
    params = {"n_iterations": n_iterations} | ({"random_state": random_state} if rng is None else {})
    columns, notes = {}, {key: {"params": {"resolution": resolution, **params}}}
    with limited(min(n_jobs, available())) if n_jobs and n_jobs > 0 else contextlib.nullcontext():
        for value in values:
            result = methods.leiden(graph, resolution=scale * (1 if value is None else value), **options)
            name = key if len(values) == 1 else f"{key}_{value if isinstance(value, int) else float(f'{value:.7g}')}"
            column = pd.Categorical.from_codes(to_host(result.labels), pd.Index(map(str, range(result.n_communities))))
            if restrict_to is not None:
                names = adata.obs[restrict_to[0]].to_numpy(object).astype(str).astype(object)
                names[chosen] = f"{'-'.join(restrict_to[1])}," + np.asarray(column, object)
                column = pd.Categorical(names, sorted(set(names), key=_naturally))
            reported = _reported_modularity(result, matrix, flavor, value, directed)
            columns[name], notes[name] = column, {"params": {"resolution": value, **params}, "modularity": reported}
    if out is True:
        return columns[key] if len(values) == 1 else pd.DataFrame(columns, adata.obs.index)
    adata = adata.copy() if copy else adata
    for name, column in columns.items():
        adata.obs[name] = column
    adata.uns.update(notes)
    return adata if copy else None


def _seed(given: Any) -> int:
    if isinstance(given, numbers.Integral):
        return int(given)
    if given is None or isinstance(given, np.random.RandomState):
        return int((given or np.random).randint(1 << 31))
    return int(np.random.default_rng(given).integers(1 << 31))


def _reported_modularity(result: Partition, matrix: Any, flavor: str | None, resolution: Any, directed: bool) -> Any:
    """igraph's is at the resolution, NetworKit's at 1, and leidenalg's is also without weights."""
    if flavor in (None, "leidenalg"):
        return modularity(_graph((matrix != 0).astype(float), directed)[0], result.labels)
    return modularity(result._graph, result, resolution=resolution if flavor == "igraph" and resolution else 1)


def _key(accessor: Any, part: str, option: str) -> str:
    """The name in one of AnnData's accessors, such as ``A.obs["name"]``, or in its text, ``"obs.name"``."""
    found = re.fullmatch(rf"{part}\.(.+)|A\.{part}\[(['\"])(.+)\2\]", str(accessor))
    if not found:
        raise TypeError(f"{option} must point to .{part}, as A.{part}['name'] does, not {accessor!r}")
    return found[1] or found[3]


def _options(partition_type: Any, given: dict[str, Any]) -> dict[str, Any]:
    name = getattr(partition_type, "__name__", partition_type)
    objective = str(given.pop("objective_function", "modularity")).lower()
    if name is not None:
        objective = _OBJECTIVES[check_choice("partition_type", name, _OBJECTIVES)]
    for unknown in given.keys() - _CLUSTERING_ARGS.keys():
        raise TypeError(
            f"{unknown} cannot be honoured; gpucomm takes objective_function, {', '.join(_CLUSTERING_ARGS)}"
        )
    options = {_CLUSTERING_ARGS[name]: value for name, value in given.items()}
    return options | {"objective": objective, "max_size": options.get("max_size") or None}


def _neighbours(adata: Any, use: Any, adjacency: Any, neighbors_key: str | None, obsp: str | None) -> Any:
    if adjacency is not None and use is None:
        return adjacency
    if sum(given is not None for given in (use, adjacency, neighbors_key, obsp)) > 1:
        raise ValueError("give only one of use, adjacency, obsp and neighbors_key")
    obsp = obsp if use is None else _key(use, "obsp", "use")
    if neighbors_key not in (None, "neighbors"):
        if neighbors_key not in adata.uns:
            raise KeyError(f"there is no {neighbors_key!r} in .uns")
        obsp = adata.uns[neighbors_key]["connectivities_key"]
    if obsp is None and "connectivities" not in adata.obsp:
        raise ValueError("there is no graph of neighbours; run scanpy.pp.neighbors first")
    return adata.obsp[obsp or "connectivities"]


def _chosen_cells(obs: Any, key: str, categories: Sequence[str]) -> Array:
    for category in categories:
        if not isinstance(category, str) or category not in obs[key].cat.categories:
            raise ValueError(f"{category!r} is not one of the categories of {key!r}, which are strings")
    return obs[key].isin(categories).to_numpy()


def _graph(matrix: Any, directed: bool) -> tuple[Graph, int]:
    """And how many of Scanpy's edges each of its edges stands for: Scanpy makes one of every entry.

    A symmetric matrix has the same modularity with and without direction.
    """
    graph = Graph.from_adjacency(matrix)
    if graph.n_self_loops == 0 and any(MIRRORED in note for note in graph.notes):
        return graph, 1 if directed else 2
    return Graph.from_adjacency(matrix, directed=directed, duplicates="sum"), 1


def _naturally(name: str) -> list[Any]:
    return [int(part) if place % 2 else part for place, part in enumerate(re.split(r"(\d+)", name))]
