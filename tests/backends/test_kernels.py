import numpy as np
import pytest

from gpusketch.backends import get_backend


def test_balancing_keeps_the_weight_and_evens_the_resistances(backend):
    engine, rng = get_backend(backend), np.random.default_rng(0)
    points, shares = rng.normal(size=(5, 8)) * [[0.1], [0.1], [0.1], [1], [1]], engine.xp.zeros((1, 10))
    members, weight = engine.put(np.arange(5, dtype=np.int32)[None]), engine.put(np.array([0.3]))
    engine.launch("balance_cliques", 1, 1, 5, members, weight, engine.put(points), 8, engine.xp.zeros(30), shares)
    shares, (a, b) = np.array(shares.tolist()[0]), np.triu_indices(5, 1)
    rows = points[a] - points[b]
    ohms = np.einsum("ij,ji->i", rows, np.linalg.solve(np.eye(8) + rows.T @ (shares[:, None] * rows), rows.T))
    assert shares.sum() == pytest.approx(0.3) and shares.min() >= 0
    assert ohms.max() <= 2 * ohms[shares > 0].min() and (shares == 0).any()
