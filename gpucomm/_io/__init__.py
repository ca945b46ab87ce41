"""Files and tables to rows of edges, and tables to files. Nothing here knows of graphs."""
