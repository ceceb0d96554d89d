"""Subtract two saved sketches of a growing network, and sparsify only what arrived between them."""

import tempfile
from pathlib import Path

import numpy as np

import gpusketch as gs


def main():
    n = 800
    background = gs.gallery.random(n, 0.5)
    new_groups = gs.gallery.blocks([500, 300], inside=0.6, bridges=5, seed=1)

    with tempfile.TemporaryDirectory() as folder:
        sketch = gs.GraphSketch(n)
        for day, arrivals in (("monday", background), ("friday", new_groups)):
            for batch in arrivals.stream(churn=0.2):
                sketch.update(*batch)
            sketch.save(Path(folder, day))
        week = (gs.load(Path(folder, "friday")) - gs.load(Path(folder, "monday"))).sparsify()

    error = gs.spectral_error(new_groups.graph(), week)
    agreement = np.mean(week.clusters(2) == (np.arange(n) >= 500))
    print(
        f"the week in {len(week.u):,} edges, at error {error:.2f}; {agreement:.0%} of vertices in the right new group"
    )
    return error, agreement


if __name__ == "__main__":
    main()
