"""Louvain and LFK scans on a Dask cluster. Only ``edges`` loads without Dask."""
