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
from typing import TYPE_CHECKING

__version__ = "0.2.0"

# Each name is imported on first use, so that the command starts without NumPy and SciPy.
_HOMES = {
    "core.batch": ("Batch",),
    "core.errors": ("BackendError", "GpusketchError", "InputError", "OutOfMemoryError", "WriteError"),
    "generators.stream": ("Synthetic", "synthetic"),
    "insertion.graph.min_cut": ("MinCutSketch",),
    "insertion.graph.sparsifier": ("InsertionSparsifier",),
    "insertion.graph.window": ("WindowSparsifier",),
    "insertion.hypergraph.sparsifier": ("HypergraphSparsifier",),
    "io.writers": ("write_graph", "write_hypergraph"),
    "linalg.streamed": ("ErrorBound",),
    "linear.connectivity": ("ConnectivitySketch",),
    "linear.cut": ("CutSketch", "OversampledSketch"),
    "linear.graph": ("GraphSketch",),
    "linear.rows": ("RowSample", "RowSketch"),
    "pipeline.check": ("streamed_error",),
    "pipeline.compare": ("plot", "spectral_error"),
    "pipeline.oneshot": ("sparsify",),
    "pipeline.points": ("sparsify_points",),
    "pipeline.reader": ("EdgeReader", "read_graph", "read_hypergraph"),
    "pipeline.saved": ("load",),
    "pipeline.summarise": ("summarise",),
    "results.cut": ("Cut",),
    "results.hypergraph": ("Hypergraph",),
    "results.hypergraph_error": ("hypergraph_error",),
    "results.report": ("Report",),
    "results.sparsifier": ("Sparsifier",),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
_MODULES = ("distributed", "gallery")

if TYPE_CHECKING:  # the same names, for type checkers and editors
    from gpusketch import distributed as distributed
    from gpusketch import gallery as gallery
    from gpusketch.core.batch import Batch as Batch
    from gpusketch.core.errors import BackendError as BackendError
    from gpusketch.core.errors import GpusketchError as GpusketchError
    from gpusketch.core.errors import InputError as InputError
    from gpusketch.core.errors import OutOfMemoryError as OutOfMemoryError
    from gpusketch.core.errors import WriteError as WriteError
    from gpusketch.generators.stream import Synthetic as Synthetic
    from gpusketch.generators.stream import synthetic as synthetic
    from gpusketch.insertion.graph.min_cut import MinCutSketch as MinCutSketch
    from gpusketch.insertion.graph.sparsifier import InsertionSparsifier as InsertionSparsifier
    from gpusketch.insertion.graph.window import WindowSparsifier as WindowSparsifier
    from gpusketch.insertion.hypergraph.sparsifier import HypergraphSparsifier as HypergraphSparsifier
    from gpusketch.io.writers import write_graph as write_graph
    from gpusketch.io.writers import write_hypergraph as write_hypergraph
    from gpusketch.linalg.streamed import ErrorBound as ErrorBound
    from gpusketch.linear.connectivity import ConnectivitySketch as ConnectivitySketch
    from gpusketch.linear.cut import CutSketch as CutSketch
    from gpusketch.linear.cut import OversampledSketch as OversampledSketch
    from gpusketch.linear.graph import GraphSketch as GraphSketch
    from gpusketch.linear.rows import RowSample as RowSample
    from gpusketch.linear.rows import RowSketch as RowSketch
    from gpusketch.pipeline.check import streamed_error as streamed_error
    from gpusketch.pipeline.compare import plot as plot
    from gpusketch.pipeline.compare import spectral_error as spectral_error
    from gpusketch.pipeline.oneshot import sparsify as sparsify
    from gpusketch.pipeline.points import sparsify_points as sparsify_points
    from gpusketch.pipeline.reader import EdgeReader as EdgeReader
    from gpusketch.pipeline.reader import read_graph as read_graph
    from gpusketch.pipeline.reader import read_hypergraph as read_hypergraph
    from gpusketch.pipeline.saved import load as load
    from gpusketch.pipeline.summarise import summarise as summarise
    from gpusketch.results.cut import Cut as Cut
    from gpusketch.results.hypergraph import Hypergraph as Hypergraph
    from gpusketch.results.hypergraph_error import hypergraph_error as hypergraph_error
    from gpusketch.results.report import Report as Report
    from gpusketch.results.sparsifier import Sparsifier as Sparsifier
else:
    __all__ = sorted(_HOME_OF)

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return importlib.import_module(f"gpusketch.{name}")
        if name not in _HOME_OF:
            raise AttributeError(f"module 'gpusketch' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"gpusketch.{_HOME_OF[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, *_MODULES]
