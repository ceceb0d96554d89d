"""Hypergraph sparsifiers (Cohen-Addad, Woodruff, Xie and Zhou)."""
