"""The drawing behind ``gpucomm.plot``."""
