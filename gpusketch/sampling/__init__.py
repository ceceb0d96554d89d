"""Samples of edges and hyperedges: their scores, the draw, and the fit of their degrees."""
