"""The primitives that the methods are written against, on the CPU and in CUDA."""
