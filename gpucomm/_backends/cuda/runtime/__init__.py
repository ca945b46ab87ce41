"""Finding a GPU, launching kernels, and the headers that they share."""
