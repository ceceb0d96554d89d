"""Step 5 of the default decoder: the degree fit's counterpart for communities.

A thin cut is read at a rate that keeps some 45 of its edges at ε = 0.5, so its weight is off by 15% or so. One cut
stays within ε, but not the worst of a hundred. The heavy-hitter counters give a second reading: summed over a vertex
set, their squares add up to the squared weights that leave it, within 5% (Alon, Matias and Szegedy). Least squares
reconciles the two.
"""

from collections.abc import Callable

import numpy as np

from gpusketch.backends import kernels
from gpusketch.backends.kernels import KeyedEdges
from gpusketch.core.arrays import Floats, Ints, Mask, Words, slices
from gpusketch.core.hashing import counter_value, weight_class
from gpusketch.core.layout import BLOCK_LANES
from gpusketch.linalg.graph import Graph, reciprocal
from gpusketch.linalg.hierarchy import components
from gpusketch.linear.decode.contents import Contents
from gpusketch.linear.decode.heavy_hitters import lanes_of
from gpusketch.linear.decode.peeling import between_clusters, netted
from gpusketch.linear.decode.tables import Tables
from gpusketch.sampling.ends import EndSample
from gpusketch.sampling.scores import Scores

# Tuned on chains of cliques.
MIN_VARIANCE_RATIO = 1 / 4  # a cut whose sample is this much less noisy than the counters has nothing to learn
# A block past this many times the median one, and this many edges more, holds a much repeated pair, whose square
# would pass for many edges.
OUTLIER_RATIO = 2.5
OUTLIER_EDGES = 10
# Limits on a weight's factor. Repeats that pass unnoticed could only push it up, so that side is tighter.
MIN_FACTOR = 0.7
MAX_FACTOR = 1.15

JACOBI_SWEEPS = 30  # the system is diagonally dominant, so these settle it far below its noise
BYTES_PER_WORD = 128  # of temporaries, for each word of a community's counters


def fit_cuts(
    contents: Contents, peeled: KeyedEdges, unknown_counters: Callable[[], Words], sample: EndSample, scores: Scores
) -> EndSample:
    """`sample` holds the peeled edges and the listed ones. The counters, which lack both, are used up."""
    tables = contents.tables
    layout = tables.layout
    backend = tables.backend
    xp = backend.xp
    graph = sample.graph
    has_remote = int(scores.is_remote.view(np.uint8).max())  # far quicker than the next test, and seldom true
    if not has_remote or not bool((scores.is_remote & (sample.weight > sample.known)).any()):
        return sample
    community, count = components(graph.edges(~scores.is_remote))
    across = KeyedEdges.join(backend, [between_clusters(tables, peeled, community), contents.listed_between(community)])
    across = netted(backend, across)
    code = across.key >> (2 * layout.vertex_bits)
    is_light = weight_class(layout, code) < layout.classes  # the others are too heavy to be sampled
    across, code = across.take(is_light), code[is_light]
    if not len(across):
        return sample
    counters = unknown_counters()
    kernels.scatter_counters(
        backend, edges=across, sign=1, layout_words=tables.layout_words, vertices=tables.vertices, counters=counters
    )

    edges = tables.graph_of(across)
    u, v = edges.u, edges.v
    place = graph.places_of(u, v)
    stands_for = sample.weight[place].astype(np.float64) / sample.known[place]
    squares = (counter_value(layout, code).astype(np.float64) * across.multiplicity) ** 2
    between = Graph(backend, count, community[u], community[v], squares)
    factor = xp.ones(len(u))
    for plane in range(layout.classes):
        which = xp.flatnonzero(weight_class(layout, code) == plane)
        if len(which):
            factor[which] = _least_squares(tables, counters[plane], community, between.take(which), stands_for[which])

    change = edges.reweighted((xp.clip(factor, MIN_FACTOR, MAX_FACTOR) - 1) * stands_for * edges.weight).distinct()
    place = graph.places_of(change.u, change.v)
    return sample.with_weights(change.reweighted(xp.maximum(sample.weight[place] + change.weight, sample.known[place])))


def _least_squares(tables: Tables, counters: Words, community: Ints, squares: Graph, stands_for: Floats) -> Floats:
    """For each edge between communities, the best linear correction, given the variances of both readings."""
    backend = tables.backend
    xp = backend.xp
    edge_variance = squares.weight**2 * stands_for * (stands_for - 1)
    sampled = squares.degrees(squares.weight * stands_for)
    sampled_variance = squares.degrees(edge_variance)

    relative_variance = 2 / (tables.layout.rows * tables.layout.blocks * BLOCK_LANES)  # of a mean of squared normals
    has_exact_degree = backend.sum_by(community, None, squares.n) <= 1
    worthwhile = ~has_exact_degree & (sampled_variance > MIN_VARIANCE_RATIO * relative_variance * sampled**2)
    typical_square = squares.degrees(squares.weight**2 * stands_for) * reciprocal(backend, sampled)
    measured = _measured_squares(tables, counters, community, worthwhile, typical_square)
    measured_variance = relative_variance * measured * sampled

    # One Lagrange multiplier for each community; an edge moves by its variance times those of its two ends.
    step = (measured > 0) * reciprocal(backend, sampled_variance + measured_variance)
    multiplier = xp.zeros(squares.n)
    for _ in range(JACOBI_SWEEPS):
        moved = squares.degrees(edge_variance * (multiplier[squares.u] + multiplier[squares.v]))
        multiplier += step * (measured - sampled - moved - measured_variance * multiplier)
    return 1 + (stands_for - 1) * squares.weight * (multiplier[squares.u] + multiplier[squares.v])


def _measured_squares(tables: Tables, counters: Words, community: Ints, wanted: Mask, typical_square: Floats) -> Floats:
    """The sum of squares that leaves each wanted community; 0 for the others, and where it cannot be trusted."""
    backend = tables.backend
    xp = backend.xp
    width = counters.shape[1]
    chosen = xp.flatnonzero(wanted)
    slot = xp.where(wanted, xp.cumsum(wanted) - 1, -1)[community]
    measured = xp.zeros(len(wanted))
    for part in slices(len(chosen), backend.tile_items(BYTES_PER_WORD * width)):
        members = xp.flatnonzero((slot >= part.start) & (slot < part.stop))
        target = (slot[members] - part.start).astype(np.int32)
        sums = xp.zeros((part.stop - part.start, width), dtype=np.uint64)
        kernels.add_rows(backend, rows=counters, source=members.astype(np.int32), target=target, out=sums)

        blocks = xp.sort((lanes_of(sums) ** 2).reshape(len(sums), -1, BLOCK_LANES).mean(axis=2), axis=1)
        median = blocks[:, blocks.shape[1] // 2]
        trusted = blocks[:, -1] <= OUTLIER_RATIO * median + OUTLIER_EDGES * typical_square[chosen[part]]
        measured[chosen[part]] = trusted * blocks.sum(axis=1) / tables.layout.rows
    return measured
