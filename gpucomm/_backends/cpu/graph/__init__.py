"""Building a graph, and the sums and components that every method needs."""
