"""A result against the candidates that it was made from, on every cut of their hierarchy.

This takes a pass for each tier, and no solve. The hierarchy has the vertices and the thin cuts, which is where a draw
or a fit goes wrong, so the widest gap is a floor for the error that is seldom far below it when that is large.
"""

from collections.abc import Iterable, Iterator, Sequence
from types import ModuleType
from typing import NamedTuple, TypeAlias

from gpusketch.backends import graph_kernels
from gpusketch.core.arrays import Floats, Ints
from gpusketch.linalg.adjacency import Adjacency
from gpusketch.linalg.graph import Graph, inverse_or_zero
from gpusketch.linalg.hierarchy import Clustering, Hierarchy, shrink
from gpusketch.linalg.resistance import by_scale

FEW_EDGES = 2**16  # dropping some of so few saves less than it costs to wait for a device's count of them
MAX_LUCK = 0.5  # of a cut. A volume that is off by more lacks an edge inside

# Each step groups the clusters of the step before. The first groups the vertices.
Nesting: TypeAlias = Sequence[Clustering]


class _Cuts(NamedTuple):
    """An entry for each cluster. The drawn figures are the candidates'."""

    ours: Floats
    drawn: Floats
    volume: Floats
    drawn_volume: Floats


def nesting_of(hierarchy: Hierarchy, nodes: Ints) -> Nesting:
    """`nodes` has each vertex's node in the lowest tier: at the heaviest scale of weights, the vertex itself."""
    sizes = [len(cuts) for cuts in hierarchy.cuts]
    return [Clustering(labels, size) for labels, size in zip([nodes, *hierarchy.parents], sizes, strict=True)]


def _between(graph: Graph | Adjacency, labels: Ints, clusters: int) -> Graph:
    """A graph on the clusters, with their cuts for degrees. In a small one, the edges inside just lose their weight."""
    if isinstance(graph, Adjacency) or len(graph) > FEW_EDGES:
        return shrink(graph, labels, clusters)
    u, v, is_between = graph_kernels.contract_edges(graph.backend, u=graph.u, v=graph.v, labels=labels)
    return Graph(graph.backend, clusters, u, v, graph.weight * is_between)


def _tier_cuts(result: Adjacency, candidates: Adjacency, degrees: Floats, nesting: Nesting) -> Iterator[_Cuts]:
    backend = result.backend
    volumes = degrees
    drawn_volumes = candidates.degrees
    ours: Graph | Adjacency = result
    drawn: Graph | Adjacency = candidates
    for labels, clusters in nesting:
        if not 1 < clusters < ours.n:
            continue
        ours = _between(ours, labels, clusters)
        drawn = _between(drawn, labels, clusters)
        volumes = backend.sum_by(labels, volumes, clusters)
        drawn_volumes = backend.sum_by(labels, drawn_volumes, clusters)
        yield _Cuts(ours.degrees(), drawn.degrees(), volumes, drawn_volumes)


def _gaps(xp: ModuleType, ours: Floats, drawn: Floats, volume: Floats, drawn_volume: Floats) -> Floats:
    """The candidates' volume is off by a known amount, which is the luck of their draw, and no fault of the result.

    A cut may have its share of that luck. If the edges inside were all certain, it has the whole.
    """
    with_its_share = drawn * (volume * inverse_or_zero(xp, drawn_volume))
    luck = volume - drawn_volume
    with_the_whole = xp.where(xp.abs(luck) <= MAX_LUCK * drawn, drawn + luck, with_its_share)
    return xp.minimum(
        xp.abs(ours - with_its_share) * inverse_or_zero(xp, with_its_share),
        xp.abs(ours - with_the_whole) * inverse_or_zero(xp, with_the_whole),
    )


def cut_gap(result: Adjacency, candidates: Adjacency, degrees: Floats, nestings: Iterable[Nesting]) -> float:
    """The largest share by which a cut differs. `degrees` are the true ones."""
    backend = result.backend
    tiers = [_Cuts(result.degrees, degrees, degrees, degrees)]
    for nesting in nestings:
        tiers += _tier_cuts(result, candidates, degrees, nesting)
    columns = (backend.xp.concatenate(column) for column in zip(*tiers, strict=True))
    return float(backend.fused(_gaps, *columns).max())


def unscored_cut_gap(result: Graph, candidates: Graph, degrees: Floats, seed: int) -> float:
    """`cut_gap`, for candidates whose hierarchies are not at hand. There is one for each scale of weights."""
    if not len(candidates):
        return 0.0
    drawn = Adjacency.of(candidates)
    nestings = [nesting_of(Hierarchy(part, seed), nodes) for part, nodes in by_scale(drawn)]
    return cut_gap(Adjacency.of(result), drawn, degrees, nestings)
