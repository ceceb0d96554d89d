"""What a linear sketch stores: a list of edges, and rows of tables and counters."""
