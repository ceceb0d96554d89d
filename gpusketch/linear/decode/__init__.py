"""From a linear sketch's state to a sample of its graph, or of its rows."""
