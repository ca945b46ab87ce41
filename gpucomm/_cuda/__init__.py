"""The CUDA back end: launchers for the kernels in ``kernels/``. Only ``runtime`` loads without CuPy."""
