"""A module for each format of hypergraphs."""
