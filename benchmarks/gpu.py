"""The comparison with cuGraph, on a GPU."""

from __future__ import annotations

import numpy as np

import gpucomm as gc
from benchmarks import peers
from benchmarks.measure import column, partition_judge, race, speedup, verify, warm_up
from benchmarks.methods import LARGE
from benchmarks.suite import Section, Suite, at_least
from gpucomm._interop import cugraph_peer


def against_cugraph(suite: Suite) -> Section:
    if not cugraph_peer.available():
        return Section("Not run: it needs a GPU and cuGraph.")
    contestants, rows, agreement = peers.on_the_gpu(), [], []
    first_calls = warm_up(contestants)
    for name, graph in suite.graphs(LARGE, 10_000_000):
        rows += race(name, graph, contestants, partition_judge(graph), suite.repeats)
        built, expected = cugraph_peer.build(graph), gc.louvain(graph, device="cpu")
        device = graph.to_device("cuda")
        for form in (device, gc.Graph.from_edgelist(device.to_frame(), vertices=device.vertices), built):
            verify(gc.nmi(gc.louvain(form).labels, expected.labels) == 1, "the GPU's labels differ from the CPU's")
        vector = gc.eigenvector_centrality(graph, device="cuda")
        theirs = cugraph_peer.eigenvector(graph)
        leading = theirs > 1e-3 * theirs.max()  # cuGraph's vector lies in one component
        agreement.append(
            {
                "graph": name,
                "NMI with cuGraph's Louvain": gc.nmi(expected.labels, cugraph_peer.labels(cugraph_peer.louvain(built))),
                "eigenvector, largest difference": np.abs(vector - theirs)[leading].max(),
            }
        )
    targets = []
    for ours, peer in (("louvain on GPU", "cuGraph Louvain"), ("leiden on GPU", "cuGraph Leiden")):
        targets.append(at_least(f"{ours}, times cuGraph's speed", speedup(rows, ours, peer), 1))
        lead = column(rows, ours, "modularity") - column(rows, peer, "modularity")
        targets.append(at_least(f"{ours}, least lead in modularity", lead.min(), -0.002))
    return Section(
        "On this machine's GPU.", {"runs": rows, "agreement": agreement, "compiling or loading": first_calls}, targets
    )
