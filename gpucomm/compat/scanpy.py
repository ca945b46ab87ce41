"""``scanpy.tl.leiden``. It needs neither Scanpy nor igraph, only an AnnData."""

from __future__ import annotations

import numbers
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from gpucomm._algorithms.louvain import methods
from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._core.arrays import to_host
from gpucomm._core.errors import check_choice
from gpucomm._core.types import Array, Shaped
from gpucomm._graph.edges import MIRRORED
from gpucomm._graph.graph import Graph

if TYPE_CHECKING:
    from anndata import AnnData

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
    key_added: str = "leiden",
    adjacency: Shaped | None = None,
    directed: bool | None = None,
    use_weights: bool = True,
    n_iterations: int = 2,
    partition_type: type | None = None,
    neighbors_key: str | None = None,
    obsp: str | None = None,
    copy: bool = False,
    flavor: str | None = None,
    **clustering_args: object,
) -> AnnData | None:
    """Cluster cells, and write ``obs`` and ``uns`` as Scanpy does.

    Parameters
    ----------
    adata : anndata.AnnData
        With a graph from ``scanpy.pp.neighbors``.
    resolution : float or list of float, default 1
        Higher gives more clusters. Several values give a column ``{key_added}_{value}`` each.
    restrict_to : tuple of str and list of str, optional
        A column of ``obs`` and some of its categories, whose cells alone are clustered.
    random_state : int or numpy.random.RandomState, default 0
        The seed.
    key_added : str, default "leiden"
        The name in ``obs`` and ``uns``. With ``restrict_to``, the default becomes ``"leiden_R"``.
    adjacency : sparse matrix, optional
        A graph to use in place of the neighbours'.
    directed : bool, optional
        Whether an asymmetric matrix keeps its direction. By default it does, unless ``flavor="igraph"``.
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
    flavor : {"igraph", "leidenalg"}, optional
        It only sets the default of ``directed``.
    **clustering_args : dict
        ``objective_function``, ``initial_membership``, ``max_comm_size``, ``node_weights`` or ``node_sizes``.
        Any other is refused.

    Returns
    -------
    anndata.AnnData or None
        The copy, if one was asked for.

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
        check_choice("flavor", flavor, ("igraph", "leidenalg"))
    options: dict[str, Any] = _options(partition_type, clustering_args) | {
        "iterations": max(-1, n_iterations),
        "progress": False,
    }
    matrix = _neighbours(adata, neighbors_key, obsp) if adjacency is None else adjacency
    if matrix.shape != (len(adata.obs),) * 2:
        raise ValueError(f"the graph has the shape {matrix.shape}, but there are {len(adata.obs):,} cells")
    chosen = None if restrict_to is None else _chosen_cells(adata.obs, *restrict_to)
    if chosen is not None:
        matrix, key_added = cast(Any, matrix)[chosen][:, chosen], "leiden_R" if key_added == "leiden" else key_added
    graph = _graph(
        matrix if use_weights else cast(Any, matrix != 0).astype(float),
        flavor != "igraph" if directed is None else directed,
    )
    is_random = random_state is None or isinstance(random_state, np.random.RandomState)
    seed = cast(Any, random_state or np.random).randint(1 << 31) if is_random else random_state

    adata = adata.copy() if copy else adata
    values: list[Any] = (
        [resolution] if resolution is None or isinstance(resolution, numbers.Real) else list(cast(Any, resolution))
    )
    for value in values:
        result = methods.leiden(graph, resolution=1 if value is None else value, seed=cast(int, seed), **options)
        column = pd.Categorical.from_codes(to_host(result.labels), pd.Index(map(str, range(result.n_communities))))
        if restrict_to is not None:
            names = adata.obs[restrict_to[0]].to_numpy(object).astype(str).astype(object)
            names[chosen] = f"{'-'.join(restrict_to[1])}," + np.asarray(column, object)
            column = pd.Categorical(names, sorted(set(names), key=_naturally))
        adata.obs[key_added if len(values) == 1 else f"{key_added}_{value}"] = column
    adata.uns[key_added] = {
        "params": {"resolution": resolution, "random_state": random_state, "n_iterations": n_iterations}
    }
    return adata if copy else None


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


def _neighbours(adata: Any, neighbors_key: str | None, obsp: str | None) -> Any:
    if obsp is not None and neighbors_key is not None:
        raise ValueError("give obsp or neighbors_key, not both")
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


def _graph(matrix: Any, directed: bool) -> Graph:
    """A symmetric matrix has the same modularity with and without direction."""
    graph = Graph.from_adjacency(matrix)
    if graph.n_self_loops == 0 and any(MIRRORED in note for note in graph.notes):
        return graph
    return Graph.from_adjacency(matrix, directed=directed, duplicates="sum")


def _naturally(name: str) -> list[Any]:
    return [int(part) if place % 2 else part for place, part in enumerate(re.split(r"(\d+)", name))]
