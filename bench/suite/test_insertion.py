"""The summaries of streams that only insert."""

import itertools

import numpy as np
import pytest

import gpusketch as gs
from bench.measure import once, side_by_side, timed
from gpusketch.insertion.hypergraph.sparsifier import RATES
from tests.support.cases import random_hyperedges


def fed(summary, u, v):
    for start in range(0, len(u), 2**18):
        summary.insert(u[start : start + 2**18], v[start : start + 2**18])
    return summary


def test_rate_beside_the_linear_sketch(benchmark, record, guard):
    u, v = np.random.default_rng(0).permutation(np.array(np.triu_indices(2000, 1)).T).T.copy()
    best = side_by_side(
        benchmark,
        3,
        resparsify=lambda: fed(gs.InsertionSparsifier(2000), u, v),
        sketch=lambda: fed(gs.GraphSketch(2000, buffer=False), u, v).nbytes,  # which works every update in
    )
    record(**{f"{name}_million_a_second": len(u) / taken / 1e6 for name, taken in best.items()})
    guard("resparsify against GraphSketch", best["sketch"] / best["resparsify"])


def test_ten_times_the_stream(benchmark, record):
    def run(length):
        u, v = np.random.default_rng(0).integers(0, 1000, (2, length))
        summary, taken = timed(lambda: fed(gs.InsertionSparsifier(1000), u, v))
        error = gs.spectral_error(gs.Sparsifier(1000, u, v), summary.sparsify())
        record(length=length, error=error, edges_held=summary.edges_held, ns_an_edge=1e9 * taken / length)
        assert error <= 0.5 and summary.edges_held <= 80_000

    once(benchmark, lambda: [run(length) for length in (10**6, 10**7)])


@pytest.mark.parametrize("epsilon", [0.4, 0.2, 0.1])
def test_cut_sketch_size_against_a_sparsifiers(benchmark, record, guard, epsilon):
    u, v = np.random.default_rng(0).permutation(np.array(np.triu_indices(2000, 1)).T).T.copy()

    def most_held(summary):
        return max(fed(summary, *part).edges_held for part in np.array_split(np.array([u, v]), 100, axis=1))

    kinds = (gs.MinCutSketch, gs.InsertionSparsifier)
    cut_sketch, sparsifier = once(benchmark, lambda: [most_held(kind(2000, epsilon)) for kind in kinds])
    record(cut_sketch=cut_sketch, sparsifier=sparsifier)
    guard(f"edges, MinCutSketch at {epsilon}", cut_sketch)
    assert cut_sketch < sparsifier


def plain_loop(n, hyperedges, method):
    """The same algorithms a hyperedge at a time, with an exact inverse kept by rank-one updates."""
    rng, inverse, kept = np.random.default_rng(0), np.eye(n) * 1e4, []

    def ohms(pair):
        a, b = pair
        return inverse[a, a] + inverse[b, b] - 2 * inverse[a, b]

    def conduct(pair, weight):
        column = inverse[pair[0]] - inverse[pair[1]]
        inverse[:] -= np.outer(column, column * weight / (1 + weight * ohms(pair)))

    for members in hyperedges:
        pairs = list(itertools.combinations(members, 2))
        share = dict.fromkeys(pairs, 1 / (len(members) ** 2 // 4 if method == "online-fast" else len(pairs)))
        for pair in pairs:
            conduct(pair, share[pair])
        for _ in range(0 if method == "online-fast" else 12):
            to, donor = max(pairs, key=ohms), min((pair for pair in pairs if share[pair] > 0), key=ohms)
            if ohms(to) <= 2 * ohms(donor):
                break
            moved = min(share[donor], 0.25 / ohms(to))
            for pair, amount in ((to, moved), (donor, -moved)):
                share[pair] += amount
                conduct(pair, amount)
        if rng.random() < (chance := min(4 * RATES[method] * max(map(ohms, pairs)), 1)):
            kept.append((members, 1 / chance))
        if method == "streaming" and len(kept) >= 80 * n:
            scores = np.array([w * max(map(ohms, itertools.combinations(e, 2))) for e, w in kept])
            chances = np.minimum(40 * n * scores / scores.sum(), 1)
            kept = [(e, w / p) for (e, w), p in zip(kept, chances, strict=True) if rng.random() < p]
    return kept


@pytest.mark.parametrize("method", RATES)
def test_hyperedges_a_second(benchmark, record, guard, method):
    hyperedges, results = random_hyperedges(150, 60_000, 0), []

    def tuned():
        summary = gs.HypergraphSparsifier(150, method=method)
        summary.insert(hyperedges)
        results.append(summary.sparsify())

    best = side_by_side(benchmark, 3, tuned=tuned, loop=lambda: plain_loop(150, hyperedges[:3000], method))
    rate, loop = 60_000 / best["tuned"], 3000 / best["loop"]
    record(tuned=int(rate), plain_loop=int(loop), share_kept=len(results[0].weight) / 60_000)
    guard(f"hyperedges against a loop, {method}", rate / loop)


def test_hypergraph_memory_at_ten_times_the_stream(benchmark, record, guard):
    def run():
        summary, sizes = gs.HypergraphSparsifier(150), []
        for seed in range(100):
            summary.insert(random_hyperedges(150, 6000, seed))
            sizes.append(summary.nbytes / 1e6)
        return sizes

    sizes = once(benchmark, run)
    record(peak_mb_to_60_thousand=max(sizes[:10]), peak_mb_to_600_thousand=max(sizes))
    guard("state for ten times the hyperedges", max(sizes) / max(sizes[:10]))
