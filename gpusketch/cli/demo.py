"""gpusketch demo"""

import time
from collections.abc import Iterator
from typing import Any

import gpusketch as gs
from gpusketch.cli.display import check_output, conclude
from gpusketch.cli.flags import BackendName, Json, Plot, Seed
from gpusketch.core.progress import readable_size

VERTICES, CHURN = 600, 11


def _stream(barbell: Any) -> Iterator[Any]:
    """Until the last batch, the bridge is one of 90,001 edges between the halves."""
    import numpy as np

    half = VERTICES // 2
    u, v = np.divmod(np.arange(half * half), half)
    yield u, v + half, 1
    yield from barbell.stream(CHURN)
    yield u, v + half, -1


def demo(seed: Seed = 0, backend: BackendName = "auto", plot: Plot = None, as_json: Json = False) -> None:
    """Run the main job on a stream of two million updates that hides a bridge.

    Example: gpusketch demo
    """
    from gpusketch.core.hashing import make_rng

    if plot:
        check_output(plot, [])
    barbell = gs.gallery.barbell(VERTICES, seed=seed)
    graph, rows, results = barbell.graph(), list[dict[str, Any]](), []

    def add_row(method: str, sparse: Any, nbytes: int | None, seconds: float | None) -> None:
        bridge = sparse.cut(range(VERTICES // 2))
        rows.append(
            {
                "method": method,
                "sketch_bytes": nbytes,
                "edges": len(sparse.u),
                "bridge": bridge,
                "error": gs.spectral_error(graph, sparse),
                "seconds": seconds,
            }
        )

    for decoder in ("auto", "heavy-hitter"):
        start, sketch = (
            time.perf_counter(),
            gs.GraphSketch(VERTICES, seed=seed, backend=backend, decoder=decoder, buffer=False),
        )
        for batch in _stream(barbell):
            sketch.update(*batch)
        results.append(sketch.sparsify())
        add_row(f"{results[-1].report.method} decoder", results[-1], sketch.nbytes, time.perf_counter() - start)
    kept = make_rng(seed).choice(len(graph.u), rows[0]["edges"], replace=False)
    add_row(
        "uniform sampling", gs.Sparsifier(VERTICES, graph.u[kept], graph.v[kept], len(graph.u) / len(kept)), None, None
    )
    if plot:
        gs.plot(results[0], plot, graph)
    report = results[0].report
    lines = [
        f"Two cliques of {VERTICES // 2} vertices arrive in {report.updates:,} insertions and deletions "
        f"({report.backend} backend).",
        f"Every edge between them is deleted again, except one bridge. {len(graph.u):,} edges are left.",
        "",
        f"{'ε = 0.5':22}{'sketch':>10}{'edges kept':>12}{'bridge':>8}{'error':>7}{'seconds':>9}",
        *(
            f"{row['method']:22}{readable_size(row['sketch_bytes']) if row['sketch_bytes'] else '-':>10}"
            f"{row['edges']:>12,}{row['bridge']:>8.2f}{row['error']:>7.2f}"
            f"{format(row['seconds'], '.1f') if row['seconds'] else '-':>9}"
            for row in rows
        ),
    ]
    facts = {
        "vertices": VERTICES,
        "updates": report.updates,
        "edges": rows[0]["edges"],
        "sketch_bytes": report.sketch_bytes,
        "backend": report.backend,
    }
    conclude(
        facts | {"warnings": [w for result in results for w in result.report.warnings], "results": rows}, lines, as_json
    )
