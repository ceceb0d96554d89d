"""gpusketch demo"""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import gpusketch as gs
from gpusketch.cli.display import conclude
from gpusketch.cli.flags import BackendName, Json, Plot, Seed
from gpusketch.cli.outputs import check_output
from gpusketch.core.progress import readable_size

VERTICES = 600
CHURN = 11  # which makes two million updates


@dataclass
class _Row:
    method: str
    sketch_bytes: int | None
    edges: int
    bridge: float
    error: float
    seconds: float | None

    @classmethod
    def of(cls, method: str, graph: "gs.Sparsifier", sparse: "gs.Sparsifier", seconds: float | None = None) -> Self:
        bridge = sparse.cut(range(VERTICES // 2))
        size = sparse.report.sketch_bytes or None
        return cls(method, size, len(sparse.u), bridge, gs.spectral_error(graph, sparse), seconds)

    def line(self) -> str:
        size = readable_size(self.sketch_bytes) if self.sketch_bytes else "-"
        seconds = f"{self.seconds:.1f}" if self.seconds else "-"
        return f"{self.method:22}{size:>10}{self.edges:>12,}{self.bridge:>8.2f}{self.error:>7.2f}{seconds:>9}"


def _stream(barbell: "gs.gallery.Family") -> Iterator["gs.Batch"]:
    """Until the last batch, the bridge is one of 90,001 edges between the halves."""
    import numpy as np

    half = VERTICES // 2
    u, v = np.divmod(np.arange(half * half), half)
    between = gs.Batch(u, v + half, np.ones(len(u), np.int8), None)
    yield between
    yield from barbell.stream(CHURN)
    yield between._replace(delta=-between.delta)


def demo(seed: Seed = 0, backend: BackendName = "auto", plot: Plot = None, as_json: Json = False) -> None:
    """Run the main job on a stream of two million updates that hides a bridge.

    Example: gpusketch demo
    """
    from gpusketch.core.hashing import make_rng

    if plot:
        check_output(plot, [])
    barbell = gs.gallery.barbell(VERTICES, seed=seed)
    graph = barbell.graph()
    rows = []
    results = []
    for decoder in ("auto", "heavy-hitter"):
        start = time.perf_counter()
        sketch = gs.GraphSketch(VERTICES, seed=seed, backend=backend, decoder=decoder, buffer=False)
        for batch in _stream(barbell):
            sketch.update(*batch)
        sparse = sketch.sparsify()
        rows.append(_Row.of(f"{sparse.report.method} decoder", graph, sparse, time.perf_counter() - start))
        results.append(sparse)
    kept = make_rng(seed).choice(len(graph.u), rows[0].edges, replace=False)
    uniform = gs.Sparsifier(VERTICES, graph.u[kept], graph.v[kept], len(graph.u) / len(kept))
    rows.append(_Row.of("uniform sampling", graph, uniform))
    if plot:
        gs.plot(results[0], plot, graph)

    report = results[0].report
    lines = [
        f"Two cliques of {VERTICES // 2} vertices arrive in {report.updates:,} insertions and deletions "
        f"({report.backend} backend).",
        f"Every edge between them is deleted again, except one bridge. {len(graph.u):,} edges are left.",
        "",
        f"{'ε = 0.5':22}{'sketch':>10}{'edges kept':>12}{'bridge':>8}{'error':>7}{'seconds':>9}",
        *(row.line() for row in rows),
    ]
    facts = {
        "vertices": VERTICES,
        "updates": report.updates,
        "edges": rows[0].edges,
        "sketch_bytes": report.sketch_bytes,
        "backend": report.backend,
        "warnings": [warning for result in results for warning in result.report.warnings],
        "results": [vars(row) for row in rows],
    }
    conclude(facts, lines, as_json)
