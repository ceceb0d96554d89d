import numpy as np
import pytest

import gpusketch as gs
from gpusketch.backends import get_backend, reading


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("signed", [False, True])
def test_the_compiled_sum_of_arcs_agrees_with_numpys(weighted, signed, monkeypatch):
    """A cluster's workers add theirs up, and some may lack the extension."""
    rng, count = np.random.default_rng(0), 200_001
    a, b = rng.integers(-20, 20, (count, 2)).view(np.uint64).T
    weight = rng.choice([1, 0.3, 7e200, 5e-324, 0, -0.0, -2, np.inf, np.nan], count) if weighted else None
    delta = rng.choice(np.array([-1, 1, 1], np.int8), count) if signed else None
    quick = reading.sum_arcs(a, b, weight, delta)
    monkeypatch.setattr(reading, "host_backend", lambda: get_backend("numpy"))
    plain, reverse = reading.sum_arcs(a, b, weight, delta), reading.sum_arcs(b, a, weight, delta)
    assert quick[1] == plain[1] and quick[0] % 2**64 == plain[0] % 2**64 == -reverse[0] % 2**64 != 0


@pytest.mark.parametrize("name", ["s.bin", "s.txt"])
def test_a_stream_reads_the_same_without_the_extension(cli, name, monkeypatch):
    assert cli("generate random -n 200 --density 0.3 --churn 0.5 -o", name).status == 0
    quick = gs.read_graph(name)
    monkeypatch.setattr(reading, "host_backend", lambda: get_backend("numpy"))
    plain = gs.read_graph(name)
    assert len(plain.u) > 5000
    np.testing.assert_array_equal(plain.to_scipy().toarray(), quick.to_scipy().toarray())
