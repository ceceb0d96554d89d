"""How often ε holds for the other summaries: python -m bench.calibrate_others [--seeds N] [PREFIX ...]

Each case returns its error, the share of edges or rows kept, and its report.
"""

import functools
import json
import sys

import numpy as np

import gpusketch as gs
from bench.arguments import chosen_cases
from gpusketch.insertion.graph.sparsifier import SCHEMES
from gpusketch.insertion.hypergraph.sparsifier import RATES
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
    return max(errors), len(h.u) / len(g.u), h.report


def window(seed):
    n, u, v, weight = hard_stream(ORDERS[seed % len(ORDERS)], seed)
    summary = gs.WindowSparsifier(n, 60_000, seed=seed)
    summary.insert(u, v, weight)
    pairs = [
        (gs.Sparsifier(n, u[-last:], v[-last:], weight[-last:]), summary.sparsify(last)) for last in (60_000, 40_000)
    ]
    return max(gs.spectral_error(*pair) for pair in pairs), len(pairs[0][1].u) / 60_000, pairs[0][1].report


def min_cut(seed):
    g = faintly_bridged(500, seed)
    order, sketch = np.random.default_rng(seed).permutation(len(g.u)), gs.MinCutSketch(g.n, 0.2, seed)
    sketch.insert(g.u[order], g.v[order], g.weight[order])
    cut, truth = sketch.min_cut(), min(g.cut(range(250)), g.to_scipy().sum(axis=1).min())
    assert cut.report.expected_error > 0, "the cut was read exactly, so this run tests nothing"
    return max(abs(cut.value / truth - 1), g.cut(cut.side) / truth - 1), sketch.edges_held / len(g.u), cut.report


@functools.lru_cache(1)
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
    return np.abs(ratios - 1).max() if small else gs.hypergraph_error(g, h), len(h.weight) / len(hyperedges), h.report


def _bridged(n, phase, seed):
    return gs.gallery.barbell(n, 1, int(60 * 2**phase), seed).graph()


def linear(make, n, seed):
    family = (FAMILIES["random"], _bridged, FAMILIES["uneven blocks"], FAMILIES["power law"])[seed % 4]
    g = family(n, seed % 25 / 25, seed)
    h = make(g, seed).sparsify()
    return gs.spectral_error(g, h), len(h.u) / len(g.u), h.report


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
    return (
        row_error(matrix, live, sample) if live[sample.rows].all() else np.inf,
        len(sample.rows) / 4000,
        sample.report,
    )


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


def main():
    args = chosen_cases(__doc__)
    missed = []
    for name, case in CASES.items():
        if name.startswith(tuple(args.prefixes)):
            runs = [run for run in map(case, range(1000, 1000 + args.seeds)) if run[1] < 1]  # else it tests nothing
            errors, kept, reports = zip(*runs, strict=True)
            counts = {
                "runs": len(runs),
                "failed": sum(bool(e > r.epsilon) for e, r in zip(errors, reports, strict=True)),
                "warned": sum(bool(r.warnings) for r in reports),
            }
            figures = {"median": np.median(errors), "worst": max(errors), "kept": np.mean(kept)}
            print(
                json.dumps({"case": name, **counts, **{k: round(float(x), 3) for k, x in figures.items()}}), flush=True
            )
            if counts["failed"] > len(runs) // 100 or len(runs) < args.seeds / 2:
                missed.append(name)
    return f"missed: {', '.join(missed)}" if missed else 0


if __name__ == "__main__":
    sys.exit(main())
