"""Other libraries' signatures, so that switching to gpucomm changes an import. None of them is imported."""

from gpucomm.compat import cugraph, graspologic, graspologic_native, scanpy

__all__ = ["cugraph", "graspologic", "graspologic_native", "scanpy"]
