"""What a back end supplies.

Each method's driver is written once against these primitives. ``cpu.primitives`` and
``cuda.primitives`` both offer them, and give the same results to the bit.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from gpucomm._core.fixed_point import Scale
from gpucomm._core.objective import Masses
from gpucomm._core.schedule import Rule, Stopping, Sweep
from gpucomm._core.types import Array, Csr


class LocalMoves(Protocol):
    """Local moves in progress. Labels lie below 2n, since vertex v may found community n + v."""

    @property
    def labels(self) -> Array: ...

    def sweep(self, rule: Rule) -> Sweep:
        """Give each active vertex one turn; at first, all are active."""

    def settle(self, rule: Rule, salt: int, stopping: Stopping, on_sweeps: Callable[[int], None]) -> float:
        """Sweep until ``stopping`` says so, and give the gain. ``on_sweeps`` hears how many more are done.

        The first sweep has the rule's mode, and the others ``Mode.MOVE``. Each derives its salt from ``salt``.
        """

    def activate(self) -> None:
        """Give every vertex a turn in the next sweep."""

    def pause(self, vertices: Array) -> None:
        """Take the next sweep's turn from the vertices of a mask."""


class Level(Protocol):
    """A graph with integer weights, whose vertices may stand for groups of a finer level."""

    n: int
    entries: int
    masses: Masses

    def localise(self, labels: Array) -> Array:
        """Bring labels into this level's memory."""

    def start_moves(self, labels: Array | None, parents: Array | None = None) -> LocalMoves:
        """Start local moves from the labels, or from singletons."""

    def renumber(self, labels: Array) -> tuple[Array, int]:
        """Number the labels from 0, keeping their order, and count them."""

    def lift(self, labels: Array, groups: Array) -> Array:
        """This level's labels, from those of the finer level that ``groups`` merged into it."""

    def project(self, coarse_labels: Array, groups: Array) -> Array:
        """This level's labels, from those of the next, renumbered."""

    def aggregate(self, groups: Array, count: int) -> Level:
        """The next level."""


class Multiplier(Protocol):
    """A sparse matrix that sums each row in one fixed order."""

    def recur(self, x: Array, previous: Array, gains: Array, shifts: Array, carry: float, steps: int) -> Array:
        """Repeat ``x, previous = gains * (A @ x) + shifts * x - carry * previous, x``, overwriting both.

        A row whose gain is 0 keeps its value.
        """


class Backend(Protocol):
    """A module of primitives over the arrays of one kind of memory."""

    # Building a graph.

    def id_range(self, columns: list[Array]) -> tuple[int, int]:
        """The least and the greatest value of some integer columns, none of them empty."""

    def mark_ids(self, columns: list[Array], low: int, size: int) -> Array:
        """True at ``value - low`` for each value of the columns."""

    def number_scattered(self, columns: list[Array]) -> tuple[Array, list[Array]]:
        """The sorted distinct values of some integer columns, as int64, and each column as int32 places among them."""

    def pack(self, sources: Array, targets: Array, low: int = 0, table: Array | None = None) -> Array:
        """One int64 a row: the smaller end, the larger end, and a bit for the direction.

        An end stands for ``table[end - low]``, or without a table for ``end - low``.
        """

    def distinct_pairs(self, keys: Array) -> Array:
        """Sort packed rows, drop their direction and keep each pair once. ``keys`` is used up."""

    def sort_rows(self, keys: Array, weights: Array) -> Array:
        """Sort packed rows in place, and give their weights in the new order."""

    def loop_rows(self, n: int, pairs: Array) -> Array:
        """Where the self-loops stand among the distinct pairs of n vertices."""

    def sum_runs(self, values: Array, bounds: Array) -> Array:
        """The float sum of each run between two bounds, added from left to right."""

    def symmetrise(
        self, n: int, pairs: Array, weights: Array | None, owned: tuple[int, int] | None = None
    ) -> tuple[Array, Array, Array | None]:
        """The symmetric CSR arrays of sorted, distinct pairs ``low << 32 | high``, without self-loops.

        ``pairs`` is used up. For a shard, the rows outside its ``owned`` range stay empty.
        """

    # Sums and components.

    def quantise_rows(self, csr: Csr, scale: Scale) -> tuple[Array, Array]:
        """The weights in fixed point, and their sum in each row."""

    def weigh(self, csr: Csr, scale: Scale, labels: Array, count: int) -> Array:
        """For each community, its rows' weight inside it and in all, as ``fixed_point.split`` pairs."""

    def sum_by_label(self, labels: Array, values: Array, count: int) -> Array:
        """The sum of the int64 values of each label."""

    def count_labels(self, labels: Array, count: int) -> Array:
        """How many vertices have each of the int32 labels."""

    def relabel(self, numbers: Array, labels: Array) -> Array:
        """``numbers[labels]``, all int32."""

    def rank_by_size(self, roots: Array) -> tuple[Array, Array]:
        """Labels with 0 for the largest community, and the sizes. Equal sizes go by root."""

    def components(self, csr: Csr, labels: Array) -> Array:
        """Each vertex's root: the smallest vertex that it reaches without leaving its label."""

    def changed_rows(self, old: Csr, new: Csr, origins: Array) -> Array:
        """Whether each vertex has other links than before. ``origins`` are int32 places in ``old``, or -1."""

    # Louvain and Leiden.

    def make_level(
        self, indptr: Array, indices: Array, weights: Array | None, masses: Masses, owned: tuple[int, int] | None = None
    ) -> Level:
        """``weights`` are int64, or None if all are 1. A shard moves only its ``owned`` range of vertices."""

    # Centrality clustering.

    def make_multiplier(self, indptr: Array, indices: Array, weights: Array | None) -> Multiplier: ...

    def count_triangles(self, upward: Csr) -> Array:
        """The triangles at each vertex, from each edge in just one direction of an acyclic order."""

    def highest_neighbour(self, csr: Csr, ranks: Array) -> Array:
        """The highest of the neighbours' int32 ranks, or 0 without neighbours."""

    def attach(self, csr: Csr, weights: Array | None, order: Array, labels: Array) -> None:
        """One after another, give vertices the label that they have most integer weight to, or -1."""
