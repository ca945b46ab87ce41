"""The shape of cuGraph 26.10's calls. NetworkX answers them, so they say nothing of cuGraph's results."""

import networkx as nx
import pandas as pd

from . import cudf


class Graph:
    def __init__(self):
        self._Impl = None

    def from_cudf_edgelist(
        self,
        input_df,
        source="source",
        destination="destination",
        *,
        weight=None,
        renumber=True,
        store_transposed=False,
        vertices=None,
    ):
        edges, self._several = input_df._data, isinstance(source, list)
        ends = (edges[end].apply(tuple, axis=1) if self._several else edges[end] for end in (source, destination))
        self._Impl = nx.Graph()
        self._Impl.add_nodes_from([] if vertices is None else vertices._data.tolist())
        self._Impl.add_weighted_edges_from(
            zip(*ends, [1] * len(edges) if weight is None else edges[weight], strict=True)
        )
        self._weighted = weight is not None

    def from_dask_cudf_edgelist(self, input_ddf):
        self._Impl = "distributed"

    def is_directed(self):
        return False

    def is_multi_gpu(self):
        return self._Impl == "distributed"

    def decompress_to_edgelist(self):
        edges = nx.to_pandas_edgelist(self._Impl.to_directed(), "src", "dst")[
            ["src", "dst", "weight"][: 2 + self._weighted]
        ]
        if self._several:
            return cudf.DataFrame({f"{i}_{end}": edges[end].str[i] for end in ("src", "dst") for i in (0, 1)})
        return cudf.DataFrame(edges)

    def nodes(self):
        return cudf.Series(sorted(self._Impl))


def _by_vertex(values, name):
    return cudf.DataFrame(pd.DataFrame({"vertex": list(values), name: list(values.values())}))


def louvain(G):  # noqa: N803
    return leiden(G, random_state=0)


def leiden(G, *, random_state=None):  # noqa: N803
    found = nx.community.louvain_communities(G._Impl, seed=random_state)
    labels = {vertex: label for label, members in enumerate(found) for vertex in members}
    return _by_vertex(labels, "partition"), nx.community.modularity(G._Impl, found)


def eigenvector_centrality(G, max_iter=100, tol=1e-6):  # noqa: N803
    return _by_vertex(nx.eigenvector_centrality(G._Impl, max_iter, tol, weight="weight"), "eigenvector_centrality")
