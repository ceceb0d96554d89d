import networkx as nx
import numpy as np
import pytest

import gpusketch as gs
from gpusketch import gallery
from tests.support.cases import filled
from tests.support.families import false_edges
from tests.support.oracles import all_cuts, dense_error


def test_cut_sketch_over_all_cuts_while_dropping_edges():
    """Sixteen vertices have edges enough to drop only if each is repeated."""
    g = gs.Sparsifier(16, *np.triu_indices(16, 1), 3)
    for seed in range(10):
        sketch = gs.CutSketch(16, 0.85, seed, buffer=False)
        sketch.insert(np.tile(g.u, 3), np.tile(g.v, 3))
        h = sketch.sparsify()
        assert len(h.u) < len(g.u) and np.abs(all_cuts(h) / all_cuts(g) - 1).max() <= 0.85


@pytest.mark.slow
@pytest.mark.parametrize("kind", [gs.CutSketch, gs.OversampledSketch])
def test_connectivity_sampling_on_a_dense_graph(backend, kind):
    g = gallery.blocks([420, 130], 1, 0, 20).graph()
    sketch = filled(kind(g.n, backend=backend), g)
    h = sketch.sparsify()
    assert dense_error(g, h) <= 0.5 and len(h.u) < 0.7 * len(g.u) and false_edges(g, h) == 0 and not h.report.warnings
    assert h.min_cut().value == 20 == pytest.approx(nx.minimum_cut_value(h.to_networkx(), 0, 549, "weight"))
    assert sketch.connectivity([0, 0, 500], [1, 549, 501]) == pytest.approx([419, 20, 129], rel=0.1)


def test_resistance_is_at_least_one_over_connectivity_and_far_more_on_layers():
    for seed in range(3):
        g = gallery.random(30, 0.3, seed).graph()
        graph = g.to_networkx()
        connectivity = np.array([nx.edge_connectivity(graph, u, v) for u, v in zip(g.u[:25], g.v[:25], strict=True)])
        assert (g.resistance(g.u[:25], g.v[:25]) * connectivity >= 1 - 1e-9).all()
    products = []
    for width in (2, 4, 8):  # the paper's shape: λ = width², from about width³ vertices
        sizes = [1, width**2, *[width] * width**2, width**2, 1]
        layers = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
        graph = nx.Graph(
            [(0, sum(sizes) - 1), *((a, b) for p, q in zip(layers, layers[1:], strict=False) for a in p for b in q)]
        )
        products.append(
            gs.sparsify(graph).resistance(0, sum(sizes) - 1) * nx.edge_connectivity(graph, 0, sum(sizes) - 1)
        )
    assert products[2] > 3 * products[1] > 8 * products[0]
