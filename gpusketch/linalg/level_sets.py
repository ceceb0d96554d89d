"""The cut that a vector of potentials comes nearest to."""

from typing import NamedTuple

import numpy as np

from gpusketch.backends import host_backend
from gpusketch.core.arrays import Floats, Mask, to_host
from gpusketch.linalg.forest import heaviest_forest
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.hierarchy import components
from gpusketch.linalg.storeys import Storeys, weights_of


class Cut(NamedTuple):
    side: Mask
    weight: float
    energy: float  # that the vector has on its edges


def _with_other_wells(h: Storeys, storey: int, well: int, is_high: Mask) -> Mask:
    """One well is parted by `is_high`. Each other well joins the part that it hangs from in a maximum spanning forest.

    Their own potentials cannot say: beyond a faint bridge, a trace of energy is a huge potential.
    """
    host = host_backend()
    part = to_host(h.wells[storey]).copy()
    high = h.n  # a label that no well has
    part[(part == well) & to_host(is_high)] = high

    # The heaviest edge of all ties the two parts, so that no other path of the forest does.
    between = [Graph.of(host, h.n + 1, np.array([well]), np.array([high]), np.array([np.inf]))]
    for above, edges in h.edges:
        if above > storey:
            u, v = part[to_host(edges.u)], part[to_host(edges.v)]
            between.append(Graph.of(host, h.n + 1, u, v, weights_of(h.backend, edges)))
    graph = Graph.join(between)
    forest = heaviest_forest(graph)
    tree, _ = components(graph.take(forest[forest > 0]))
    return h.backend.put(tree[part] == tree[high])


def nearest_cut(h: Storeys, vector: Floats) -> Cut:
    """The level set of one column that parts the ends of its edge of most energy."""
    potentials = [h.potentials(vector, storey)[:, 0] for storey, _ in h.edges]
    energies = [
        weights_of(h.backend, edges) * (potential[edges.u] - potential[edges.v]) ** 2
        for (_, edges), potential in zip(h.edges, potentials, strict=True)
    ]

    best = int(np.argmax([float(energy.max()) for energy in energies]))
    storey, edges = h.edges[best]
    potential = potentials[best]
    at = int(energies[best].argmax())
    u, v = int(edges.u[at]), int(edges.v[at])
    side = _with_other_wells(h, storey, int(h.wells[storey][u]), potential > (potential[u] + potential[v]) / 2)

    weight = on_cut = 0.0
    for (_, edges), energy in zip(h.edges, energies, strict=True):
        crosses = side[edges.u] != side[edges.v]
        weight += float(weights_of(h.backend, edges)[crosses].sum())
        on_cut += float(energy[crosses].sum())
    return Cut(side, weight, on_cut)
