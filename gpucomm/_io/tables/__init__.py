"""Which column of a table is what, for files and frames alike."""
