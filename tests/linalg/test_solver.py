import networkx as nx
import numpy as np
import pytest

import gpusketch as gs
from gpusketch.backends import get_backend
from gpusketch.core.arrays import to_host
from gpusketch.linalg import solver as solver_module
from gpusketch.linalg.adjacency import Adjacency
from gpusketch.linalg.hierarchy import Hierarchy, components
from gpusketch.linalg.resistance import estimate_resistances
from gpusketch.linalg.solver import Solver
from gpusketch.results.sparsifier import graph_of

GRAPHS = {
    "expander": lambda: gs.gallery.random(300, 0.1).graph(),
    "path": lambda: gs.gallery.path(1200).graph(),
    "chain of cliques": lambda: gs.gallery.blocks([25] * 30).graph(),
    "kernel": lambda: gs.gallery.geometric(500, 0.06).graph(),
    "components and lone vertices": lambda: gs.gallery.blocks([1, 200, 1, 90, 2], 0.3, bridges=0).graph(),
}


def on(backend, g):
    return graph_of(g).on(get_backend(backend))


@pytest.mark.parametrize("kind", GRAPHS)
def test_solves_are_right_in_the_energy_norm(kind, backend):
    g = GRAPHS[kind]()
    laplacian = g.laplacian().toarray()
    truth = np.random.default_rng(0).normal(size=(g.n, 3)).cumsum(axis=0)
    solver = Solver(Adjacency.of(on(backend, g)), 1)
    error = to_host(solver.solve(get_backend(backend).put(laplacian @ truth), 1e-7)) - truth
    assert solver.converged
    assert np.diag(error.T @ laplacian @ error).max() < 1e-11 * np.diag(truth.T @ laplacian @ truth).min()


def test_a_long_path_takes_few_rounds_and_a_short_solve_says_so(monkeypatch):
    """Plain conjugate gradients need a round for each vertex."""
    graph = on("numpy", gs.gallery.path(20_000).graph())
    currents = np.zeros((graph.n, 1))
    currents[[0, -1], 0] = 1, -1
    for rounds, enough in ((100, True), (2, False)):
        monkeypatch.setattr(solver_module, "MAX_ROUNDS", rounds)
        solver = Solver(Adjacency.of(graph), 0)
        potentials = solver.solve(currents, 1e-6)
        assert solver.converged == enough
        assert (potentials[0, 0] - potentials[-1, 0] == pytest.approx(graph.n - 1, rel=1e-6)) == enough


@pytest.mark.parametrize("seed", range(5))
def test_no_cluster_crosses_a_bridge_before_a_side_is_whole(seed):
    hierarchy = Hierarchy(Adjacency.of(on("numpy", gs.gallery.barbell(200, 0.5, seed=seed).graph())), seed)
    tiers = list(hierarchy.above(0))
    assert tiers
    for tier in tiers:
        left, right = set(tier.labels[:100]), set(tier.labels[100:])
        assert not left & right or min(len(left), len(right)) == 1


def test_components_are_those_of_networkx(backend):
    g = gs.gallery.random(400, 0.004).graph()
    labels, count = components(on(backend, g))
    expected = {frozenset(part) for part in nx.connected_components(g.to_networkx())}
    assert {frozenset(np.flatnonzero(to_host(labels) == label)) for label in range(count)} == expected


@pytest.mark.parametrize("kind", GRAPHS)
def test_estimated_resistances_are_near_the_true_ones(kind):
    g = GRAPHS[kind]()
    graph = on("numpy", g)
    inverse = np.linalg.pinv(g.laplacian().toarray(), hermitian=True)
    truth = inverse[g.u, g.u] + inverse[g.v, g.v] - 2 * inverse[g.u, g.v]
    resistances, _ = estimate_resistances(Adjacency.of(graph), 0)
    ratio = resistances.between(graph.u, graph.v).resistance / truth
    assert resistances.converged and ratio.min() > 0.25 and 0.9 < np.median(ratio) < 1.6
