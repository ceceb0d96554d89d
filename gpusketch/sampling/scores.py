"""What the sampler needs to know of each edge of a graph."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpusketch.backends import graph_kernels
from gpusketch.core.arrays import TINY, Floats, Ints
from gpusketch.core.hashing import low_bits
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.hierarchy import Clustering, Hierarchy
from gpusketch.linalg.resistance import Resistances, estimate_resistances
from gpusketch.sampling.cut_gap import Nesting, nesting_of

THIN_CUT = 0.1  # a conductance below which a cut's edges are drawn together. Tuned

# A stratum is the number of a thin cut, or 0, above a vertex. Numbers that collide only share a stratum.
VERTEX_BITS = 25
CUT_NUMBERS = 2_097_143  # the largest prime below 2^21, which keeps strata within what `draw` takes
CUT_HASH = (40_503, 2_654_435, 977)  # arbitrary multipliers, for the cut's two sides and its tier


@dataclass(frozen=True)
class Scores:
    """Each edge's resistance, the part of it that degrees do not explain, and the stratum to draw it in."""

    resistance: Floats
    remote: Floats
    stratum: Ints
    all_pairs: Resistances
    hierarchies: list[Hierarchy]  # one for each scale of `all_pairs`

    @property
    def hierarchy(self) -> Hierarchy:
        """At the heaviest scale."""
        return self.hierarchies[0]

    def nestings(self) -> list[Nesting]:
        nodes = (scale.nodes for scale in self.all_pairs.scales)
        return list(map(nesting_of, self.hierarchies, nodes))


class _ThinCuts(NamedTuple):
    edges: Ints  # those that cross a thin cut of one tier
    number: Ints  # of the two clusters that each joins
    weight: Floats  # of the lighter of those two clusters' cuts


def _thin_cuts(graph: Graph, hierarchy: Hierarchy, nodes: Ints) -> Iterator[_ThinCuts]:
    xp = graph.backend.xp
    for tier in hierarchy.above(0):
        if float(tier.conductance.min()) >= THIN_CUT:
            continue
        labels = tier.labels[nodes]
        a, b, is_between = graph_kernels.contract_edges(graph.backend, u=graph.u, v=graph.v, labels=labels)
        edges = xp.flatnonzero(is_between)
        is_thin = tier.conductance < THIN_CUT
        edges = edges[is_thin[a[edges]] | is_thin[b[edges]]]
        a = a[edges].astype(np.int64)
        b = b[edges].astype(np.int64)
        cuts = hierarchy.cuts[tier.number]
        lighter = xp.minimum(cuts[a], cuts[b])

        # The clusters without a thin cut count as one, or a cut that leads to many would be drawn in as many pieces.
        a, b = (xp.where(is_thin[end], end, len(cuts)) for end in (a, b))
        hashed = xp.minimum(a, b) * CUT_HASH[0] + xp.maximum(a, b) * CUT_HASH[1] + tier.number * CUT_HASH[2]
        yield _ThinCuts(edges, 1 + hashed % CUT_NUMBERS, lighter)


def score(graph: Graph, rng: np.random.Generator, tiers: Sequence[Clustering] = ()) -> Scores:
    """An edge is drawn with the others of its lighter end or, if it crosses a thin cut, with those of that cut."""
    backend = graph.backend
    xp = backend.xp
    all_pairs, hierarchies = estimate_resistances(graph, rng, tiers)
    resistance, remote = all_pairs.between(graph.u, graph.v)
    local = all_pairs.scales[0].projection.local
    stratum = xp.empty(len(graph), dtype=np.int64)

    def finish_part(part: slice) -> None:
        edges = graph.take(part)
        at_u = local[edges.u]
        at_v = local[edges.v]
        stratum[part] = low_bits(xp.where(at_u > at_v, edges.u, edges.v), VERTEX_BITS)
        own = resistance[part] - 2 * (edges.weight * at_u) * at_v  # the exact term for the edge itself
        del at_u, at_v  # this can be the peak of recovery's memory
        resistance[part] = xp.minimum(xp.maximum(own, TINY), 1 / edges.weight)  # no leverage passes 1

    backend.each(finish_part, backend.parts(len(graph)))
    for hierarchy, scale in zip(hierarchies, all_pairs.scales, strict=True):
        for thin in _thin_cuts(graph, hierarchy, scale.nodes):
            stratum[thin.edges] = (thin.number << VERTEX_BITS) | low_bits(stratum[thin.edges], VERTEX_BITS)
            if len(hierarchies) == 1:  # a cut bounds resistance from below, whatever the projection says
                resistance[thin.edges] = xp.maximum(resistance[thin.edges], 1 / thin.weight)

    xp.minimum(remote, resistance, out=remote)
    return Scores(resistance, remote, stratum, all_pairs, hierarchies)
