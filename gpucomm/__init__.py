"""Community detection with the same answer on a GPU, on any number of CPU threads and on a cluster."""

from gpucomm import generators, plot
from gpucomm._algorithms.centralities import betweenness_centrality, clustering_coefficient, eigenvector_centrality
from gpucomm._algorithms.centrality_clustering import centrality_clustering
from gpucomm._algorithms.cnm import cnm
from gpucomm._algorithms.lfk import lfk, natural_community
from gpucomm._algorithms.lfk_scan import lfk_scan
from gpucomm._algorithms.louvain import leiden, louvain
from gpucomm._cpu.team import get_threads, set_threads
from gpucomm._distributed.edges import DistributedEdges
from gpucomm._errors import ClusterError, ConvergenceWarning, DeviceError, InputError
from gpucomm._graph.graph import Graph
from gpucomm._io.read import read_graph
from gpucomm._io.results import write_result
from gpucomm._metrics.information import nmi, overlapping_nmi
from gpucomm._metrics.modularity import modularity
from gpucomm._metrics.quality import quality
from gpucomm._report.page import write_report
from gpucomm._results.cover import Cover
from gpucomm._results.dendrogram import Dendrogram
from gpucomm._results.partition import Partition
from gpucomm._results.scan import Scan

__version__ = "0.1.0"

__all__ = [
    "ClusterError",
    "ConvergenceWarning",
    "Cover",
    "Dendrogram",
    "DeviceError",
    "DistributedEdges",
    "Graph",
    "InputError",
    "Partition",
    "Scan",
    "betweenness_centrality",
    "centrality_clustering",
    "clustering_coefficient",
    "cnm",
    "eigenvector_centrality",
    "generators",
    "get_threads",
    "leiden",
    "lfk",
    "lfk_scan",
    "louvain",
    "modularity",
    "natural_community",
    "nmi",
    "overlapping_nmi",
    "plot",
    "quality",
    "read_graph",
    "set_threads",
    "write_report",
    "write_result",
]
