"""The insertion-only summaries of graphs."""
