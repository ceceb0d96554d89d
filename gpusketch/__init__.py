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
    "errors": ("GpusketchError",),
    "dynamic.graph": ("GraphSketch",),
    "dynamic.connectivity": ("ConnectivitySketch",),
    "dynamic.cut": ("CutSketch", "OversampledSketch"),
    "dynamic.rows": ("RowSketch", "RowSample"),
    "insertion.sparsifier": ("InsertionSparsifier",),
    "insertion.window": ("WindowSparsifier",),
    "insertion.min_cut": ("MinCutSketch",),
    "hyper.sparsifier": ("HypergraphSparsifier",),
    "hyper.hypergraph": ("Hypergraph",),
    "hyper.error": ("hypergraph_error",),
    "spectral.sparsifier": ("Sparsifier",),
    "spectral.report": ("Report",),
    "spectral.cuts": ("Cut",),
    "spectral.error": ("spectral_error",),
    "oneshot": ("sparsify",),
    "io.saved": ("load",),
    "io.source": ("EdgeReader", "read_graph"),
    "io.writers": ("write_graph",),
    "io.hypergraph_readers": ("read_hypergraph",),
    "io.hypergraph_writers": ("write_hypergraph",),
    "io.plot": ("plot",),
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
