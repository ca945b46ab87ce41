"""Overlapping communities by local fitness, and the scan over α."""
