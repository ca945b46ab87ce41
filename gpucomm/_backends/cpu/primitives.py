"""``protocol.Backend`` on host arrays."""

from gpucomm._backends.cpu.centrality.multiply import CpuMultiplier
from gpucomm._backends.cpu.centrality.neighbours import attach, count_triangles, highest_neighbour
from gpucomm._backends.cpu.graph.build import sum_runs, symmetrise
from gpucomm._backends.cpu.graph.changes import changed_rows
from gpucomm._backends.cpu.graph.components import components
from gpucomm._backends.cpu.graph.labels import count_labels, rank_by_size, relabel, sum_by_label
from gpucomm._backends.cpu.graph.packing import distinct_pairs, id_range, loop_rows, mark_ids, pack, sort_rows
from gpucomm._backends.cpu.graph.scattered import number_scattered
from gpucomm._backends.cpu.graph.weights import quantise_rows, weigh
from gpucomm._backends.cpu.louvain.level import CpuLevel

__all__ = [
    "attach",
    "changed_rows",
    "components",
    "count_labels",
    "count_triangles",
    "distinct_pairs",
    "highest_neighbour",
    "id_range",
    "loop_rows",
    "make_level",
    "make_multiplier",
    "mark_ids",
    "number_scattered",
    "pack",
    "quantise_rows",
    "rank_by_size",
    "relabel",
    "sort_rows",
    "sum_by_label",
    "sum_runs",
    "symmetrise",
    "weigh",
]

make_level = CpuLevel.from_csr
make_multiplier = CpuMultiplier
