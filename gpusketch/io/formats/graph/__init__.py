"""A module for each format of graphs."""
