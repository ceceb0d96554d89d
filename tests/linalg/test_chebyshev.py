import numpy as np
import pytest
import scipy.linalg

import gpusketch as gs
from gpusketch.linalg import modes


def _ring_of_cliques():
    """Its symmetry repeats its eigenvalues."""
    u, v = np.triu_indices(600, 1)
    gap = (v // 100 - u // 100) % 6
    return gs.Sparsifier(601, u, v, np.where(gap == 0, 1.0, 0.02 * np.isin(gap, (1, 5))))


@pytest.mark.parametrize(
    "graph, by_products", [(_ring_of_cliques(), True), (gs.gallery.path(800).graph(), False)], ids=["cliques", "path"]
)
def test_modes_are_right_with_products_alone_and_where_those_give_up(monkeypatch, graph, by_products):
    outcomes = []
    plain = modes.modes_by_products
    monkeypatch.setattr(modes, "modes_by_products", lambda *given: outcomes.append(plain(*given)) or outcomes[0])
    laplacian = graph.laplacian().toarray()
    lone = int((laplacian.diagonal() == 0).sum())
    found = graph.embedding(6 + lone)[:, 1 + lone :]
    joined = laplacian[: graph.n - lone, : graph.n - lone]
    exact = scipy.linalg.eigvalsh(joined, np.diag(joined.diagonal()))[1:6]
    assert found.T @ laplacian @ found == pytest.approx(np.diag(exact), abs=1e-6 * exact[0])
    assert (outcomes[0] is not None) == by_products
