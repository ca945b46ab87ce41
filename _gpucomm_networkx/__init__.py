"""What NetworkX loads about the backend when it is imported. It is apart so that it imports nothing."""

_LOUVAIN = (
    "Graphs without negative weights. The communities are connected, come largest first, "
    "and are the same for one seed on any hardware, but are not those that NetworkX finds for it."
)


def get_info() -> dict[str, object]:
    return {
        "backend_name": "gpucomm",
        "project": "gpucomm",
        "package": "gpucomm",
        "short_summary": "Community detection with the same answer on GPU and CPU.",
        "functions": {
            "louvain_communities": {"additional_docs": _LOUVAIN},
            "louvain_partitions": {"additional_docs": _LOUVAIN},
            "leiden_communities": {"additional_docs": _LOUVAIN},
            "leiden_partitions": {"additional_docs": _LOUVAIN},
            "greedy_modularity_communities": {
                "additional_docs": "Undirected graphs with positive weights. Equal gains may be taken in another order."
            },
            "modularity": {"additional_docs": "Graphs without negative weights."},
        },
    }
