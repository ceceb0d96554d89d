"""Checks each backend that is present against the NumPy reference."""

import time
from dataclasses import dataclass

import numpy as np

from gpusketch import gallery
from gpusketch.backends import NAMES, Backend, Unavailable, probe
from gpusketch.core.hashing import make_rng
from gpusketch.core.messages import option
from gpusketch.linear.connectivity import ConnectivitySketch
from gpusketch.linear.graph import GraphSketch
from gpusketch.results.sparsifier import Sparsifier
from gpusketch.results.spectral_error import spectral_error

# A barbell of this size is sampled at this ε, and takes a second or two on any backend.
VERTICES = 240
EPSILON = 0.7
TIMED_VERTICES = 4096
TIMED_UPDATES = {"cuda": 2**23, "native": 2**21, "numpy": 2**18}  # a fraction of a second
TIMINGS = 3  # the first one pays for compiling and for page faults


@dataclass
class Diagnosis:
    backend: str
    status: str  # "ok", "missing" or "faulty"
    detail: str
    updates_per_second: float | None = None


def _decoder_fault(backend: Backend, graph: Sparsifier, decoder: str) -> str | None:
    def sketch_on(name: str) -> GraphSketch:
        sketch = GraphSketch(graph.n, EPSILON, backend=name, decoder=decoder, weight_range=(1, 3), buffer=False)
        sketch.insert(graph.u, graph.v, graph.weight)
        return sketch

    sketch = sketch_on(backend.name)
    sketch.insert(backend.put(graph.v), backend.put(graph.u))  # arrays that are on the device take another path
    sketch.delete(graph.u, graph.v)
    if sketch != sketch_on("numpy"):
        return f"its {decoder} sketch differs from the reference"
    error = spectral_error(graph, sketch.sparsify())
    return f"its {decoder} decoder gave an error of {error:.2f}" if error > EPSILON else None


def find_faults(backend: Backend) -> list[str]:
    graph = gallery.barbell(VERTICES).graph()
    graph.weight = 1.0 + np.arange(len(graph.u)) % 3
    decoders = ["auto"] if backend.name == "numpy" else ["auto", "heavy-hitter"]  # the second is slow in NumPy
    faults = [fault for decoder in decoders if (fault := _decoder_fault(backend, graph, decoder))]
    connectivity = ConnectivitySketch(graph.n, backend=backend.name, buffer=False)
    connectivity.insert(graph.u, graph.v)
    if connectivity.components().any():
        faults.append("it lost a bridge")
    return faults


def _speed(backend: Backend) -> float:
    u, v = make_rng(0).integers(0, TIMED_VERTICES, (2, TIMED_UPDATES[backend.name]), np.int32)
    sketch = GraphSketch(TIMED_VERTICES, backend=backend.name, buffer=False)
    seconds = []
    for _ in range(TIMINGS):
        start = time.perf_counter()
        sketch.insert(u, v)
        backend.synchronize()
        seconds.append(time.perf_counter() - start)
    return len(u) / min(seconds)


def _diagnose(name: str) -> Diagnosis:
    backend = probe(name)
    if isinstance(backend, Unavailable):
        return Diagnosis(name, "faulty" if backend.faulty else "missing", backend.reason)
    speed = None
    try:
        faults = find_faults(backend)
        speed = _speed(backend)
    except Exception as error:  # a diagnosis must outlive whatever the backend does
        faults = [f"{type(error).__name__}: {error}"]
    if faults:
        return Diagnosis(
            name, "faulty", f"{'; '.join(faults)}. Use another {option('backend')}, and report this output", speed
        )
    matches = "" if name == "numpy" else "matches the NumPy reference, and "
    return Diagnosis(name, "ok", f"{matches}recovers within epsilon", speed)


def diagnose() -> list[Diagnosis]:
    return [_diagnose(name) for name in NAMES]
