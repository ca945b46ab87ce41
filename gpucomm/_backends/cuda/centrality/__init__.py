"""The power iteration, triangles, and attaching central vertices."""
