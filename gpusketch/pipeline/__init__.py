"""A source becomes a summary: the methods, the rule for edges listed both ways, checkpoints and workers."""
