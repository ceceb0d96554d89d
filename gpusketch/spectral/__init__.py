"""The Sparsifier and its answers, and what every method shares: solver, resistances, sampler and degree fit."""
