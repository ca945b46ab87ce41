"""Centrality clustering, and its three centralities."""
