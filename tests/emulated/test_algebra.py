"""The GPU's own sums and products, against exact or dense ones."""

import math

import cupy
import numpy as np
import pytest

from gpusketch.backends import get_backend, gpu_kernels, solver_kernels
from gpusketch.backends.records import AdjacencyLists
from gpusketch.linalg.groups import max_by
from tests.emulator.ledger import ledger


@pytest.mark.parametrize("count", [0, 1000, gpu_kernels.ONE_BLOCK_ITEMS + 1])
def test_sums_are_accurate_at_any_scale_and_the_same_in_any_order(count):
    rng = np.random.default_rng(0)
    index = rng.integers(0, 9, count)
    values = rng.normal(size=count) * 10.0 ** (70.0 * index - 315 + rng.integers(0, 5, count))
    first, second = (get_backend("cuda").sum_by(cupy.asarray(index), cupy.asarray(values), 10).get() for _ in range(2))
    assert first.tobytes() == second.tobytes()
    np.testing.assert_allclose(first, [math.fsum(values[index == k]) for k in range(10)], rtol=1e-14)


def test_sums_keep_what_is_not_finite():
    values = cupy.asarray([np.inf, 1, -np.inf, np.nan, np.inf, -np.inf])
    sums = get_backend("cuda").sum_by(cupy.asarray([0, 0, 1, 2, 3, 3]), values, 4).get()
    np.testing.assert_array_equal(sums, [np.inf, -np.inf, np.nan, np.nan])


def test_maxima_are_not_rounded():
    values = np.array([1e-60, 1e-61, 1 + 2.0**-40])
    largest = max_by(get_backend("cuda"), cupy.asarray([0, 0, 2]), cupy.asarray(values), 3)
    assert largest.tolist() == [values[0], 0, values[2]]


@pytest.mark.parametrize("width", [1, 5, 8, 16, 37])
def test_products_with_short_and_long_rows(width):
    rng = np.random.default_rng(0)
    n = 300
    u = np.concatenate([rng.integers(0, n - 5, 3000), np.repeat([0, 7, 8], [2049, 5000, 2040])])
    v = rng.integers(0, n - 5, len(u))
    weight, block = rng.random(len(u)), rng.normal(size=(n, width))
    dense = np.zeros((n, n))
    np.add.at(dense, (u, v), weight)
    dense += dense.T

    backend = get_backend("cuda")
    graph = AdjacencyLists(
        n, *backend.lay_out(n, cupy.asarray(u, np.int32), cupy.asarray(v, np.int32), cupy.asarray(weight))
    )
    laplacian = solver_kernels.laplacian_product(backend, graph, cupy.asarray(block)).get()
    np.testing.assert_allclose(laplacian, (np.diag(dense.sum(axis=1)) - dense) @ block, atol=1e-9)


@pytest.mark.parametrize("edges", [0, 1, 3000])
def test_an_adjacency_is_laid_out_as_on_the_host(edges):
    rng = np.random.default_rng(0)
    columns = (*rng.integers(2, 95, (2, edges), dtype=np.int32), rng.random(edges))
    on_device = get_backend("cuda").lay_out(100, *map(cupy.asarray, columns))
    for got, want in zip(on_device, get_backend("numpy").lay_out(100, *columns), strict=True):
        np.testing.assert_array_equal(got.get(), want)


@pytest.mark.parametrize("shape", [(0, 3), (7, 1), (100, 37), (20_000, 16)])
def test_column_dots(shape):
    block, first, second = np.random.default_rng(0).normal(size=(3, *shape))
    backend = get_backend("cuda")
    dots = solver_kernels.column_dots(backend, *map(cupy.asarray, (block, first, second))).get()
    np.testing.assert_allclose(dots, [(block * first).sum(axis=0), (block * second).sum(axis=0)], atol=1e-9)


@pytest.mark.parametrize("size", [0, 1, 255, 1000, gpu_kernels.ONE_BLOCK_ITEMS + 1])
def test_places_of_a_mask(size):
    mask = np.random.default_rng(0).random(size) < 0.6
    assert get_backend("cuda").flatnonzero(cupy.asarray(mask)).tolist() == np.flatnonzero(mask).tolist()
    assert not ledger.faults
