"""Community detection with the same answer on a GPU, on any number of CPU threads and on a cluster.

The examples in docstrings assume ``import gpucomm as gc``, ``numpy as np`` and ``pandas as pd``.
"""

from gpucomm import _released, compat, generators, plot
from gpucomm._algorithms.centrality.clustering import centrality_clustering
from gpucomm._algorithms.centrality.measures import (
    betweenness_centrality,
    clustering_coefficient,
    eigenvector_centrality,
)
from gpucomm._algorithms.cnm import cnm
from gpucomm._algorithms.inference.chance import significance
from gpucomm._algorithms.inference.methods import detect, subdivide
from gpucomm._algorithms.inference.overlap import overlapping
from gpucomm._algorithms.lfk.cover import lfk, natural_community
from gpucomm._algorithms.lfk.scan import lfk_scan
from gpucomm._algorithms.louvain.ensembles import consensus, resolution_scan
from gpucomm._algorithms.louvain.methods import leiden, louvain
from gpucomm._backends.cpu.runtime.threads import get_threads, set_threads
from gpucomm._core.errors import ClusterError, ConvergenceWarning, DeviceError, InputError, InputWarning
from gpucomm._distributed.edges import DistributedEdges
from gpucomm._graph.graph import Graph
from gpucomm._graph.read import read_graph
from gpucomm._metrics.adjusted import ami, ari
from gpucomm._metrics.information import nmi, overlapping_nmi
from gpucomm._metrics.modularity import modularity
from gpucomm._metrics.quality import quality
from gpucomm._report.page import write_report
from gpucomm._results.cover import Cover
from gpucomm._results.files import write_result
from gpucomm._results.partition import Dendrogram, Partition
from gpucomm._results.resolution_scan import ResolutionScan
from gpucomm._results.scan import Scan
from gpucomm._results.significance import Significance

__version__ = "0.2.0"

__all__ = [
    "ClusterError",
    "ConvergenceWarning",
    "Cover",
    "Dendrogram",
    "DeviceError",
    "DistributedEdges",
    "Graph",
    "InputError",
    "InputWarning",
    "Partition",
    "ResolutionScan",
    "Scan",
    "Significance",
    "ami",
    "ari",
    "betweenness_centrality",
    "centrality_clustering",
    "clustering_coefficient",
    "cnm",
    "compat",
    "consensus",
    "detect",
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
    "overlapping",
    "overlapping_nmi",
    "plot",
    "quality",
    "read_graph",
    "resolution_scan",
    "set_threads",
    "significance",
    "subdivide",
    "write_report",
    "write_result",
]

# Pickles, help() and tracebacks then give the public names, which will not move.
for _name in set(__all__) - {"compat", "generators", "plot"}:
    globals()[_name].__module__ = __name__
_released.register()
