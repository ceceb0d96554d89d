"""Each stage's speed on one backend, beside what its memory can do. `doctor --benchmark` prints them."""

import platform
import time
from collections.abc import Callable, Iterator
from importlib.metadata import version
from typing import NamedTuple

import numpy as np

from gpusketch.backends import Backend
from gpusketch.backends.updates import check_updates
from gpusketch.core.arrays import to_host
from gpusketch.core.hashing import make_rng
from gpusketch.core.progress import readable_size
from gpusketch.generators.stream import synthetic
from gpusketch.linalg.adjacency import Adjacency
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.resistance import COLUMNS
from gpusketch.linear.graph import GraphSketch
from gpusketch.pipeline.points import sparsify_points
from gpusketch.summary import forget_result

TIMINGS = 3  # the first one pays for compiling and for page faults
EPSILON = 0.5
VERTICES = {"cuda": 2**17, "native": 2**15, "numpy": 2**11}  # the whole page then takes under a minute
UPDATES_PER_VERTEX = 64
RECOVERED_DEGREE = 1000
VERTICES_PER_RECOVERED = 8  # recovery and the points take this share of the vertices
POINT_COORDINATES = 32


class Speed(NamedTuple):
    stage: str
    per_second: float
    unit: str


def seconds_taken(backend: Backend, work: Callable[[], object]) -> float:
    backend.synchronize()
    start = time.perf_counter()
    work()
    backend.synchronize()
    return time.perf_counter() - start


def best_rate(backend: Backend, amount: int, work: Callable[[], object]) -> float:
    return amount / min(seconds_taken(backend, work) for _ in range(TIMINGS))


class IngestTrial:
    """Random updates, for a sketch with all its rows."""

    def __init__(self, backend: Backend, n: int, count: int) -> None:
        self.backend = backend
        self.n = n
        self.count = count
        self.u, self.v = make_rng(0).integers(0, n, (2, count), np.int32)
        self.placed = (backend.put(self.u), backend.put(self.v))

    def rate_of_insert(self, *columns: np.ndarray) -> float:
        weight_range = (1.0, 2.0) if len(columns) > 2 else None
        sketch = GraphSketch(self.n, EPSILON, backend=self.backend.address, weight_range=weight_range, buffer=False)

        def work() -> int:
            sketch.insert(*columns)
            return sketch.nbytes  # which works in the updates that wait

        return best_rate(self.backend, self.count, work)

    def rate_from_host(self) -> float:
        return self.rate_of_insert(self.u, self.v)


def machine(backend: Backend) -> dict[str, str]:
    facts = {"gpusketch": version("gpusketch"), "python": platform.python_version(), "numpy": np.__version__}
    facts |= {"system": platform.platform(), "backend": backend.address, "free": readable_size(backend.free_bytes())}
    if backend.xp is not np:
        runtime = backend.xp.cuda.runtime
        facts["cupy"] = backend.xp.__version__
        facts["device"] = runtime.getDeviceProperties(runtime.getDevice())["name"].decode()
        facts["driver"] = str(runtime.driverGetVersion())
    return facts


def _limits(trial: IngestTrial) -> Iterator[Speed]:
    """On a table too large for the cache."""
    backend = trial.backend
    xp = backend.xp
    table = xp.ones(4 * trial.count, dtype=np.uint64)
    twin = xp.empty_like(table)
    yield Speed("copy", best_rate(backend, table.nbytes, lambda: xp.copyto(twin, table)), "bytes")
    places = backend.put(make_rng(0).integers(0, len(table), trial.count))
    words = twin[: trial.count]
    yield Speed("scattered adds", best_rate(backend, trial.count, lambda: xp.add.at(table, places, words)), "adds")
    if xp is not np:
        on_host = to_host(table)
        yield Speed("upload", best_rate(backend, table.nbytes, lambda: backend.lend([on_host])), "bytes")


def _ingest(trial: IngestTrial) -> Iterator[Speed]:
    backend = trial.backend
    u, v = trial.placed
    source = synthetic("random", trial.n, min(2 * trial.count / trial.n**2, 1), backend=backend.address)
    yield Speed("generate", best_rate(backend, trial.count, lambda: list(source)), "updates")
    yield Speed("check", best_rate(backend, trial.count, lambda: check_updates(backend, trial.n, u, v)), "updates")
    if backend.xp is not np:
        yield Speed("insert from the device", trial.rate_of_insert(u, v), "updates")
    yield Speed("insert from the host", trial.rate_from_host(), "updates")
    weight = make_rng(0).uniform(1, 2, trial.count)
    yield Speed("the same with weights", trial.rate_of_insert(trial.u, trial.v, weight), "updates")


def _recovery(trial: IngestTrial) -> Iterator[Speed]:
    backend = trial.backend
    adjacency = Adjacency.of(Graph(backend, trial.n, *trial.placed, backend.xp.ones(trial.count)))
    block = backend.xp.ones((trial.n, COLUMNS), dtype=np.float32)
    rate = best_rate(backend, trial.count, lambda: adjacency.laplacian_times(block))
    yield Speed(f"sparse product, {COLUMNS} columns", rate, "edges")

    n = trial.n // VERTICES_PER_RECOVERED
    sketch = GraphSketch(n, EPSILON, backend=backend.address)
    for u, v, *_ in synthetic("random", n, min(RECOVERED_DEGREE / n, 1), backend=backend.address):
        sketch.insert(u, v)

    def recover() -> None:
        forget_result(sketch)
        sketch.sparsify()

    yield Speed("recover", best_rate(backend, n, recover), "vertices")
    points = make_rng(0).normal(size=(n, POINT_COORDINATES))
    pairs = n * (n - 1) // 2
    yield Speed("points", best_rate(backend, pairs, lambda: sparsify_points(points, backend=backend.address)), "pairs")


def measure(backend: Backend) -> Iterator[Speed]:
    n = VERTICES[backend.name]
    trial = IngestTrial(backend, n, UPDATES_PER_VERTEX * n)
    for stages in (_limits, _ingest, _recovery):
        yield from stages(trial)
