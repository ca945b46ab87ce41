"""Measures that judge a result."""
