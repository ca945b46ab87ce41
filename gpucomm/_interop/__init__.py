"""Fitting into other libraries."""
