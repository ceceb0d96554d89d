"""The summaries other than the default sketch, at the size that ε asks for."""

import functools

import numpy as np

import gpusketch as gs
from bench.calibrate.verdicts import Case, holds, phase_of
from gpusketch.insertion.graph.sparsifier import SCHEMES
from gpusketch.insertion.hypergraph.sparsifier import RATES
from tests.support.calibration import Run
from tests.support.cases import dictionary, faintly_bridged, uneven_groups
from tests.support.families import FAMILIES, sketch_of
from tests.support.oracles import all_hypergraph_cuts, row_error
from tests.support.streams import ORDERS, hard_stream, prefix


def insertion(method, order, seed):
    n, u, v, weight = hard_stream(order, seed, (260, 60, 10))
    summary, errors = gs.InsertionSparsifier(n, 0.5, seed=seed, method=method), []
    for part in np.array_split(np.arange(len(u)), 2):
        summary.insert(u[part], v[part], weight[part])
        g, h = prefix(n, u, v, weight, part[-1] + 1), summary.sparsify()
        errors.append(gs.spectral_error(g, h))
    return Run(max(errors), h.report, len(h.u) / len(g.u))


def window(seed):
    n, u, v, weight = hard_stream(ORDERS[seed % len(ORDERS)], seed)
    summary = gs.WindowSparsifier(n, 60_000, seed=seed)
    summary.insert(u, v, weight)
    pairs = [
        (gs.Sparsifier(n, u[-last:], v[-last:], weight[-last:]), summary.sparsify(last)) for last in (60_000, 40_000)
    ]
    _, h = pairs[0]
    return Run(max(gs.spectral_error(*pair) for pair in pairs), h.report, len(h.u) / 60_000)


def min_cut(seed):
    g = faintly_bridged(500, seed)
    order, sketch = np.random.default_rng(seed).permutation(len(g.u)), gs.MinCutSketch(g.n, 0.2, seed)
    sketch.insert(g.u[order], g.v[order], g.weight[order])
    cut, truth = sketch.min_cut(), min(g.cut(range(250)), g.to_scipy().sum(axis=1).min())
    assert cut.report.expected_error > 0, "the cut was read exactly, so this run tests nothing"
    error = max(abs(cut.value / truth - 1), g.cut(cut.side) / truth - 1)
    return Run(error, cut.report, sketch.edges_held / len(g.u))


def _hypergraph(small, seed):
    n, hyperedges = uneven_groups(seed, (9, 6), 400) if small else uneven_groups(seed, (60, 30, 10), 130)
    order = np.random.default_rng(seed).permutation(len(hyperedges)) if seed % 2 else range(len(hyperedges))
    hyperedges = [hyperedges[k] for k in order]
    return gs.Hypergraph(n, hyperedges), hyperedges


def hypergraph(method, small, seed):
    g, hyperedges = _hypergraph(small, seed)
    summary = gs.HypergraphSparsifier(g.n, 0.5, seed=seed, method=method)
    summary.insert(hyperedges)
    h = summary.sparsify()
    if small:
        ratios = all_hypergraph_cuts(g.n, h.hyperedges, h.weight) / all_hypergraph_cuts(g.n, g.hyperedges, g.weight)
    error = np.abs(ratios - 1).max() if small else gs.hypergraph_error(g, h)
    return Run(error, h.report, len(h.weight) / len(hyperedges))


def _bridged(n, phase, seed):
    return gs.gallery.barbell(n, 1, int(60 * 2**phase), seed).graph()


def linear(make, n, seed):
    family = (FAMILIES["random"], _bridged, FAMILIES["uneven blocks"], FAMILIES["power law"])[seed % 4]
    g = family(n, phase_of(seed), seed)
    h = make(g, seed).sparsify()
    return Run(gs.spectral_error(g, h), h.report, len(h.u) / len(g.u))


def _filled(kind):
    def make(g, seed):
        sketch = kind(g.n, seed=seed, buffer=False)
        sketch.insert(g.u, g.v)
        return sketch

    return make


def _with_bit_classes(g, seed):
    g.weight = np.random.default_rng(seed).integers(1, 8, len(g.u)).astype(float)
    return sketch_of(g, seed=seed, weight_classes="bits")


def rows(seed):
    matrix = dictionary(("dense", "sparse", "rank-deficient", "ill-conditioned")[seed % 4], seed)
    sketch, live = gs.RowSketch(matrix, seed=seed), np.arange(6000) % 3 > 0
    sketch.insert(np.arange(6000))
    sketch.delete(np.flatnonzero(~live))
    sample = sketch.sparsify()
    assert live[sample.rows].all(), "it has a false row"
    return Run(row_error(matrix, live, sample), sample.report, len(sample.rows) / 4000)


CASES = {
    **{f"insertion {m}, {order}": functools.partial(insertion, m, order) for m in SCHEMES for order in ORDERS},
    **{
        f"hypergraph {m}, {'all cuts' if small else 'search'}": functools.partial(hypergraph, m, small)
        for m in RATES
        for small in (True, False)
    },
    "window": window,
    "min cut": min_cut,
    "rows": rows,
    "cut": functools.partial(linear, _filled(gs.CutSketch), 500),
    "oversampled": functools.partial(linear, _filled(gs.OversampledSketch), 700),
    "nisan": functools.partial(linear, lambda g, seed: sketch_of(g, seed=seed, sampling_bits="nisan"), 500),
    "bit classes": functools.partial(linear, _with_bit_classes, 500),
    "heavy-hitter": functools.partial(linear, lambda g, seed: sketch_of(g, seed=seed, decoder="heavy-hitter"), 260),
}


def cases():
    for name, run in CASES.items():
        yield Case(f"others: {name}", run, 10 if name.startswith(("insertion", "hypergraph")) else 20, holds)
