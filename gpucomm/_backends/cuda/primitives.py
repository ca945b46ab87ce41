"""``protocol.Backend`` on device arrays."""

from gpucomm._backends.cuda.centrality.attach import attach
from gpucomm._backends.cuda.centrality.multiply import CudaMultiplier
from gpucomm._backends.cuda.centrality.neighbours import count_triangles, highest_neighbour
from gpucomm._backends.cuda.graph.build import number_scattered, sum_runs, symmetrise
from gpucomm._backends.cuda.graph.changes import changed_rows
from gpucomm._backends.cuda.graph.components import components
from gpucomm._backends.cuda.graph.labels import count_labels, rank_by_size, relabel, sum_by_label
from gpucomm._backends.cuda.graph.packing import mark_ids, pack
from gpucomm._backends.cuda.graph.weights import quantise_rows, weigh
from gpucomm._backends.cuda.louvain.level import CudaLevel
from gpucomm._backends.packing import distinct_pairs, id_range, loop_rows, sort_rows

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

make_level = CudaLevel.from_csr
make_multiplier = CudaMultiplier
