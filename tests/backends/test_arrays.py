"""Each backend's passes over long arrays, against plain NumPy."""

import numpy as np
import pytest

from gpusketch.backends import get_backend
from gpusketch.core.arrays import to_host

LENGTHS = [0, 1, 257, 300_001]  # the last is shared among threads


@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize("bits", [1, 11, 34, 63])
def test_sorting_is_stable(backend, length, bits):
    engine = get_backend(backend)
    keys = np.random.default_rng(bits).integers(0, 2**bits, length)
    keys[::3] >>= bits // 2  # so that some buckets are crowded
    placed, order = engine.put(keys.copy()), np.argsort(keys, kind="stable")
    np.testing.assert_array_equal(to_host(engine.sort(placed)), keys[order])
    _, load = engine.sort_with(placed, engine.put(np.arange(length) / 2))
    np.testing.assert_array_equal(to_host(load), order / 2)
    np.testing.assert_array_equal(to_host(placed), keys)


@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize("share", [0, 0.01, 0.5, 1])
def test_selecting_and_joining(backend, length, share):
    engine, rng = get_backend(backend), np.random.default_rng(0)
    columns = [rng.integers(0, 100, length).astype(kind) for kind in (np.int32, np.float32, np.int64, float)]
    mask = rng.random(length) < share
    for which in (mask, np.flatnonzero(mask)):
        for got, column in zip(engine.select(engine.put(which), *map(engine.put, columns)), columns, strict=True):
            np.testing.assert_array_equal(to_host(got), column[mask], strict=True)
    assert to_host(engine.select(engine.put(mask), engine.put(mask))[0]).sum() == mask.sum()
    parts = [columns[2], columns[2][mask], columns[2][:1]]
    np.testing.assert_array_equal(to_host(engine.concatenate(list(map(engine.put, parts)))), np.concatenate(parts))


@pytest.mark.parametrize("length", LENGTHS)
def test_sums_at_ends(backend, length):
    engine, rng = get_backend(backend), np.random.default_rng(0)
    u, v = rng.integers(0, 50, (2, length), dtype=np.int32)
    values, sums = rng.normal(size=length), np.zeros(51)
    np.add.at(sums, np.r_[u, v], np.r_[values, values])
    np.testing.assert_allclose(to_host(engine.sum_at_ends(51, *map(engine.put, (u, v, values)))), sums, atol=1e-9)

    is_skipped = rng.random(length) < 0.3
    np.subtract.at(sums, np.r_[u[is_skipped], v[is_skipped]], np.tile(values[is_skipped], 2))
    found = engine.sum_at_ends(51, *map(engine.put, (u, v, values, is_skipped)))
    np.testing.assert_allclose(to_host(found), sums, atol=1e-9)


def test_an_error_in_one_share_reaches_the_caller(backend):
    with pytest.raises(ZeroDivisionError):
        get_backend(backend).each(lambda number: 1 / number, [3, 2, 1, 0])
