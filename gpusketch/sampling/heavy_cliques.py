"""Vertices that the degree fit takes as one.

The edges that leave a pair or a clique of far heavier edges are too faint for the fit to move at its vertices. Once the
clique is one node, they are all that it has. Any other group, such as a star, may lack edges inside, whose weight would
then be laid on its cut. So may a clique whose pairs are repeated, which shows as a gap that chance does not explain.

Fewer repeats pass for bad luck. So a clique's cut may always be lowered to its missing degree, but is raised only as
far as the worst luck among so many cliques calls for.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from gpusketch.core.arrays import TINY, Floats, Ints, Mask
from gpusketch.linalg.graph import reciprocal
from gpusketch.linalg.hierarchy import components
from gpusketch.sampling.edges import EdgeSample

LUCK = 4.0  # deviations: a wider gap comes by chance at one clique in 15,000
HARMLESS_LUCK = 2.0  # deviations: a cut that is so much too light is well within ε, even under online sampling


class HeavyCliques(NamedTuple):
    """A node is a clique, or a vertex outside them all."""

    node: Ints  # of each vertex
    missing: Floats  # for each node: the missing degree that the fit may aim at
    most_raised: Floats  # and the share by which that may raise its cut


def _is_luck(xp: ModuleType, gap: Floats, deviation: Floats) -> Mask:
    """Whether chance explains each gap, and their sum too."""
    most = LUCK * deviation
    total = xp.minimum(xp.maximum(gap, -most), most).sum()
    is_luck: Mask = (xp.abs(gap) <= most) & (total**2 <= 2 * (most**2).sum())  # an edge has two ends
    return is_luck


def _worst_luck(xp: ModuleType, is_drawn: Mask) -> Floats:
    """The worst of k normal draws is about √(2 ln k) deviations."""
    deviations: Floats = xp.sqrt(2 * xp.log(xp.maximum(is_drawn.sum(), 1.0)))
    return deviations


def heavy_cliques(sample: EdgeSample, *, for_minimum: bool) -> HeavyCliques:
    """For distinct pairs. An edge is *heavy* if it is heavier than all that is missing at either of its ends.

    A minimum cut picks out the worst luck among the lightest cuts. So with `for_minimum`, all of that is made up.
    """
    graph, known, missing = sample.graph, sample.known, sample.missing
    backend = graph.backend
    xp = backend.xp
    heavy = graph.take(known > xp.maximum(missing[graph.u], missing[graph.v]))
    labels, count = components(heavy)
    size = backend.sum_by(labels, None, count)
    is_clique = (size > 1) & (2 * backend.sum_by(labels[heavy.u], None, count) == size * (size - 1))

    is_leaving = labels[graph.u] != labels[graph.v]
    stand_in = (graph.weight - known) * is_leaving
    own_missing = backend.sum_by(labels, missing, count)

    def leaving(values: Floats) -> Floats:
        return backend.sum_by(labels, graph.degrees(values), count)

    cut, supplied = leaving(graph.weight * is_leaving), leaving(stand_in)
    unit = xp.sqrt(xp.maximum(cut.max(), TINY))  # so that no square overflows
    deviation = unit * xp.sqrt(leaving(stand_in / unit * (graph.weight * is_leaving / unit)))
    is_node = is_clique & _is_luck(xp, (own_missing - supplied) * is_clique / unit, deviation * is_clique / unit)

    if for_minimum:
        lightest = xp.where(is_node, cut, np.inf).min()
        deviations = _worst_luck(xp, is_node & (cut <= lightest + LUCK * deviation))
    else:
        deviations = xp.maximum(_worst_luck(xp, is_node) - HARMLESS_LUCK, 0.0)
    room = deviations * deviation
    is_merged = is_node[labels]
    return HeavyCliques(
        node=xp.where(is_merged, graph.n + labels, xp.arange(graph.n, dtype=np.int32)),
        missing=xp.concatenate([missing * ~is_merged, xp.minimum(own_missing, supplied + room) * is_node]),
        most_raised=xp.concatenate([xp.full(graph.n, np.inf), room * reciprocal(backend, cut)]),
    )
