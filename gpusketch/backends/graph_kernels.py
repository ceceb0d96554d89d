"""One typed wrapper for each kernel of ``graphs.cu``. backends/reference/graphs.py says what each computes."""

import numpy as np

from gpusketch.backends.gpu_kernels import SparseRows
from gpusketch.backends.kernels import KeyedEdges, id_arguments
from gpusketch.backends.protocol import Backend
from gpusketch.core.arrays import Floats, Ints, Mask, Words
from gpusketch.core.layout import BLOCK_WORDS

NO_EDGE = np.iinfo(np.int64).max
PRODUCT_COLUMNS = BLOCK_WORDS  # a row is then one cache line


def contract_edges(backend: Backend, *, u: Ints, v: Ints, labels: Ints) -> tuple[Ints, Ints, Mask]:
    """The labels of each edge's ends, and whether they differ."""
    xp = backend.xp
    a, b = (xp.empty(len(u), dtype=np.int32) for _ in range(2))
    is_between = xp.empty(len(u), dtype=bool)
    inputs = (xp.ascontiguousarray(column, dtype=np.int32) for column in (u, v, labels))
    backend.launch("contract_edges", len(u), len(u), *inputs, a, b, is_between.view(np.uint8))
    return a, b, is_between


def cheapest_links(
    backend: Backend, *, n: int, u: Ints, v: Ints, weight: Floats, points: Floats | None = None, least: float = 0.0
) -> Ints:
    """The other end of each vertex's cheapest edge. A root links to itself: the lower of two that chose each other.

    An edge costs its weight; or, with `points`, the squared distance between its ends plus `least`, over its weight.
    """
    xp = backend.xp
    ranked = xp.full(n, NO_EDGE, dtype=np.int64)
    edges = (len(u), *(xp.ascontiguousarray(column) for column in (u, v, weight)))
    width = 0 if points is None else points.shape[1]
    backend.launch("cheapest_edges", len(u), *edges, points, width, least, ranked.view(np.uint64))
    link = xp.empty(n, dtype=np.int64)
    backend.launch("link_vertices", n, n, ranked.view(np.uint64), *edges[1:3], link)
    return link


def cover_edges(
    backend: Backend,
    *,
    edges: KeyedEdges,
    exempt: Mask | None,
    layout_words: Words,
    rounds: Ints,
    open_levels: Ints,
    first_cleared: Ints,
    shares: Floats,
    least: float,
) -> Floats:
    """Each edge's inclusion probability, at least `least`; or 0 if the level that it was found on is not covered.

    `rounds` has each vertex's cluster in each round. `first_cleared` has a row for each vertex, `shares` one for each
    octave, and both a column for each open level.
    """
    probability = backend.xp.empty(len(edges))
    found = (len(edges), edges.key, edges.level, None if exempt is None else exempt.view(np.uint8), layout_words)
    coverage = (rounds.shape[1], rounds, len(open_levels), open_levels, first_cleared.view(np.uint8), shares)
    backend.launch("cover_edges", len(edges), *found, *coverage, least, probability)
    return probability


def add_laplacian_product(
    backend: Backend, *, u: Ints, v: Ints, weight: Floats | None, delta: Ints | None, block: Floats, out: Floats
) -> None:
    """``out += L @ block``, for PRODUCT_COLUMNS columns. On a CPU it uses one thread, so give each its own `out`."""
    assert block.shape[1] == out.shape[1] == PRODUCT_COLUMNS
    if backend.xp is not np:  # rows of a matrix add in one order, which a GPU's atomics would not
        conductance = backend.xp.ones(len(u)) if weight is None else weight
        rows = SparseRows.of(backend, len(block), u, v, conductance if delta is None else conductance * delta, True)
        out += rows(block, as_laplacian=True)
        return
    arguments = (len(u), *id_arguments(u, v), weight, delta, block, out)
    backend.launch("add_laplacian_product", len(u), *arguments, contended=True)
