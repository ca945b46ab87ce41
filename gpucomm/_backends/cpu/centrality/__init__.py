"""The power iteration, betweenness, triangles, and attaching central vertices."""
