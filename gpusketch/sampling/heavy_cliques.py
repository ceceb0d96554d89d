"""Vertices that the degree fit takes as one.

The edges that leave a pair or a clique of far heavier edges are too faint for the fit to move at its vertices. Once the
clique is one node, they are all that it has. Any other group, such as a star, may lack edges inside, whose weight would
then be laid on its cut. So may a clique whose pairs are repeated, which shows as a gap that chance does not explain.
"""

from types import ModuleType

import numpy as np

from gpusketch.core.arrays import Floats, Mask
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.hierarchy import Clustering, components

LUCK = 4.0  # deviations: a wider gap comes by chance at one clique in 15,000


def _is_luck(xp: ModuleType, gap: Floats, variance: Floats) -> Mask:
    """Whether chance explains each gap, and their sum too."""
    most = LUCK * xp.sqrt(variance)
    total = xp.minimum(xp.maximum(gap, -most), most).sum()
    is_luck: Mask = (xp.abs(gap) <= most) & (total**2 <= 2 * LUCK**2 * variance.sum())  # an edge has two ends
    return is_luck


def heavy_cliques(graph: Graph, known: Floats, missing: Floats) -> Clustering | None:
    """Each vertex's node, or None if no edge is *heavy*: heavier than all that is missing at either of its ends."""
    backend = graph.backend
    xp = backend.xp

    def missing_at_ends(part: slice) -> Floats:
        return xp.maximum(missing[graph.u[part]], missing[graph.v[part]])

    def hides_sampled_edges(part: slice) -> Mask:
        most = missing_at_ends(part)
        return (known[part] > most) & (most > 0)

    if not bool(backend.column(len(graph), np.bool_, hides_sampled_edges).any()):
        return None
    heavy = graph.take(known > missing_at_ends(slice(None))).distinct()
    labels, count = components(heavy)
    size = backend.sum_by(labels, None, count)
    is_clique = (size > 1) & (2 * backend.sum_by(labels[heavy.u], None, count) == size * (size - 1))

    leaving = (graph.weight - known) * (labels[graph.u] != labels[graph.v])
    gap = backend.sum_by(labels, missing - graph.degrees(leaving), count)
    variance = backend.sum_by(labels, graph.degrees(leaving * graph.weight), count)
    is_node = is_clique & _is_luck(xp, gap * is_clique, variance * is_clique)
    return Clustering(xp.where(is_node[labels], graph.n + labels, xp.arange(graph.n, dtype=np.int32)), graph.n + count)
