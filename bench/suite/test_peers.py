import numpy as np
import pytest
import scipy.linalg

import gpusketch as gs
from bench.measure import once, side_by_side
from gpusketch import gallery
from tests.support.families import sketch_of


def _from_arrays(g):
    sketch = gs.GraphSketch(g.n)
    sketch.insert(g.u, g.v)
    return sketch.sparsify(max_edges=100_000)


def _sampled(g, leverage, count):
    chance = np.minimum(count * leverage / leverage.sum(), 1)
    kept = np.random.default_rng(0).random(len(chance)) < chance
    return gs.Sparsifier(g.n, g.u[kept], g.v[kept], 1 / chance[kept])


def test_against_dense_exact_sampling(benchmark, record):
    g = gallery.random(2000, 0.25).graph()
    adjacency = g.to_scipy()

    def dense():
        matrix = -adjacency.toarray()
        matrix += np.diag(-matrix.sum(axis=1)) + 1 / g.n
        inverse = scipy.linalg.lapack.dpotri(
            scipy.linalg.lapack.dpotrf(matrix.T, overwrite_a=True)[0], overwrite_c=True
        )[0]
        return _sampled(g, inverse[g.u, g.u] + inverse[g.v, g.v] - 2 * inverse[g.u, g.v], 100_000)

    best = side_by_side(
        benchmark,
        7,
        dense=dense,
        one_call=lambda: gs.sparsify(adjacency, max_edges=100_000),
        sketch=lambda: _from_arrays(g),
    )
    errors = {"dense_error": gs.spectral_error(g, dense()), "sketch_error": gs.spectral_error(g, _from_arrays(g))}
    record(**best, **errors)
    assert best["one_call"] <= best["dense"] and errors["sketch_error"] <= 0.24


def test_against_networkit(benchmark, record, long):
    networkit, g, results = pytest.importorskip("networkit"), gallery.random(2000, 0.25).graph(), []

    def theirs():
        graph = networkit.Graph(g.n)
        graph.addEdges((g.u.astype(np.uint64), g.v.astype(np.uint64)))
        graph.indexEdges()
        centrality = networkit.centrality.SpanningEdgeCentrality(graph, 0.5)  # our ε; a tighter one is slower
        centrality.runParallelApproximation()
        results.append(_sampled(g, np.array(centrality.scores()), 100_000))

    best = side_by_side(benchmark, 2, ours=lambda: _from_arrays(g), networkit=theirs)
    record(
        **best,
        their_error=gs.spectral_error(g, results[0]),
        times_as_fast=best["networkit"] / best["ours"],
    )
    assert best["networkit"] >= 20 * best["ours"]


def test_the_papers_methods_side_by_side(benchmark, record):
    g = gallery.random(1500, 1).graph()

    def compare():
        for kind in (gs.GraphSketch, gs.OversampledSketch, gs.CutSketch):
            sketch = kind(g.n, buffer=False)
            sketch.insert(g.u, g.v)
            h = sketch.sparsify()
            record(
                kind=kind.__name__, bytes_a_vertex=sketch.nbytes // g.n, edges=len(h.u), error=gs.spectral_error(g, h)
            )

    once(benchmark, compare)
    for n in range(90, 140):
        sketch = gs.OversampledSketch(n, buffer=False)
        sketch.insert(*np.triu_indices(n, 1))
        if not sketch.sparsify().report.exact:
            return record(oversampled_first_drops_edges_at=n)
    raise AssertionError("it never dropped an edge")


@pytest.mark.parametrize("option", [{"weight_classes": "bits"}, {"sampling_bits": "nisan"}], ids=["bits", "nisan"])
def test_variant_against_the_default(benchmark, record, option):
    g = gallery.random(1000, 1).graph()
    g.weight = np.random.default_rng(0).integers(1, 1024, len(g.u)).astype(float)
    best = side_by_side(benchmark, 3, default=lambda: sketch_of(g), variant=lambda: sketch_of(g, **option))
    default, variant = sketch_of(g), sketch_of(g, **option)
    errors = [round(gs.spectral_error(g, sketch.sparsify()), 3) for sketch in (default, variant)]
    record(
        times_the_ingest_time=best["variant"] / best["default"],
        times_the_size=variant.nbytes / default.nbytes,
        errors=errors,
    )
