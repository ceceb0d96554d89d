"""Awkward graphs, drawn from a seed, and the check of every answer on one. `make calibrate` runs hundreds."""

from unittest import mock

import numpy as np

import gpusketch as gs
from gpusketch.linalg import circuit, modes
from gpusketch.results.spectral_error import energy_ratios
from tests.support import exact
from tests.support.calibration import Run

ORDERS_OF_MAGNITUDE = 30
ROUNDING_ENERGY = 1e-19  # a smaller λ cannot be read from its vector in doubles; test_answers.py has such cases


def _cluster(rng, size):
    """The edges of a connected graph of some kind."""
    kind = rng.integers(6)
    vertices = np.arange(1, size)
    if kind == 0:
        u, v = np.triu_indices(size, 1)
    elif kind == 1:
        u, v = vertices - 1, vertices
    elif kind == 2:
        u, v = np.zeros_like(vertices), vertices
    elif kind == 3:
        u, v = np.triu_indices(size, 1)
        points = rng.normal(size=(size, 2)) * rng.choice([0.5, 1.5, 3])
        return u, v, np.maximum(np.exp(-((points[u] - points[v]) ** 2).sum(axis=1)), 1e-40)
    else:  # a random tree, and more edges that may repeat
        more = rng.integers(0, size, (2, int(size * rng.choice([0, 1, 4, 30]))))
        u, v = np.r_[rng.integers(0, vertices), more[0]], np.r_[vertices, more[1]]
    return u, v, 10 ** (rng.choice([0, 0, 1, 6, ORDERS_OF_MAGNITUDE]) * -rng.random(len(u)))


def draw_edges(seed, n):
    """Clusters of any size and weight, most of them joined by bridges of any weight; with lone vertices and repeats."""
    rng = np.random.default_rng(seed)
    count = min(int(rng.choice([1, 2, 3, 5, 20, 100])), n)
    starts = np.r_[0, np.sort(rng.choice(np.arange(1, n), count - 1, replace=False)), n]
    lightest_cluster = rng.choice([0, 0, 12])
    common_bridge = rng.choice([0, 10 ** -rng.uniform(0, ORDERS_OF_MAGNITUDE)])
    in_a_chain, apart = rng.random() < 0.5, rng.choice([0, 0, 0.2])
    parts = []
    for at, (start, stop) in enumerate(zip(starts, starts[1:], strict=False)):
        u, v, weight = _cluster(rng, stop - start)
        parts.append((u + start, v + start, weight * 10 ** -rng.uniform(0, lightest_cluster)))
        if at and rng.random() >= apart:
            bridges = rng.choice([1, 1, 2, 40])
            ends = rng.integers(starts[at - 1] * in_a_chain, start, bridges), rng.integers(start, stop, bridges)
            parts.append((*ends, np.full(bridges, common_bridge or 10 ** -rng.uniform(0, ORDERS_OF_MAGNITUDE))))
    u, v, weight = map(np.concatenate, zip(*parts, strict=True))
    total = n + rng.choice([0, 0, 1, 3])
    name = rng.permutation(total)
    return total, name[u], name[v], weight * 10.0 ** rng.choice([0, 0, -40, 40])


def check_resistances_and_solves(g, rng):
    edge = rng.integers(len(g.u))
    many = rng.choice(np.r_[rng.integers(0, g.n, 4), g.u[edge], g.v[edge]], (2, 60))
    for u, v in (rng.choice(g.n, 2, replace=False), (g.u[edge], g.v[edge])):
        potentials = exact.dipole(g, u, v)
        truth = np.inf if potentials is None else potentials[u]
        np.testing.assert_allclose(g.resistance(u, v), truth, 2e-6, err_msg="resistance")
        np.testing.assert_allclose(g.resistance(np.r_[u, many[0]], np.r_[v, many[1]])[0], truth, 2e-5, err_msg="shared")
        if potentials is not None:
            b = 1.0 * (np.arange(g.n) == u) - (np.arange(g.n) == v)
            np.testing.assert_allclose(g.solve(b), exact.centred(g, potentials), 0, 1e-5 * truth, err_msg="solve")


