"""The ``gpucomm`` command."""
