"""The description length of communities, and rewired copies of a graph."""
