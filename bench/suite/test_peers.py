"""GraphSketch beside other ways to sparsify, and beside the papers' other methods."""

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


def test_against_dense_exact_sampling(benchmark, record, guard):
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
    record(**best, dense_error=gs.spectral_error(g, dense()))
    guard("one call against dense sampling", best["dense"] / best["one_call"])
    guard("sketch against dense sampling", best["dense"] / best["sketch"])
    guard("error, 100,000 edges", gs.spectral_error(g, _from_arrays(g)))


@pytest.mark.long
def test_against_networkit(benchmark, record, guard):
    networkit, g, results = pytest.importorskip("networkit"), gallery.random(2000, 0.25).graph(), []

    def theirs():
        graph = networkit.Graph(g.n)
        graph.addEdges((g.u.astype(np.uint64), g.v.astype(np.uint64)))
        graph.indexEdges()
        centrality = networkit.centrality.SpanningEdgeCentrality(graph, 0.5)  # our ε; a tighter one is slower
        centrality.runParallelApproximation()
        results.append(_sampled(g, np.array(centrality.scores()), 100_000))

    best = side_by_side(benchmark, 2, ours=lambda: _from_arrays(g), networkit=theirs)
    record(**best, their_error=gs.spectral_error(g, results[0]))
    guard("sketch against NetworKit", best["networkit"] / best["ours"])


@pytest.mark.parametrize("kind", ["GraphSketch", "OversampledSketch", "CutSketch"])
def test_the_papers_methods_side_by_side(benchmark, guard, kind):
    g = gallery.random(1500, 1).graph()
    sketch = getattr(gs, kind)(g.n, buffer=False)
    sketch.insert(g.u, g.v)
    h = once(benchmark, sketch.sparsify)
    guard(f"bytes, {kind}", sketch.nbytes // g.n)
    guard(f"edges, {kind}", len(h.u))
    guard(f"error, {kind}", gs.spectral_error(g, h))
    assert not h.report.warnings


def test_where_oversampling_first_drops_an_edge(benchmark, record):
    def drops_edges(n):
        sketch = gs.OversampledSketch(n, buffer=False)
        sketch.insert(*np.triu_indices(n, 1))
        return not sketch.sparsify().report.exact

    first = once(benchmark, lambda: next(filter(drops_edges, range(90, 140)), None))
    record(vertices=first)
    assert first == 98  # the first clique whose connectivity passes 4 · 24


@pytest.mark.parametrize(("option", "name"), [("weight_classes", "bits"), ("sampling_bits", "nisan")])
def test_variant_against_the_default(benchmark, record, guard, option, name):
    g = gallery.random(1000, 1).graph()
    g.weight = np.random.default_rng(0).integers(1, 1024, len(g.u)).astype(float)
    best = side_by_side(
        benchmark, 5, default=lambda: sketch_of(g).nbytes, variant=lambda: sketch_of(g, **{option: name}).nbytes
    )
    default, variant = sketch_of(g), sketch_of(g, **{option: name})
    h = variant.sparsify()
    record(**best, default_error=gs.spectral_error(g, default.sparsify()))
    guard(f"time over the default's, {name}", best["variant"] / best["default"])
    guard(f"size over the default's, {name}", variant.nbytes / default.nbytes)
    guard(f"error, {name}", gs.spectral_error(g, h))
    assert not h.report.warnings
