"""Checks each backend that is present against the NumPy reference."""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from gpusketch import gallery
from gpusketch.backends import NAMES, Backend, Unavailable, probe
from gpusketch.core.arrays import to_host
from gpusketch.core.hashing import make_rng
from gpusketch.core.messages import option
from gpusketch.generators.stream import synthetic
from gpusketch.linear.connectivity import ConnectivitySketch
from gpusketch.linear.graph import GraphSketch
from gpusketch.pipeline.speeds import IngestTrial
from gpusketch.results.sparsifier import Sparsifier
from gpusketch.results.spectral_error import spectral_error

# A barbell of this size is sampled at this ε, and takes a second or two on any backend.
VERTICES = 240
EPSILON = 0.7
THREADS = 4
CORE_VERTICES = 300  # nearly a clique of this size earns rows at this ε
CORE_EPSILON = 0.9
TIMED_VERTICES = 4096
TIMED_UPDATES = {"cuda": 2**23, "native": 2**21, "numpy": 2**18}  # a fraction of a second


@dataclass
class Diagnosis:
    backend: str
    status: str  # "ok", "missing" or "faulty"
    detail: str
    updates_per_second: float | None = None
    checks: dict[str, str] = field(default_factory=dict)  # "ok", or what went wrong


@functools.cache
def _barbell() -> Sparsifier:
    graph = gallery.barbell(VERTICES).graph()
    graph.weight = 1.0 + np.arange(len(graph.u)) % 3
    return graph


def _sketch_on(backend: str, decoder: str = "auto") -> GraphSketch:
    graph = _barbell()
    sketch = GraphSketch(graph.n, EPSILON, backend=backend, decoder=decoder, weight_range=(1, 3), buffer=False)
    sketch.insert(graph.u, graph.v, graph.weight)
    return sketch


def _decoder_fault(backend: Backend, decoder: str = "auto") -> str | None:
    graph = _barbell()
    sketch = _sketch_on(backend.address, decoder)
    sketch.insert(backend.put(graph.v), backend.put(graph.u))  # arrays that are on the device take another path
    sketch.delete(graph.u, graph.v)
    if sketch != _sketch_on("numpy", decoder):
        return f"its {decoder} sketch differs from the reference"
    error = spectral_error(graph, sketch.sparsify())
    return f"its {decoder} decoder gave an error of {error:.2f}" if error > EPSILON else None


def _connectivity_fault(backend: Backend) -> str | None:
    sketch = ConnectivitySketch(VERTICES, backend=backend.address, buffer=False)
    sketch.insert(_barbell().u, _barbell().v)
    return "it lost a bridge" if sketch.components().any() else None


def _generator_fault(backend: Backend) -> str | None:
    ours, reference = (
        np.concatenate([to_host(batch.u) for batch in synthetic("kronecker", VERTICES, 0.2, backend=name)])
        for name in (backend.address, "numpy")
    )
    return None if np.array_equal(ours, reference) else "its generator differs from the reference"


def _ingest_fault(backend: Backend) -> str | None:
    """At default settings, on a graph whose core earns rows while its fringe stays listed."""
    core = make_rng(0).integers(0, CORE_VERTICES, (2, CORE_VERTICES**2))
    fringe = make_rng(1).integers(0, 2 * CORE_VERTICES, (2, CORE_VERTICES))
    ours, reference = (
        GraphSketch(2 * CORE_VERTICES, CORE_EPSILON, backend=name) for name in (backend.address, "numpy")
    )
    for sketch in (ours, reference):
        sketch.insert(*core)
        sketch.insert(*fringe)
    return (
        None
        if ours.nbytes == reference.nbytes and ours == reference
        else "its lists and rows differ from the reference"
    )


def _threads_fault(backend: Backend) -> str | None:
    with ThreadPoolExecutor(THREADS) as pool:
        first, *others = pool.map(lambda _: _sketch_on(backend.address).sparsify().weight, range(THREADS))
    return None if all(np.array_equal(first, other) for other in others) else "one seed gave several results"


def _checks_for(backend: Backend) -> dict[str, Callable[[Backend], str | None]]:
    checks: dict[str, Callable[[Backend], str | None]] = {"sketch and recover": _decoder_fault}
    checks["connectivity"] = _connectivity_fault
    if backend.name != "numpy":  # which is the reference, and slow at the first of these
        checks["heavy-hitter decoder"] = functools.partial(_decoder_fault, decoder="heavy-hitter")
        checks["generator"] = _generator_fault
        checks["lists and rows"] = _ingest_fault
    if backend.name == "cuda":
        checks["threads and repeats"] = _threads_fault
    return checks


def run_checks(backend: Backend) -> dict[str, str]:
    outcomes = {}
    for name, check in _checks_for(backend).items():
        try:
            outcomes[name] = check(backend) or "ok"
        except Exception as error:  # a diagnosis must outlive whatever the backend does
            outcomes[name] = f"{type(error).__name__}: {error}"
    return outcomes


def _diagnose(name: str) -> Diagnosis:
    backend = probe(name)
    if isinstance(backend, Unavailable):
        return Diagnosis(name, "faulty" if backend.faulty else "missing", backend.reason)
    checks = run_checks(backend)
    if faults := dict.fromkeys(outcome for outcome in checks.values() if outcome != "ok"):
        detail = f"{'; '.join(faults)}. Use another {option('backend')}, and report this output"
        return Diagnosis(name, "faulty", detail, checks=checks)

    trial = IngestTrial(backend, TIMED_VERTICES, TIMED_UPDATES[name])
    matches = "" if name == "numpy" else "matches the NumPy reference, and "
    return Diagnosis(name, "ok", f"{matches}recovers within epsilon", trial.rate_from_host(), checks)


def diagnose() -> list[Diagnosis]:
    return [_diagnose(name) for name in NAMES]
