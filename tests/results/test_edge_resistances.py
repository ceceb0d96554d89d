import networkx as nx
import numpy as np
import pytest

import gpusketch as gs
from gpusketch.linalg import factors
from gpusketch.results.sparsifier import circuit_of
from tests.support.oracles import laplacian

GRAPHS = {
    "path": lambda: gs.gallery.path(900).graph(),
    "grid": lambda: gs.sparsify(nx.grid_2d_graph(30, 30)),
    "power law": lambda: gs.synthetic("power-law", 900, 0.005).graph(),
    "geometric": lambda: gs.synthetic("geometric", 900, 0.01).graph(),
    "blocks": lambda: gs.synthetic("blocks", 900, 0.05, bridges=30).graph(),
}


def exact(g, u, v):
    inverse = np.linalg.pinv(laplacian(g), hermitian=True, rtol=1e-11)
    return inverse[u, u] + inverse[v, v] - 2 * inverse[u, v]


@pytest.mark.slow
@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("accuracy", [0.2, 0.01])
def test_99_in_100_are_within_the_accuracy(name, accuracy):
    g = GRAPHS[name]()
    assert np.quantile(np.abs(g.edge_resistances(accuracy) / exact(g, g.u, g.v) - 1), 0.99) <= accuracy


def test_any_range_of_weights():
    """In a tree, an edge's resistance is one over its weight."""
    rng = np.random.default_rng(0)
    g = gs.Sparsifier(700, rng.integers(0, np.arange(1, 700)), np.arange(1, 700), 10.0 ** rng.integers(-40, 40, 699))
    assert np.quantile(np.abs(g.edge_resistances(0.3) * g.weight - 1), 0.99) <= 0.3


def test_it_follows_changed_arrays():
    g = gs.Sparsifier(3, [0, 0, 1], [1, 2, 2])
    g.weight[1] = 0
    np.testing.assert_allclose(g.edge_resistances(), [1, 2, 1])


@pytest.mark.parametrize("name", ["grid", "blocks"])
def test_many_pairs_use_a_factor(name):
    g = GRAPHS[name]()
    u, v = np.random.default_rng(0).integers(0, g.n, (2, 300))
    np.testing.assert_allclose(g.resistance(u, v, by_name=False), exact(g, u, v), rtol=1e-5, atol=1e-12)
    assert circuit_of(g)._cheap_factor and "_solvers" not in vars(circuit_of(g))


def test_a_large_expander_is_not_factorised():
    assert factors.cheapest_factor(gs.synthetic("random", 20_000, 0.001).graph().laplacian(), 64) is None


def test_the_command(cli, tmp_path):
    (tmp_path / "g.txt").write_text("a b 2\nb c 4\n")
    facts = cli("resistance g.txt --edges --json").json
    assert facts["pairs"] == [["a", "b"], ["b", "c"]] and facts["resistance"] == pytest.approx([0.5, 0.25])
    assert cli("resistance g.txt a b --accuracy 0.1").status == cli("resistance g.txt a b --edges").status == 2
