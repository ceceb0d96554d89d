"""What the sampler needs to know of each edge of a graph."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import NamedTuple

import numpy as np

from gpusketch.backends import graph_kernels, sampling_kernels
from gpusketch.core.arrays import Floats, Ints, Mask
from gpusketch.linalg.adjacency import Adjacency
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.hierarchy import Clustering, Hierarchy, Tier
from gpusketch.linalg.resistance import Estimates, Resistances, Scale, estimate_resistances
from gpusketch.linalg.solver import Solver
from gpusketch.sampling.cut_gap import Nesting, nesting_of

THIN_CUT = 0.1  # a conductance below which a cut's edges are drawn together. Tuned
REMOTE_SHARE = 0.05  # of a resistance: if degrees leave more unexplained, it is remote. Tuned on chains of cliques

RESISTANCE_CLASSES = 3  # of a cut's edges. Those of the last are too light, once kept, to sway it
CLASS_OCTAVES = 2

CUT_NUMBERS = 2**28 - 57  # a prime. Numbers that collide only share a stratum
CUT_HASH = (40_503, 2_654_435_761, 977)  # arbitrary multipliers, for the cut's two sides and its tier


class ThinCuts(NamedTuple):
    """The edges that cross one."""

    edges: Graph
    places: Ints  # of their lower ends, in order
    mirrors: Ints  # of their higher ends
    stratum: Ints  # one for the highest cut that each crosses, and its class of resistance
    tiers: list[Clustering]  # of the vertices: those that have a thin cut, from the lowest


@dataclass(frozen=True)
class Scores:
    leverage: Floats  # of each end, in float32
    is_remote: Mask  # for each end
    thin: ThinCuts | None
    all_pairs: Resistances
    solvers: list[Solver]  # one for each scale of `all_pairs`, on the graph that it was estimated from

    @property
    def hierarchy(self) -> Hierarchy:
        """At the heaviest scale."""
        return self.solvers[0].hierarchy

    def nestings(self) -> list[Nesting]:
        scales = zip(self.solvers, self.all_pairs.scales, strict=True)
        return [nesting_of(solver.hierarchy, scale.nodes) for solver, scale in scales]

    def of(self, edges: Graph, places: Ints) -> Estimates:
        """For some of the edges, at the weights that were scored, with the places of their ends."""
        resistance = self.leverage[places] / edges.weight
        remote = self.all_pairs.between(edges.u, edges.v).remote
        return Estimates(resistance, edges.backend.xp.minimum(remote, resistance))

    def again(self, graph: Adjacency) -> "Scores":
        """For the same graph with more edges inside its components. Those only lower the resistances."""
        return _scored(graph, self.all_pairs, self.solvers, emphasis=0)


def _thin_tiers(hierarchy: Hierarchy) -> list[Tier]:
    return [tier for tier, least in zip(hierarchy.tiers, hierarchy.least_conductances, strict=True) if least < THIN_CUT]


def _highest_thin_cuts(edges: Graph, hierarchies: list[Hierarchy], scales: list[Scale]) -> tuple[Ints, Floats]:
    """For each edge: the number of the highest that it crosses, or -1; and the weight of the lightest."""
    backend = edges.backend
    xp = backend.xp
    number, lightest = xp.full(len(edges), -1), xp.full(len(edges), np.inf)
    numbered = itertools.count()  # over all scales, whose clusters have the same labels
    for hierarchy, scale in zip(hierarchies, scales, strict=True):
        at, u, v = xp.arange(len(edges)), edges.u, edges.v
        for tier in _thin_tiers(hierarchy):
            a, b, is_between = graph_kernels.contract_edges(backend, u=u, v=v, labels=tier.labels[scale.nodes])
            at, u, v, a, b = backend.select(is_between, at, u, v, a, b)
            is_thin = tier.conductance < THIN_CUT
            across, a, b = backend.select(is_thin[a] | is_thin[b], at, a, b)
            cuts = hierarchy.cuts[tier.number]
            lightest[across] = xp.minimum(lightest[across], xp.minimum(cuts[a], cuts[b]))

            # The clusters without a thin cut count as one, or a cut that leads to many would be drawn in many pieces.
            side = xp.where(is_thin, xp.arange(len(cuts)), len(cuts))
            a, b = side[a], side[b]
            hashed = xp.minimum(a, b) * CUT_HASH[0] + xp.maximum(a, b) * CUT_HASH[1] + next(numbered) * CUT_HASH[2]
            number[across] = hashed % CUT_NUMBERS
    return number, lightest


def _strata(xp: ModuleType, number: Ints, resistance: Floats, lightest: Floats) -> Ints:
    """A kept edge weighs in inverse proportion to its resistance, so a count holds a cut only among like ones."""
    octaves = xp.log2(xp.maximum(resistance * lightest, 1))
    return number * RESISTANCE_CLASSES + xp.minimum(octaves / CLASS_OCTAVES, RESISTANCE_CLASSES - 1).astype(np.int64)


def _scored(graph: Adjacency, all_pairs: Resistances, solvers: list[Solver], emphasis: float) -> Scores:
    backend = graph.backend
    xp = backend.xp
    hierarchies = [solver.hierarchy for solver in solvers]
    leverage, is_remote = sampling_kernels.score_ends(
        backend, graph.lists, all_pairs.tables, emphasis=emphasis, remote_share=REMOTE_SHARE
    )
    if not any(map(_thin_tiers, hierarchies)):
        return Scores(leverage, is_remote, None, all_pairs, solvers)

    has_one_scale = len(hierarchies) == 1
    edges, places = graph.select(labels=_thin_tiers(hierarchies[0])[0].labels if has_one_scale else None)
    number, lightest = _highest_thin_cuts(edges, hierarchies, all_pairs.scales)
    u, v, weight, places, number, lightest = backend.select(
        number >= 0, edges.u, edges.v, edges.weight, places, number, lightest
    )
    tiers = [
        Clustering(tier.labels[scale.nodes], len(tier.conductance))
        for hierarchy, scale in zip(hierarchies, all_pairs.scales, strict=True)
        for tier in _thin_tiers(hierarchy)
    ]
    mirrors = graph.places_of(v, u)
    if has_one_scale:  # a cut bounds resistance from below, whatever the projection says
        least = 1 / lightest + (emphasis and emphasis * xp.minimum(all_pairs.between(u, v).remote, 1 / weight))
        leverage[places] = leverage[mirrors] = xp.maximum(leverage[places], weight * least)
    stratum = _strata(xp, number, leverage[places] / weight, lightest)
    thin = ThinCuts(Graph(backend, graph.n, u, v, weight), places, mirrors, stratum, tiers)
    return Scores(leverage, is_remote, thin, all_pairs, solvers)


def score(graph: Adjacency, seed: int, tiers: Sequence[Clustering] = (), emphasis: float = 0.0) -> Scores:
    """Its pairs must be distinct, and its lists in order. A leverage's remote part counts `emphasis` more times."""
    return _scored(graph, *estimate_resistances(graph, seed, tiers), emphasis)
