"""Spectral sparsifiers from streams of edge insertions and deletions.

>>> import gpusketch as gs
>>> sketch = gs.GraphSketch(4)
>>> sketch.insert([0, 1, 2, 0], [1, 2, 3, 3])
>>> sketch.delete(0, 3)
>>> round(sketch.sparsify().resistance(0, 3), 6)
3.0

The names in ``__all__`` and the modules ``gallery`` and ``distributed`` are public. All else may change.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

# Imported on first use, so that the command starts without NumPy and SciPy.
_HOMES = {
    "core.errors": ("GpusketchError",),
    "linear.graph": ("GraphSketch",),
    "linear.connectivity": ("ConnectivitySketch",),
    "linear.cut": ("CutSketch", "OversampledSketch"),
    "linear.rows": ("RowSketch", "RowSample"),
    "insertion.graph.sparsifier": ("InsertionSparsifier",),
    "insertion.graph.window": ("WindowSparsifier",),
    "insertion.graph.min_cut": ("MinCutSketch",),
    "insertion.hypergraph.sparsifier": ("HypergraphSparsifier",),
    "results.hypergraph": ("Hypergraph",),
    "results.hypergraph_error": ("hypergraph_error",),
    "results.sparsifier": ("Sparsifier",),
    "results.report": ("Report",),
    "results.cuts": ("Cut",),
    "results.spectral_error": ("spectral_error",),
    "pipeline.oneshot": ("sparsify",),
    "pipeline.saved": ("load",),
    "pipeline.reader": ("EdgeReader", "read_graph"),
    "io.writers": ("write_graph",),
    "io.formats.hypergraph_readers": ("read_hypergraph",),
    "io.formats.hypergraph_writers": ("write_hypergraph",),
    "results.plot": ("plot",),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name in ("gallery", "distributed"):
        return importlib.import_module(f"gpusketch.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'gpusketch' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"gpusketch.{_HOME_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "distributed", "gallery"]
