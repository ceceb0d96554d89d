"""Opening saved summaries."""

import os
from typing import Any

from gpusketch.backends import get_backend
from gpusketch.core.errors import InputError
from gpusketch.core.storage import PathLike, looks_saved, read_state
from gpusketch.insertion.graph.min_cut import MinCutSketch
from gpusketch.insertion.graph.sparsifier import InsertionSparsifier
from gpusketch.insertion.graph.window import WindowSparsifier
from gpusketch.insertion.hypergraph.sparsifier import HypergraphSparsifier
from gpusketch.linear.connectivity import ConnectivitySketch
from gpusketch.linear.cut import CutSketch, OversampledSketch
from gpusketch.linear.graph import GraphSketch
from gpusketch.linear.rows import RowSketch
from gpusketch.summary import Summary

_CLASSES: tuple[type[Summary], ...] = (
    GraphSketch,
    ConnectivitySketch,
    CutSketch,
    OversampledSketch,
    RowSketch,
    InsertionSparsifier,
    WindowSparsifier,
    MinCutSketch,
    HypergraphSparsifier,
)
KINDS = {kind.__name__: kind for kind in _CLASSES}


def is_saved(path: str) -> bool:
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as file:
        return looks_saved(file.read(10)) or path.endswith((".sketch", ".checkpoint"))


def load(path: PathLike, backend: str = "auto") -> Any:
    """Open any saved summary, on any backend, ready to go on."""
    get_backend(backend)
    state = read_state(path)
    if state["kind"] not in KINDS:
        raise InputError(f"{path} holds a {state['kind']}, which this gpusketch does not know; upgrade it")
    return KINDS[state["kind"]]._from_state(state, backend)
