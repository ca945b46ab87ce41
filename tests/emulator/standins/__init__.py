"""Strict stand-ins for the parts of CuPy and cuDF that the package may use."""
