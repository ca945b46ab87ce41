"""Other libraries' signatures, so that switching to gpucomm changes one line. None of them is imported."""

from gpucomm.compat import cugraph, graspologic, scanpy

__all__ = ["cugraph", "graspologic", "scanpy"]
