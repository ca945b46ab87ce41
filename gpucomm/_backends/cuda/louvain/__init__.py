"""Local moves and aggregation, for Louvain and Leiden."""
