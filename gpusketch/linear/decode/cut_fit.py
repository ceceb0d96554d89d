"""The degree fit's counterpart for communities.

A thin cut is read at a rate that keeps some 45 of its edges at ε = 0.5, so its weight is off by 15% or so. One cut
stays within ε, but not the worst of a hundred. The heavy-hitter counters give a second reading: summed over a vertex
set, their squares add up to the squared weights that leave it, within 5%. Least squares reconciles the two.
"""

import numpy as np

from gpusketch.core.arrays import Array, slices
from gpusketch.core.hashing import counter_value
from gpusketch.core.layout import BLOCK_LANES
from gpusketch.linalg.graph import Graph, reciprocal, sum_by
from gpusketch.linalg.hierarchy import components
from gpusketch.linear.decode.heavy_hitters import lanes_of
from gpusketch.linear.decode.peeling import PeeledEdges
from gpusketch.linear.state.tables import Tables
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.scores import Scores

THIN = 0.05  # an edge is on a thin cut if degrees leave this share of its resistance unexplained
SWEEPS = 30
# A block past this many times the median one, and this many edges more, holds a much repeated pair, whose square
# would pass for many edges.
OUTLIER, OUTLIER_EDGES = 2.5, 10
LEAST, MOST = 0.7, 1.15  # factors for a weight; repeats that pass unnoticed could only push it up


def fit_cuts(tables: Tables, found: PeeledEdges, sample: EdgeSample, scores: Scores) -> EdgeSample:
    """`sample` holds the edges `found`, in order of pair."""
    layout, graph, backend, xp = tables.layout, sample.graph, tables.backend, tables.backend.xp
    thin = scores.remote > THIN * scores.ohms
    if not layout.rows or not bool((thin & (graph.weight > sample.known)).any()):
        return sample
    labels, count = components(graph.take(~thin))
    u, v, code = found.ends(layout)
    across = xp.flatnonzero(labels[u] != labels[v])
    if not len(across):
        return sample
    u, v, code, found = u[across], v[across], code[across], found.take(across)
    place = graph.place_of(u, v)
    stands_for = graph.weight[place] / sample.known[place]
    squares = (counter_value(layout, code).astype(np.float64) * found.times) ** 2
    between, factor = Graph(backend, count, labels[u], labels[v], squares), xp.ones(len(u))
    for plane in range(layout.classes):
        which = xp.flatnonzero((code >> layout.mantissa_bits) // layout.plane_octaves == plane)
        if len(which):
            factor[which] = _factors(tables, plane, labels, between.take(which), stands_for[which])
    change = (xp.clip(factor, LEAST, MOST) - 1) * stands_for * found.graph(backend, layout).weight
    weight = xp.maximum(graph.weight + sum_by(backend, place, change, len(graph)), sample.known)
    return EdgeSample(graph.reweighted(weight), sample.known, sample.missing)


def _factors(tables: Tables, plane: int, labels: Array, squares: Graph, stands_for: Array) -> Array:
    """For each edge between communities, the best linear correction, given the variances of both readings."""
    backend, xp, layout = tables.backend, tables.backend.xp, tables.layout
    noise = 2 / (layout.rows * layout.blocks * BLOCK_LANES)
    variances = squares.weight**2 * stands_for * (stands_for - 1)
    sampled, variance = squares.degrees(squares.weight * stands_for), squares.degrees(variances)
    # A lone vertex has its exact degree, and a well-sampled cut has nothing to learn.
    worthwhile = (xp.bincount(labels) > 1) & (variance > noise / 4 * sampled**2)
    typical = squares.degrees(squares.weight**2 * stands_for) * reciprocal(backend, sampled)
    measured = _measured(tables, plane, labels, worthwhile, typical)
    own_variance = noise * measured * sampled
    step, pull = (measured > 0) * reciprocal(backend, variance + own_variance), xp.zeros(squares.n)
    for _ in range(SWEEPS):  # Jacobi: the system is diagonally dominant
        moved = squares.degrees(variances * (pull[squares.u] + pull[squares.v]))
        pull += step * (measured - sampled - moved - own_variance * pull)
    return 1 + (stands_for - 1) * squares.weight * (pull[squares.u] + pull[squares.v])


def _measured(tables: Tables, plane: int, labels: Array, wanted: Array, typical: Array) -> Array:
    """The sum of squares that leaves each wanted community; 0 for the others, and where it cannot be trusted.

    `typical` is the square of one edge there.
    """
    backend, xp, counters = tables.backend, tables.backend.xp, tables.tensors.counters[plane]
    communities, width, result = xp.flatnonzero(wanted), counters.shape[1], xp.zeros(len(wanted))
    slot = xp.where(wanted, xp.cumsum(wanted) - 1, -1)[labels]
    for piece in slices(len(communities), backend.tile_items(128 * width)):
        members = xp.flatnonzero((slot >= piece.start) & (slot < piece.stop))
        source, target = members.astype(np.int32), (slot[members] - piece.start).astype(np.int32)
        sums = xp.zeros((piece.stop - piece.start, width), dtype=np.uint64)
        backend.launch(
            "add_rows", len(source) * width, len(source), width, counters, source, target, None, sums, contended=True
        )
        blocks = xp.sort((lanes_of(sums) ** 2).reshape(len(sums), -1, BLOCK_LANES).mean(axis=2), axis=1)
        limit = OUTLIER * blocks[:, blocks.shape[1] // 2] + OUTLIER_EDGES * typical[communities[piece]]
        result[communities[piece]] = (blocks[:, -1] <= limit) * blocks.sum(axis=1) / tables.layout.rows
    return result
