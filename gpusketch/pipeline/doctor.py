"""Checks each backend that is present against the NumPy reference."""

import time
from dataclasses import dataclass

import numpy as np

from gpusketch import gallery
from gpusketch.backends import NAMES, Backend, Unavailable, probe
from gpusketch.linear.connectivity import ConnectivitySketch
from gpusketch.linear.graph import GraphSketch
from gpusketch.results.spectral_error import spectral_error


@dataclass
class Diagnosis:
    backend: str
    status: str  # "ok", "missing" or "faulty"
    detail: str
    updates_per_second: float | None = None


def _faults(backend: Backend) -> list[str]:
    faults, graph = [], gallery.barbell(240).graph()
    graph.weight = 1.0 + np.arange(len(graph.u)) % 3
    for decoder in ("auto", "heavy-hitter")[: 1 if backend.name == "numpy" else 2]:
        sketches = [
            GraphSketch(graph.n, 0.7, 0, name, decoder, (1, 3), buffer=False) for name in (backend.name, "numpy")
        ]
        for sketch in sketches:
            sketch.insert(graph.u, graph.v, graph.weight)
        sketches[0].insert(
            backend.put(graph.v), backend.put(graph.u)
        )  # arrays that are on the device take another path
        sketches[0].delete(graph.u, graph.v)
        if sketches[0] != sketches[1]:
            faults.append(f"its {decoder} sketch differs from the reference")
        elif (error := spectral_error(graph, sketches[0].sparsify())) > 0.7:
            faults.append(f"its {decoder} decoder gave an error of {error:.2f}")
    halves = ConnectivitySketch(graph.n, backend=backend.name, buffer=False)
    halves.insert(graph.u, graph.v)
    return faults + ["it lost a bridge"] * bool(halves.components().any())


def _speed(backend: Backend) -> float:
    count = {"cuda": 2**23, "native": 2**21, "numpy": 2**18}[backend.name]
    u, v = np.random.default_rng(0).integers(0, 4096, (2, count), np.int32)
    sketch, seconds = GraphSketch(4096, backend=backend.name, buffer=False), []
    for _ in range(3):
        start = time.perf_counter()
        sketch.insert(u, v)
        backend.synchronize()
        seconds.append(time.perf_counter() - start)
    return count / min(seconds)


def diagnose() -> list[Diagnosis]:
    results = []
    for name in NAMES:
        backend = probe(name)
        if isinstance(backend, Unavailable):
            results.append(Diagnosis(name, "faulty" if backend.faulty else "missing", backend.reason))
            continue
        try:
            faults, speed = _faults(backend), _speed(backend)
        except Exception as error:  # a diagnosis must outlive whatever the backend does
            faults, speed = [f"{type(error).__name__}: {error}"], None
        healthy = (
            "recovers within epsilon" if name == "numpy" else "matches the NumPy reference, and recovers within epsilon"
        )
        detail = "; ".join(faults) + ". Use another --backend, and report this output" if faults else healthy
        results.append(Diagnosis(name, "faulty" if faults else "ok", detail, speed))
    return results
