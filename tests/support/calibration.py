"""Runs of GraphSketch under the independent judge. The tests take a slice of what `make calibrate` runs."""

import numpy as np

from tests.support.families import false_edges, sketch_of
from tests.support.judge import two_sided_error


def trials(make_graph, epsilon, seeds, **options):
    """Sketch one graph for each seed, with densities spread over an octave."""
    errors, false, warned, sampled, buffered, mixed, kept, last = [], 0, 0, 0, 0, 0, 0.0, None
    for at, seed in enumerate(seeds):
        g = make_graph(at / len(seeds), seed)
        sketch = sketch_of(g, epsilon=epsilon, seed=seed, **options)
        h = sketch.sparsify()
        mixed += bool(sketch._store.tables and len(sketch._store.listed))
        repeat = last is not None and g is last[0] and all(map(np.array_equal, (h.u, h.v, h.weight), last[1:]))
        errors.append(errors[-1] if repeat else two_sided_error(g, h))  # a sparse graph comes back alike each time
        last = (g, h.u, h.v, h.weight)
        sampled += len(h.u) < len(g.u)
        buffered += h.report.method == "buffer"
        false += false_edges(g, h)
        warned += bool(h.report.warnings)
        kept = max(kept, len(h.u) * epsilon**2 / g.n)
    failed = sum(error > epsilon for error in errors)
    figures = {"median": np.median(errors), "worst": max(errors), "kept": kept}
    counts = {"failed": failed, "false": false, "warned": warned, "sampled": sampled, "buffered": buffered}
    return counts | {"mixed": mixed} | {name: round(float(x), 3) for name, x in figures.items()}
