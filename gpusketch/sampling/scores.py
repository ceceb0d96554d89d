"""What the sampler needs to know of each edge of a graph."""

from dataclasses import dataclass

import numpy as np

from gpusketch.core.arrays import Array
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.resistance import Resistances

THIN_CUT = 0.1  # a conductance below which a cut's edges are drawn together


@dataclass(frozen=True)
class Scores:
    """Each edge's resistance, the part of it that degrees do not explain, and the stratum to draw it in."""

    ohms: Array
    remote: Array
    stratum: Array
    resistances: Resistances


def score(graph: Graph, rng: np.random.Generator) -> Scores:
    xp, resistances = graph.backend.xp, Resistances.of(graph, rng)
    ohms, remote = resistances.between(graph.u, graph.v)
    local = resistances.layers[0][0].local
    local_u, local_v = local[graph.u], local[graph.v]
    ohms -= 2 * (graph.weight * local_u) * local_v
    stratum = (xp.where(local_u > local_v, graph.u, graph.v) & 2**25 - 1).astype(np.int64)
    del local_u, local_v
    for hierarchy, (_, nodes) in zip(resistances.hierarchies, resistances.layers, strict=True):
        for level, labels, conductance in hierarchy.above(0):
            if float(conductance.min()) >= THIN_CUT:
                continue
            a, b = labels[nodes][graph.u], labels[nodes][graph.v]
            across = xp.flatnonzero((a != b) & (xp.minimum(conductance[a], conductance[b]) < THIN_CUT))
            a, b, cut = a[across].astype(np.int64), b[across].astype(np.int64), hierarchy.cuts[level]
            cut_number = 1 + (xp.minimum(a, b) * 40503 + xp.maximum(a, b) * 2654435 + level * 977) % 2097143
            stratum[across] = cut_number << 25 | stratum[across] & 2**25 - 1
            if len(resistances.layers) == 1:  # a cut bounds resistance from below, whatever the projection says
                ohms[across] = xp.maximum(ohms[across], 1 / xp.minimum(cut[a], cut[b]))
    xp.minimum(xp.maximum(ohms, 1e-300, out=ohms), 1 / graph.weight, out=ohms)
    return Scores(ohms, xp.minimum(remote, ohms, out=remote), stratum, resistances)
