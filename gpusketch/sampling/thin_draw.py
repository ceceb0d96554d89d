"""Drawing the edges that cross thin cuts, so that each cut keeps nearly its weight.

Their ranks are raked, as a survey's weights are. Each stratum, each vertex and each cluster in turn shifts the
threshold for its own edges towards the weight that it expects. Each stratum then keeps its count to within one.
That costs a small bias: 3% of a cut that keeps ten edges of very unlike resistances, whose deviation is 25%.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gpusketch.backends import graph_kernels
from gpusketch.core.arrays import Floats, Mask, Selection
from gpusketch.linalg.graph import Graph, reciprocal
from gpusketch.sampling.draw import MAX_RANK, draw, ranks
from gpusketch.sampling.scores import ThinCuts

# Tuned on nested cliques and under tight caps.
RAKING_ROUNDS = 3
RAKING_STEP = 0.6  # of the move that would mend a group, if the group at each edge's other end did not move too
MIN_VARIANCE = 2.0  # in ends. A group with less would turn against the very edges that it has kept, which is a bias
MAX_LEVER = 2.0  # an edge moves in proportion to its weight, up to this many times a typical one of its group

MIN_STRATUM = 0.5  # expected edges. Smaller strata have no count to keep, and are drawn together
MIN_RAKED_STRATUM = 2.0  # the same between well raked clusters, whose balance the rounding of small strata would undo
WELL_RAKED = 8.0  # a cluster's variance, in ends. With less, its strata hold its cut better than raking does
BUCKETS = 2**16  # in which strata are sized and raked. Two that collide only pass for one larger one


@dataclass(frozen=True)
class _Groups:
    """One way to group the ends of some of the edges."""

    which: Selection
    kept: Graph  # on the groups, at the weights that the edges have if they are kept
    expected: Floats  # weight, for each group
    variance: Floats  # of that, in ends of a typical weight
    gain: Floats  # its move for each unit of weight that it lacks
    levers: tuple[Floats, Floats]  # for each edge: how many times the move at u and at v it takes

    @classmethod
    def of(cls, which: Selection, edges: Graph, probability: Floats) -> Self:
        backend = edges.backend
        kept = edges.reweighted(edges.weight / probability)
        slope = edges.weight * (1 - probability)  # of the expected weight, as the edge's log odds rise
        total_slope = edges.degrees(slope)
        per_slope = reciprocal(backend, total_slope)
        # Shares are taken first, since a weight's square may overflow.
        ends = (edges.u, edges.v)
        from_u, from_v = (backend.sum_by(end, slope * per_slope[end] * kept.weight, edges.n) for end in ends)
        per_typical = reciprocal(backend, from_u + from_v)
        variance = total_slope * per_typical
        gain = RAKING_STEP * (variance >= MIN_VARIANCE) * per_typical / (variance + 1)
        at_u, at_v = (backend.xp.minimum(kept.weight * per_typical[end], MAX_LEVER) for end in ends)
        return cls(which, kept, edges.degrees(), variance, gain, (at_u, at_v))

    def rake(self, log_rank: Floats) -> None:
        kept = self.kept
        lacking = self.expected - kept.degrees(kept.weight * (log_rank[self.which] < 0))
        move = kept.backend.xp.clip(self.gain * lacking, -1, 1)
        at_u, at_v = self.levers
        log_rank[self.which] -= move[kept.u] * at_u + move[kept.v] * at_v


def draw_thin_cuts(thin: ThinCuts, probability: Floats, coin: Floats, seed: int) -> Mask:
    """Which of their edges are kept."""
    edges = thin.edges
    backend = edges.backend
    xp = backend.xp
    everything = slice(None)

    groupings = [_Groups.of(everything, edges, probability)]
    is_raked = xp.ones(len(edges), dtype=bool)  # at both ends, on every tier that it crosses
    for labels, clusters in reversed(thin.tiers):
        a, b, is_between = graph_kernels.contract_edges(backend, u=edges.u, v=edges.v, labels=labels)
        at, a, b, weight, chance = backend.select(is_between, xp.arange(len(a)), a, b, edges.weight, probability)
        groups = _Groups.of(at, Graph(backend, clusters, a, b, weight), chance)
        groupings.append(groups)
        is_raked[at] &= xp.minimum(groups.variance[a], groups.variance[b]) >= WELL_RAKED

    bucket = (thin.stratum % BUCKETS).astype(np.int32)
    expected = backend.sum_by(bucket, probability, BUCKETS)[bucket]
    is_large = expected >= xp.where(is_raked, MIN_RAKED_STRATUM, MIN_STRATUM)
    bucket *= is_large
    by_stratum = Graph(backend, BUCKETS, bucket, bucket, probability)  # of loops, which weigh 1 once they are kept
    groupings.insert(0, _Groups.of(everything, by_stratum, probability))

    log_rank = xp.log(xp.maximum(ranks(backend, probability, coin), 1 / MAX_RANK))
    for _ in range(RAKING_ROUNDS):
        for groups in groupings:
            groups.rake(log_rank)
    rank = xp.exp(xp.minimum(log_rank, np.log(MAX_RANK)))
    return draw(backend, probability, rank, (1 + thin.stratum) * is_large, seed)
