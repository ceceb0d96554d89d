"""One tiny saved file of each kind, for each format version.

`python -m tests.compatibility.tiny_files` writes those that are missing.
"""

import tempfile
from pathlib import Path

import numpy as np

import gpusketch as gs
from gpusketch.core.storage import read_state

U, V, WEIGHT = [0, 1, 2, 0], [1, 2, 3, 2], [1.0, 2.0, 3.0, 1.5]
ROWS = np.array([[1.0], [-2.0], [0.5]])
FOLDER = Path(__file__).parents[1] / "stored"


def _graph(kind, *arguments, weighted=True, **options):
    def make():
        summary = kind(4, *arguments, **options)
        ids = {"event": [7, -7, 2**62, 7]} if options.get("events") else {}
        summary.insert(U, V, WEIGHT if weighted else None, **ids)
        summary.names = ["a", "b", "é", 7]
        return summary

    return make


def _rows():
    sketch = gs.RowSketch(ROWS, 0.9)
    sketch.insert([0, 2])
    return sketch


def _hypergraph():
    summary = gs.HypergraphSparsifier(4)
    summary.insert([[0, 1, 2], [2, 3]], [1, 2])
    return summary


def sampled_stream():
    return np.triu_indices(30, 1)


def _sampled():
    summary = gs.InsertionSparsifier(30, max_edges=150)
    summary.insert(*sampled_stream())
    return summary


MAKERS = {
    "buffered": _graph(gs.GraphSketch, weight_range=(1, 3)),
    "peeling": _graph(gs.GraphSketch, 0.9, weight_range=(1, 3), buffer=False),
    "heavy-hitter": _graph(gs.GraphSketch, 0.9, weighted=False, decoder="heavy-hitter", buffer=False),
    "nisan": _graph(gs.GraphSketch, 0.9, weighted=False, sampling_bits="nisan", buffer=False),
    "bits": _graph(gs.GraphSketch, 0.9, weighted=False, weight_range=(1, 3), weight_classes="bits", buffer=False),
    "connectivity": _graph(gs.ConnectivitySketch, 2, weighted=False, buffer=False),
    "cut": _graph(gs.CutSketch, weighted=False, buffer=False),
    "oversampled": _graph(gs.OversampledSketch, weighted=False, buffer=False),
    "events": _graph(gs.GraphSketch, 0.9, weighted=False, events=True, buffer=False),
    "floor": _graph(gs.GraphSketch, floor=2),
    "listed-bits": _graph(gs.GraphSketch, weighted=False, weight_range=(1, 3), weight_classes="bits"),
    "listed-connectivity": _graph(gs.ConnectivitySketch, weighted=False),
    "listed-cut": _graph(gs.CutSketch, weighted=False),
    "listed-oversampled": _graph(gs.OversampledSketch, weighted=False),
    "insertion": _graph(gs.InsertionSparsifier, robust=True),
    "window": _graph(gs.WindowSparsifier, 10),
    "min-cut": _graph(gs.MinCutSketch),
    "sampled": _sampled,
    "rows": _rows,
    "hypergraph": _hypergraph,
}


def write_missing():
    for name, make in MAKERS.items():
        with tempfile.TemporaryDirectory() as folder:
            make().save(made := Path(folder) / "made")
            path = FOLDER / f"v{read_state(made)['version']}-{name}.sketch"
            if not path.exists():
                path.write_bytes(made.read_bytes())


if __name__ == "__main__":
    write_missing()
