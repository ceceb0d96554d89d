"""Points and edge resistances, each beside what a user would run instead."""

import math
from functools import partial

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

import gpusketch as gs
from bench.jobs import GAMMA, PICTURES, grid
from bench.measure import once, run_command, side_by_side, timed
from bench.release import both_pythons
from tests.support.points import fashion, rbf

TILE = 2000


def tiles(points):
    """Those on and above the diagonal, as a user would write them."""
    lengths = (points**2).sum(axis=1)
    for start in range(0, len(points), TILE):
        for other in range(start, len(points), TILE):
            rows, columns = slice(start, start + TILE), slice(other, other + TILE)
            tile = points[rows] @ (2 * GAMMA * points[columns].T)
            tile -= GAMMA * lengths[rows, None]
            tile -= GAMMA * lengths[columns]
            yield rows, columns, np.exp(tile, out=tile)


def error_against_tiles(points, h, rounds=14, width=8):
    """From below: Rayleigh-Ritz on a block Krylov space of H⁺(G − H). Only the Laplacian of H is the library's."""
    sparse = h.laplacian()
    jacobi = scipy.sparse.diags_array(1 / sparse.diagonal())

    def times_whole(block):
        product = np.zeros((h.n, width + 1))
        padded = np.column_stack([block, np.ones(h.n)])
        for rows, columns, tile in tiles(points):
            tile = (np.triu(tile, 1) if rows == columns else tile).astype(float)
            product[rows] += tile @ padded[columns]
            product[columns] += tile.T @ padded[rows]
        return product[:, -1:] * block - product[:, :-1]

    block = jacobi**0.5 @ np.random.default_rng(0).normal(size=(h.n, width))
    basis = products = np.zeros((h.n, 0))
    for _ in range(rounds):
        for _ in range(2):
            block -= basis @ (basis.T @ (sparse @ block))
        block = block @ np.linalg.inv(np.linalg.cholesky(block.T @ (sparse @ block))).T
        basis, products = np.hstack([basis, block]), np.hstack([products, times_whole(block)])
        gaps = products[:, -width:] - sparse @ block
        block = np.column_stack([scipy.sparse.linalg.cg(sparse, gap - gap.mean(), M=jacobi)[0] for gap in gaps.T])
    return float(abs(1 / scipy.linalg.eigvalsh(basis.T @ products) - 1).max())


@pytest.mark.long
def test_all_the_pictures(beside_release, record, guard, data, tmp_path):
    points = fashion(data, 70_000).astype(np.float32)
    outputs = {python: tmp_path / f"{who}.npz" for who, python in both_pythons().items()}
    sparsify = partial(run_command, "sparsify", data / "fashion-32.npy", "--points", "--gamma", GAMMA, "--json")
    ours, _ = beside_release(
        "all the pictures", lambda python: sparsify("-o", outputs[python], python=python), rounds=1, peak=True
    )
    _, bare = timed(lambda: [(tile.sum(axis=0), tile.sum(axis=1)) for _, _, tile in tiles(points)])
    record(bare=bare, pairs=math.comb(len(points), 2), edges=ours.facts["edges"], warnings=ours.facts["warnings"])
    guard("all the pictures against bare tiles", bare / ours.seconds)
    error = error_against_tiles(points, gs.read_graph(tmp_path / "ours.npz"))
    record(error=error, expected_error=ours.facts["expected_error"])
    assert error <= 0.5 and not ours.facts["warnings"]


def lowest_eigenvalues(adjacency):
    """Of the normalised Laplacian, past the first, which is 0."""
    scale = scipy.sparse.diags_array(adjacency.sum(axis=1) ** -0.5)
    highest = scipy.sparse.linalg.eigsh(scale @ adjacency @ scale, 11, which="LA", return_eigenvectors=False)
    return np.sort(1 - highest)[1:]


def test_the_ten_lowest_eigenvalues(benchmark, record, data):
    points = fashion(data, PICTURES)
    h = once(benchmark, lambda: gs.sparsify_points(points, GAMMA))
    gap = float(abs(lowest_eigenvalues(h.to_scipy()) / lowest_eigenvalues(rbf(points, GAMMA)) - 1).max())
    record(gap=gap)
    assert gap <= 0.1 and not h.report.warnings


def exact_resistances(g, edges):
    factor = scipy.sparse.linalg.splu(g.laplacian()[1:, 1:].tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
    resistances = []
    for u, v in zip(g.u[edges], g.v[edges], strict=True):
        current = np.bincount([u, v], [1, -1], g.n)[1:]
        resistances.append(current @ factor.solve(current))
    return np.array(resistances)


def worst_of_99(estimates, exact):
    return float(np.quantile(abs(estimates / exact - 1), 0.99))


@pytest.mark.parametrize("width", [1, 316], ids=["path", "grid"])
def test_edge_resistances_of_a_long_graph(benchmark, record, width):
    g = grid(width)
    resistances, taken = once(benchmark, lambda: timed(g.edge_resistances))
    some = np.random.default_rng(0).choice(len(g.u), 1000, replace=False)
    error = worst_of_99(resistances[some], exact_resistances(g, some))
    record(seconds=taken, error_of_99_in_100=error)
    assert error <= 0.2


def test_edge_resistances_against_networkit(benchmark, record, guard, data):
    networkit = pytest.importorskip("networkit")
    g = gs.read_graph(data / "facebook_combined.txt.gz")
    inverse = np.linalg.inv(g.laplacian().toarray() + 1 / g.n)
    exact = inverse[g.u, g.u] + inverse[g.v, g.v] - 2 * inverse[g.u, g.v]
    errors = {}

    def theirs():
        graph = networkit.Graph(g.n)
        graph.addEdges((g.u.astype(np.uint64), g.v.astype(np.uint64)))
        graph.indexEdges()
        centrality = networkit.centrality.SpanningEdgeCentrality(graph, 0.15)  # its error is then above ours
        centrality.runParallelApproximation()
        ids = [graph.edgeId(u, v) for u, v in zip(g.u.tolist(), g.v.tolist(), strict=True)]
        errors["their_error"] = worst_of_99(np.array(centrality.scores())[ids], exact)

    def ours():
        errors["our_error"] = worst_of_99(gs.Sparsifier(g.n, g.u, g.v).edge_resistances(), exact)

    best = side_by_side(benchmark, 2, ours=ours, networkit=theirs)
    record(**best, **errors)
    guard("edge resistances against NetworKit", best["networkit"] / best["ours"])
    assert errors["our_error"] <= min(0.2, errors["their_error"])
