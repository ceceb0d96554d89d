"""One typed wrapper for each kernel of ``solver.cu``. backends/reference/solver.py says what each computes.

A *block* has a row for each vertex. It is contiguous, and of float32 or float64. Those in one call are alike.
"""

import numpy as np

from gpusketch.backends.kernels import id_arguments
from gpusketch.backends.protocol import Backend
from gpusketch.backends.records import AdjacencyLists, launch_on_lists
from gpusketch.core.arrays import Floats, Ints, ceil_divide
from gpusketch.core.layout import BLOCK_WORDS

RUN_ROWS = 256  # one thread sums so many. It depends on nothing, so neither does the rounding
ENTRIES_PER_ITEM = 16  # of a block, that take as long as one scattered update
PRODUCT_COLUMNS = BLOCK_WORDS  # a row is then one cache line


def laplacian_product(
    backend: Backend,
    graph: AdjacencyLists,
    block: Floats,
    *,
    rhs: Floats | None = None,
    kept: float = 0.0,
    factor: float = 1.0,
    local: Floats | None = None,
) -> Floats:
    """``kept * block + factor * local[:, None] * (L @ block - rhs)``"""
    block = backend.xp.ascontiguousarray(block)
    assert rhs is None or (rhs.dtype, rhs.shape) == (block.dtype, block.shape)
    out = backend.empty(block.shape, block.dtype)
    width = block.shape[1]
    launch_on_lists(
        backend, "laplacian_product", graph, kept, factor, local, block, rhs, width, out, passes=1 + width // 4
    )
    return out


def scaled_rows(backend: Backend, block: Floats, scale: Floats) -> Floats:
    """Each row times its own number."""
    out = backend.empty(block.shape, block.dtype)
    return backend.xp.multiply(scale.astype(block.dtype)[:, None], block, out=out)


def sum_runs(backend: Backend, block: Floats, *, bounds: Ints, members: Ints | None) -> Floats:
    """A row of float64 for each run of the members, from one bound to the next."""
    rows, width = block.shape
    sums = backend.xp.empty((len(bounds) - 1, width))
    runs = (len(sums), bounds, members, 0, rows, width)
    backend.launch("sum_rows", sums.size, *runs, block, None, None, sums, cost=block.size // ENTRIES_PER_ITEM)
    return sums


def column_dots(backend: Backend, block: Floats, first: Floats | None, second: Floats | None = None) -> Floats:
    """A row of float64 for each of the two. A `first` of None is all ones, and a `second` of None has no row."""
    rows, width = block.shape
    shares = backend.xp.empty((ceil_divide(rows, RUN_ROWS), 1 if second is None else 2, width))
    runs = (len(shares), None, None, RUN_ROWS, rows, width)
    cost = block.size // ENTRIES_PER_ITEM
    backend.launch("sum_rows", len(shares) * width, *runs, block, first, second, shares, cost=cost)
    return shares.sum(axis=0)


def conjugate(
    backend: Backend, step: Floats, *, last: Floats | None, dots: Floats, curvature: Floats | None, least: Floats | None
) -> None:
    """In place: make `step` conjugate to `last`, and 0 in the columns whose energy is at most `least`.

    `dots` are the step's, with the residual and with the last direction's image.
    """
    arguments = (*step.shape, last, dots, curvature, least, step)
    backend.launch("conjugate", step.size, *arguments, cost=step.size // ENTRIES_PER_ITEM)


def descend(
    backend: Backend, solution: Floats, residual: Floats, *, vector: Floats, image: Floats, dots: Floats
) -> None:
    """In place: go to the lowest point along a vector. `dots` are its own, with its image and with the residual."""
    arguments = (*vector.shape, vector, image, dots, solution, residual)
    backend.launch("descend", vector.size, *arguments, cost=vector.size // ENTRIES_PER_ITEM)


def random_currents(
    backend: Backend, graph: AdjacencyLists, *, ids: Ints | None, seed: int, columns: int, dtype: type
) -> Floats:
    """Bᵀ W^(1/2) Q, for a multiple of 16 columns. No pair may repeat, since its copies would share their signs."""
    assert columns % 16 == 0
    currents = backend.empty((graph.n, columns), dtype)
    launch_on_lists(backend, "random_currents", graph, ids, seed, columns, currents, passes=columns // 4)
    return currents


def add_laplacian_product(
    backend: Backend, *, u: Ints, v: Ints, weight: Floats | None, delta: Ints | None, block: Floats, out: Floats
) -> None:
    """``out += L @ block``, for PRODUCT_COLUMNS columns. On a CPU it uses one thread, so give each its own `out`."""
    assert block.shape[1] == out.shape[1] == PRODUCT_COLUMNS
    if backend.xp is not np:  # an adjacency adds in one order, which a GPU's atomics would not
        conductance = backend.xp.ones(len(u)) if weight is None else weight
        u, v = (end.astype(np.int32, copy=False) for end in (u, v))
        lists = backend.lay_out(len(block), u, v, load=conductance if delta is None else conductance * delta)
        out += laplacian_product(backend, AdjacencyLists(len(block), *lists), block)
        return
    backend.launch("add_laplacian_product", len(u), len(u), *id_arguments(u, v), weight, delta, block, out, cost=0)
