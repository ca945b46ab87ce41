"""Reading graphs and results from files, and writing results."""
