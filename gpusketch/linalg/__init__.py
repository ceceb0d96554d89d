"""Linear algebra on graphs: the solver, its hierarchy of clusters, resistances and spectra."""
