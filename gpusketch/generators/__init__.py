"""Synthetic streams that kernels make from a seed and a place. The same seed gives the same stream in every release."""
