"""The heavy-hitter test finds the same edges by regions as pair by pair."""

import numpy as np
import pytest

import gpusketch as gs
from gpusketch import gallery
from gpusketch.linear.decode import default, regions
from gpusketch.linear.state import sizing
from tests.support.cases import layered_case, peeled_alone
from tests.support.families import false_edges

LAYERS, WIDTH = 450, 14
TOO_HEAVY_FOR_FLOAT32 = 162  # octaves: the drops across such edges underflow


def with_chords(seed, weighted, octave=0):
    """Three chords whose cycles overlap. Returns the graph, its sketch, and the chords that peeling loses."""
    g = gallery.layered(LAYERS, WIDTH).graph()
    g = gs.Sparsifier(g.n, np.r_[g.u, 20, 0.4 * g.n].astype(int), np.r_[g.v, 0.6 * g.n, g.n - 30].astype(int))
    if weighted:
        g.weight = 2.0**octave * np.random.default_rng(seed).uniform(1, 1.9, len(g.u))
    sketch = gs.GraphSketch(g.n, 0.9, seed, weight_range=(1, 1.9 * 2.0**octave) if weighted else None)
    sizes = {"levels": 5 + octave, "cells": 8, "rows": 2, "blocks": 8, "plane_octaves": 3 if octave else 1}
    layout = sizing.make_layout(g.n, sketch._codec, seed, **sizes)
    sketch._start(layout, sketch._codec, buffer=False)
    sketch.insert(g.u, g.v, g.weight)
    alone = peeled_alone(sketch)
    chords = np.flatnonzero(g.v - g.u > 2 * WIDTH)
    return g, sketch, [at for at in chords if not ((alone.u == g.u[at]) & (alone.v == g.v[at])).any()]


@pytest.mark.slow
@pytest.mark.parametrize(("way", "weighted"), [("by regions", False), ("by regions", True), ("pair by pair", True)])
def test_lost_chords_are_found_with_their_weights(monkeypatch, weighted, way):
    calls, lost_in_all = [], 0
    monkeypatch.setattr(default, "find_by_regions", lambda *a: calls.append(regions.find_by_regions(*a)))
    if way == "pair by pair":
        monkeypatch.setattr(regions, "MAX_REGIONS", 1)
    for seed in range(3):
        g, sketch, lost = with_chords(seed, weighted)
        h = sketch.sparsify()
        found = h.to_scipy().toarray()[g.u[lost], g.v[lost]]
        assert found == pytest.approx(g.weight[lost], rel=0.3 * weighted)  # a weight is read through the noise
        assert false_edges(g, h) == 0
        lost_in_all += len(lost)
    assert lost_in_all >= 2 and bool(calls) == (way == "by regions")


@pytest.mark.slow
@pytest.mark.parametrize("most_regions", [regions.MAX_REGIONS, 1])
def test_lost_chords_are_found_however_heavy_the_graph(monkeypatch, most_regions):
    monkeypatch.setattr(regions, "MAX_REGIONS", most_regions)
    g, sketch, lost = with_chords(1, weighted=True, octave=TOO_HEAVY_FOR_FLOAT32)
    h = sketch.sparsify()
    assert lost and h.to_scipy()[g.u[lost], g.v[lost]] == pytest.approx(g.weight[lost], rel=0.5)
    assert false_edges(g, h) == 0


def test_a_chord_is_found_though_its_bound_came_out_a_little_low(monkeypatch):
    make_bound = default.UnseenEdgeBound.of

    def low_bound(coverage, scale):
        bound = make_bound(coverage, scale)
        bound.leverage *= 0.9 * default.TESTED_LEVERAGE * sketch.epsilon / bound.leverage.max()
        return bound

    g, sketch = layered_case("auto")
    monkeypatch.setattr(default.UnseenEdgeBound, "of", low_bound)
    assert sketch.sparsify().to_scipy()[0, g.n - 1] == 1
