"""Louvain and Leiden, which share one multilevel driver."""
