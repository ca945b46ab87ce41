"""``Cover``: communities that may overlap."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gpucomm._backends.cpu.graph.links import cover_links
from gpucomm._backends.cpu.lfk.covering import CoverArrays
from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._backends.cuda.runtime.gpu import device_of
from gpucomm._backends.weights import integer_degrees
from gpucomm._core.fixed_point import search_scale
from gpucomm._core.pickling import State, Versioned
from gpucomm._core.subgraphs import offsets_of, row_entries
from gpucomm._core.types import Array, FilePath, VertexValues
from gpucomm._graph.graph import Graph
from gpucomm._results import notebook
from gpucomm._results.labels import describe_sizes, group_ids
from gpucomm._results.profile import profile_frame
from gpucomm._results.summary import Members, summary_frame, tallies

if TYPE_CHECKING:
    import pandas as pd


@fixed_threads
class Cover(Versioned):
    """Communities that may overlap, and that hold every vertex at least once.

    Community 0 is the largest; equal sizes go by smallest member.

    Examples
    --------
    >>> bow_tie = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 2)]
    >>> cover = gc.lfk(bow_tie, alpha=1.5)
    >>> cover.sizes.tolist(), cover.shared_vertices.tolist()
    ([3, 3], [2])
    """

    def __init__(self, _graph: Graph, _found: CoverArrays, _alpha: float) -> None:
        self._graph, self._alpha = _graph, _alpha
        sizes, members = _found.sizes, _found.members
        offsets = offsets_of(sizes)
        smallest = np.minimum.reduceat(members, offsets[:-1]) if len(sizes) else sizes
        order = np.lexsort((smallest, -sizes))
        rows = row_entries(offsets[order], offsets[order + 1])[1]
        # Only short runs are now out of order, which suits the stable sort.
        rows = rows[np.argsort(np.repeat(np.arange(len(order)) << 32, sizes[order]) | members[rows], kind="stable")]
        self._found = CoverArrays(*(array[order] for array in _found[:3]), *(array[rows] for array in _found[3:]))

    def _to_state(self) -> State:
        return {"graph": self._graph, "alpha": self._alpha, "communities": self._found._asdict()}

    def _from_state(self, state: State) -> None:
        self._graph, self._alpha, self._found = state["graph"], state["alpha"], CoverArrays(**state["communities"])

    @property
    def vertices(self) -> NDArray[Any]:
        """The graph's vertex ids, in order."""
        return self._graph.vertices

    @property
    def alpha(self) -> float:
        """The α at which the communities were grown."""
        return self._alpha

    @property
    def n_communities(self) -> int:
        """The number of communities."""
        return len(self._found.sizes)

    @property
    def sizes(self) -> NDArray[np.int64]:
        """The number of members of each community."""
        return self._graph._result(self._found.sizes)

    @cached_property
    def mean_fitness(self) -> float:
        """The communities' mean fitness at α = 1, by which the paper tells covers apart."""
        shares = np.sort(self._found.inner / self._found.total.clip(min=1))  # equal covers, equal bits
        return float(shares.mean()) if len(shares) else 0.0

    @property
    def shared_vertices(self) -> NDArray[Any]:
        """The ids of the vertices that are in more than one community."""
        with device_of(self._graph._csr.indptr):
            return self._graph._ids_at(np.flatnonzero(self._counts > 1))

    @property
    def overlap(self) -> float:
        """The fraction of vertices that are shared."""
        return float((self._counts > 1).mean()) if len(self._counts) else 0.0

    @cached_property
    def _counts(self) -> Array:
        return np.bincount(self._found.members, minlength=self._graph.n_vertices)

    @property
    def _numbers(self) -> Array:
        return np.arange(self.n_communities)

    @property
    def _owners(self) -> Array:
        """Each membership's community."""
        return np.repeat(np.arange(self.n_communities, dtype=np.int32), self._found.sizes)

    @cached_property
    def _incidence(self) -> Any:
        return incidence(self._owners, self._found.members, self._graph.n_vertices)

    def communities(self) -> list[set[Any]]:
        """List each community's members.

        Returns
        -------
        list of set
            The vertex ids, largest community first.

        Examples
        --------
        >>> bow_tie = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 2)]
        >>> cover = gc.lfk(bow_tie, alpha=1.5)
        >>> cover.communities()
        [{0, 1, 2}, {2, 3, 4}]
        """
        return group_ids(self._graph._keys, self._found.members, self._found.sizes)

    def is_above(self, other: Cover) -> bool:
        """Tell whether this cover is higher than another in the paper's hierarchy.

        Parameters
        ----------
        other : Cover
            A cover of the same vertices.

        Returns
        -------
        bool
            Whether each of the other's communities lies within one of these.

        Examples
        --------
        >>> bow_tie = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 2)]
        >>> cover = gc.lfk(bow_tie, alpha=1.5)
        >>> gc.lfk(bow_tie, alpha=0.5).is_above(cover)
        True
        """
        if not np.array_equal(self._graph._keys, other._graph._keys):
            raise ValueError("the two covers are of different vertices")
        shared = (other._incidence @ self._incidence.T).tocoo()
        return len(np.unique(shared.row[shared.data == other._found.sizes[shared.row]])) == other.n_communities

    def to_frame(self) -> pd.DataFrame:
        """Give a row for each membership, in order of vertex.

        Returns
        -------
        pandas.DataFrame or cudf.DataFrame
            The columns ``vertex``, ``community`` and ``fitness``, which is what the community's fitness would
            lose without the vertex.

        Examples
        --------
        >>> bow_tie = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 2)]
        >>> cover = gc.lfk(bow_tie, alpha=1.5)
        >>> cover.to_frame()["vertex"].tolist()
        [0, 1, 2, 2, 3, 4]
        """
        with device_of(self._graph._csr.indptr):
            return self._graph._frame(self._columns())

    def _columns(self) -> dict[str, Array]:
        csr, found, owners = self._graph._on_host._csr, self._found, self._owners
        degrees, outgoing = integer_degrees(csr, scale := search_scale(csr))[1]
        degrees, unit = (degrees, scale.base) if outgoing is None else (2 * (degrees - outgoing), scale.base / 2)

        def fitness(inner: Array, total: Array) -> Array:
            share = inner / total.clip(min=1)
            with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
                return np.where(share > 0, share * (total / scale.factor * unit) ** (1 - self._alpha), 0.0)

        inner, total = found.inner[owners], found.total[owners]
        lost = fitness(inner, total) - fitness(inner - found.member_inner, total - degrees[found.members])
        rows = np.argsort(found.members, kind="stable")
        members, sides = found.members[rows], self._graph._vertex_columns().get("side")
        columns = {"vertex": self._graph._ids_at(members), "community": owners[rows], "fitness": lost[rows]}
        return columns if sides is None else columns | {"side": sides[members]}

    def summary(self, attribute: VertexValues | None = None, *, members: int = 3) -> pd.DataFrame:
        """Describe each community. A shared vertex counts in each of its communities.

        Parameters
        ----------
        attribute : dict, Series, dataframe or array, optional
            A value for each vertex: by id, or in the order of the vertices.
        members : int, default 3
            How many ids to list in ``top_members``.

        Returns
        -------
        pandas.DataFrame or cudf.DataFrame
            A row a community, with the columns of `Partition.summary`.

        Examples
        --------
        >>> bow_tie = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 2)]
        >>> cover = gc.lfk(bow_tie, alpha=1.5)
        >>> cover.summary()["density"].tolist()
        [1.0, 1.0]
        """
        return summary_frame(self, attribute, members)

    def profile(self, table: VertexValues | FilePath) -> pd.DataFrame:
        """Tell which values each community has more often than chance would give it.

        Parameters
        ----------
        table : dataframe, path, dict, Series or array
            As for `Partition.profile`.

        Returns
        -------
        pandas.DataFrame or cudf.DataFrame
            With the columns of `Partition.profile`.

        Examples
        --------
        >>> cover = gc.lfk(gc.generators.ring_of_cliques(3, 9).graph)
        >>> cover.profile(["red"] * 9 + ["blue"] * 18).to_numpy().tolist()[0][:4]
        [0, 'attribute', 'red', 9]
        """
        return profile_frame(self, table)

    def _members(self) -> Members:
        return Members(self._found.members, self._owners)

    def _tallies(self) -> Array:
        sizes, members = self._found.sizes, self._found.members
        return tallies(self._graph._on_host._csr, lambda csr: cover_links(csr, sizes, members), members)

    def _headline(self) -> str:
        return (
            f"{self.n_communities:,} communit{'y' if self.n_communities == 1 else 'ies'} of "
            f"{self._graph.n_vertices:,} vertices, {np.count_nonzero(self._counts > 1):,} shared, alpha {self._alpha:g}"
        )

    def _repr_html_(self) -> str:
        return notebook.sizes_table(f"Cover: {self._headline()}", self._found.sizes, self._numbers)

    def _memberships(self) -> tuple[Array, Array]:
        return self._graph._keys[self._found.members], self._owners

    def _vertex_attributes(self) -> dict[str, Array]:
        """For GraphML: each vertex's largest community, and all of them."""
        owners, bounds = self._owners[np.argsort(self._found.members, kind="stable")], offsets_of(self._counts)
        texts = list(map(str, owners.tolist()))
        listed = [" ".join(texts[start:end]) for start, end in pairwise(bounds)]
        return {"community": owners[bounds[:-1]], "communities": np.array(listed, object)}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Cover):
            return NotImplemented
        return set(map(frozenset, self.communities())) == set(map(frozenset, other.communities()))

    def __hash__(self) -> int:
        return hash(self._found.sizes.tobytes())

    def __repr__(self) -> str:
        return f"<Cover: {self._headline()}, sizes {describe_sizes(self._found.sizes)}>"


def incidence(communities: Array, vertices: Array, n: int) -> Any:
    """A sparse 0-1 matrix with a row for each community."""
    from scipy import sparse

    shape = (int(communities.max(initial=-1)) + 1, n)
    matrix = sparse.csr_array((np.ones(len(vertices), np.int32), (communities, vertices)), shape)
    matrix.data.fill(1)  # a repeated row is one membership
    return matrix
