"""Faint bridges, far outliers, lone vertices and changed weights: each answer is right, and none is refused."""

import numpy as np
import pytest
import scipy.linalg
from sklearn.cluster import SpectralClustering
from sklearn.metrics import adjusted_rand_score

import gpusketch as gs
from gpusketch import gallery
from gpusketch.linalg import circuit, solver
from tests.support import awkward, exact
from tests.support.oracles import laplacian
from tests.support.seeds import seeded


def kernel_graph(points):
    u, v = np.triu_indices(len(points), 1)
    weight = np.exp(-((points[u] - points[v]) ** 2).sum(axis=1))
    return gs.Sparsifier(len(points), u, v, weight * (weight > 1e-150))


def blobs(seed, places, sizes):
    labels = np.repeat(np.arange(len(sizes)), sizes)
    points = np.random.default_rng(seed).normal(0, 0.5, (len(labels), 2))
    points[:, 0] += np.array(places)[labels]
    return kernel_graph(points), labels


def cliques_in_a_chain(size, bridges, seed):
    rng = np.random.default_rng(seed)
    g = gallery.blocks([size] * (len(bridges) + 1), bridges=0).graph()
    left, right = (size * (np.arange(len(bridges)) + step) + rng.integers(0, size, len(bridges)) for step in (0, 1))
    return gs.Sparsifier(g.n, np.r_[g.u, left], np.r_[g.v, right], np.r_[g.weight, bridges])


@seeded
@pytest.mark.parametrize(
    ("places", "sizes"), [((0, 4, 8, 19), (100,) * 4), ((0, 4, 19, -12), (200, 200, 1, 1))], ids=["group", "outliers"]
)
def test_far_points_leave_the_near_clusters_intact(seed, places, sizes):
    g, labels = blobs(seed, places, sizes)
    h = gs.sparsify(g, seed=seed)
    k = sum(size > 1 for size in sizes)  # a lone outlier follows its neighbours, and is no cluster
    grouped = np.bincount(labels)[labels] > 1
    assert len(h.u) < len(g.u)
    assert adjusted_rand_score(h.clusters(k, seed)[grouped], labels[grouped]) > 0.98

    whole = laplacian(h)
    scale = whole.diagonal() ** -0.5
    _, vectors = scipy.linalg.eigh(scale[:, None] * whole * scale, subset_by_index=(0, k - 1))
    assert scipy.linalg.subspace_angles(h.embedding(k) / scale[:, None], vectors).max() < 1e-3


@seeded
def test_components_and_lone_vertices_are_the_first_clusters(seed):
    name = np.random.default_rng(seed).permutation(7)
    g = gs.Sparsifier(7, name[[0, 1, 0, 3, 4, 3]], name[[1, 2, 2, 4, 5, 5]])
    assert adjusted_rand_score(g.clusters(3, seed)[name], [0, 0, 0, 1, 1, 1, 2]) == 1


@seeded
@pytest.mark.parametrize("bridge", [1e-8, 1e-9, 1e-10, 1e-30])
def test_a_chain_of_cliques_with_faint_bridges(seed, bridge):
    g = cliques_in_a_chain(60, np.full(19, bridge), seed)
    h = gs.sparsify(g, seed=seed, max_edges=25_000)
    b = 1.0 * (np.arange(g.n) == 0) - (np.arange(g.n) == g.n - 1)
    for graph in (g, h):
        x = graph.solve(b)
        assert graph.resistance(0, g.n - 1) == pytest.approx(19 / bridge, rel=1e-5) == x[0] - x[-1]
    assert g.resistance(70, 71) == pytest.approx(2 / 60, rel=1e-5)


@seeded
def test_the_faintest_bridges_are_cut_first(seed):
    bridges = np.random.default_rng(seed).permutation([1e-6, 1e-15, 1e-24, 1e-33, 1e-60])
    g = cliques_in_a_chain(50, bridges, seed)
    for k in range(2, 7):
        is_cut = bridges <= np.sort(bridges)[k - 2]
        assert (g.clusters(k, seed) == np.repeat(np.r_[0, np.cumsum(is_cut)], 50)).all()


@seeded
def test_any_currents_against_exact_fractions(seed):
    rng = np.random.default_rng(seed)
    g = cliques_in_a_chain(4, 10 ** -rng.uniform(0, 30, 3), seed)
    b = np.diff(rng.integers(-9, 10, g.n - 1), prepend=0, append=0).astype(float)
    truth = exact.solve_in_fractions(g, b)
    np.testing.assert_allclose(g.solve(b), truth, 0, 1e-5 * np.abs(truth).max())


@seeded
def test_answers_follow_changed_arrays(seed):
    h = gs.sparsify(gallery.barbell(200, 1, 3, seed).graph(), seed=seed)
    resistance, cut, embedding = h.resistance(0, 199), h.cut(range(100)), h.embedding(2)
    h.weight *= 10
    assert (h.resistance(0, 199), h.cut(range(100))) == pytest.approx((resistance / 10, cut * 10))
    np.testing.assert_allclose(np.abs(h.embedding(2)), np.abs(embedding) / 10**0.5, 1e-4)
    h.weight[(h.u < 100) & (h.v >= 100)] = 0
    assert h.resistance(0, 199) == np.inf


def test_names_and_hyperedges_follow_changes_too():
    g = gs.Sparsifier(3, [0, 1], [1, 2], [1, 2], names=["a", "b", "c"])
    assert g.cut(["a"]) == 1
    g.names[:] = ["c", "b", "a"]
    assert g.cut(["a"]) == 2
    hypergraph = gs.Hypergraph(3, [[0, 1, 2]])
    assert hypergraph.energy([0, 0, 1]) == 1
    hypergraph.weight *= 10
    assert hypergraph.energy([0, 0, 1]) == 10


@pytest.mark.parametrize(("name", "value"), [("n", 2), ("n", -1), ("u", [10**9, 0]), ("v", [1]), ("weight", [-1, 1])])
def test_spoilt_arrays_are_refused(name, value):
    h = gs.Sparsifier(3, [0, 1], [1, 2])
    setattr(h, name, value)
    for ask in (h.min_cut, h.to_scipy, lambda: h.resistance(0, 1), lambda: h.clusters(1), lambda: gs.sparsify(h)):
        with pytest.raises(gs.InputError):
            ask()


def test_an_answer_that_cannot_be_proved_is_refused(monkeypatch):
    monkeypatch.setattr(circuit, "MAX_DENSE_COORDINATES", 0)
    monkeypatch.setattr(circuit, "MAX_ROUNDS", 1)
    monkeypatch.setattr(solver, "MAX_ROUNDS", 1)
    with pytest.raises(gs.GpusketchError, match="could not prove"):
        gallery.path(2000).graph().resistance(0, 1999)


@seeded
def test_scikit_learn_takes_the_matrix(seed):
    h = gs.sparsify(gallery.barbell(200, 1, 3, seed).graph(), seed=seed)
    labels = SpectralClustering(2, affinity="precomputed", random_state=seed).fit_predict(h.to_scipy())
    assert adjusted_rand_score(labels, np.arange(200) // 100) == 1


@pytest.mark.slow
@pytest.mark.parametrize("case", [*range(18), 10_246, 10_312])
def test_a_slice_of_the_awkward_graphs(case):
    assert not awkward.check_case(case, near_budget=case in range(9, 18)).is_needless


@pytest.mark.parametrize("case", [21_429, 21_808, 22_294])
def test_a_filter_that_could_have_dropped_a_bridge_warns(case):
    run = awkward.check_case(case)
    assert run.is_past and "raise max_edges" in run.report.warnings[0]