def check_embedding(g, rng):
    """Each column's eigenvalue has its right place in the spectrum, and each row satisfies its own equation."""
    labels = exact.component_labels(g)
    constants = labels.max() + 1
    k = min(constants + int(rng.choice([1, 2, 5])), g.n)
    x = g.embedding(k)
    adjacency = exact.adjacency(g)
    degrees = adjacency.sum(axis=1)
    mass = np.where(degrees > 0, degrees, 1)[:, None]
    np.testing.assert_allclose(x.T @ (mass * x), np.eye(k), atol=1e-5, err_msg="orthonormal")
    values = g.weight @ (x[g.u] - x[g.v]) ** 2
    assert not values[:constants].any()
    for column in {constants, int(rng.integers(constants, k)), k - 1} if k > constants else ():
        value = values[column]
        assert exact.count_below(g, 1.0011 * value) > column, "an eigenvalue is too low"
        assert value < ROUNDING_ENERGY or exact.count_below(g, 0.9989 * value) <= column, "an eigenvalue was missed"
    row_residual = (degrees[:, None] * (1 - values) * x - adjacency @ x) / mass
    allowed = 0.02 * np.abs(x).max(axis=0) + 1e-4 * np.abs(x).max(axis=1)[:, None]
    assert (np.abs(row_residual) <= allowed).all(), "a vertex does not follow its neighbours"

    clusters = g.clusters(k)
    assert len(set(zip(clusters, labels, strict=True))) == len(set(clusters)) == k, "a cluster spans components"


def check_sparsifiers(g, edges, rng, near_budget):
    """A cap makes even a small graph sample. The result is within ε or warns, and keeps the cap and the components.

    A cap that is just below the number of edges leaves the fit only a few to move. Returns the `Run`.
    """
    cap = max(int(len(g.u) * rng.uniform(0.5, 1)), g.n) if near_budget else int(g.n * rng.choice([1, 2, 8, 20]))
    n, u, v, weight = edges
    seed = int(rng.integers(2**32))
    method = rng.choice(["in memory", "resparsify", "online", "merge-reduce", "online-merge-reduce"])
    if method == "in memory":
        h = gs.sparsify(g, 0.5, cap, seed)
    else:
        summary = gs.InsertionSparsifier(n, 0.5, cap, seed, method=str(method))
        summary.insert(u, v, weight)
        h = summary.sparsify()
    error = exact.spectral_error(g, h)
    assert len(h.u) <= cap, f"{method} kept more edges than the cap"
    assert error <= 0.5 or h.report.warnings, f"{method} is wrong in silence"
    np.testing.assert_array_equal(exact.component_labels(h), exact.component_labels(g), f"{method}: components")
    np.testing.assert_allclose(gs.spectral_error(g, h), error, 1e-3, 1e-6, err_msg="dense judge")
    np.testing.assert_allclose(np.abs(energy_ratios(g, h, 0) - 1).max(), error, 0.03, 1e-5, err_msg="Lanczos judge")
    return Run(error, h.report)


def check_case(seed, sizes=(5, 12, 40, 150, 190, 230, 480, 530, 700), near_budget=False):
    """The sizes lie on both sides of each switch between methods. A third of the cases also iterate when small."""
    rng = np.random.default_rng([seed, 1])
    edges = draw_edges(seed, sizes[seed % len(sizes)])
    g = gs.Sparsifier(*edges)
    if not len(g.u):
        return Run(0.0, gs.sparsify(g).report)
    iterates = rng.random() < 1 / 3
    with (
        mock.patch.object(circuit, "DENSE_COORDINATES", 1 if iterates else circuit.DENSE_COORDINATES),
        mock.patch.object(modes, "WHOLE_SPACE_VERTICES", 0 if iterates else modes.WHOLE_SPACE_VERTICES),
        mock.patch.object(circuit, "MAX_DENSE_COORDINATES", 0),  # a large graph has no such last resort
    ):
        check_resistances_and_solves(g, rng)
        check_embedding(g, rng)
        run = check_sparsifiers(g, edges, rng, near_budget)
    if g.n <= 250:
        cut = g.min_cut()
        np.testing.assert_allclose([cut.value, g.cut(cut.side)], exact.minimum_cut(g), 1e-9, err_msg="minimum cut")
    return run
