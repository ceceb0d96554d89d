"""What a linear sketch stores: a buffer of edges, or tables and counters."""
