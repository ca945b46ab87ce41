"""The CUDA back end: each launcher stands beside its ``.cu`` file."""
