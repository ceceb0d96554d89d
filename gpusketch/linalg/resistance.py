"""Effective resistances by random projection (Spielman and Srivastava), with the local part taken exactly.

With degrees d and w the weight between u and v,

    R(u, v) = 1/d_u + 1/d_v - 2w/(d_u d_v) + |y_u - y_v|^2,    y = (L^+ - D^-1) B^T W^(1/2) Q.

The last term is the *remote* part, and only it is estimated. It is small wherever the graph is well connected, so few
columns of Q are enough.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import NamedTuple

import numpy as np

from gpusketch.backends import Backend, kernels
from gpusketch.core.arrays import Floats, Ints, slices
from gpusketch.linalg.graph import Graph, reciprocal
from gpusketch.linalg.hierarchy import Clustering, Hierarchy, components
from gpusketch.linalg.solver import Solver

COLUMNS = 16  # of Q: the remote part then has a relative deviation of √(2/16)
NONZEROS = 4  # Q is sparse (Kane and Nelson, 2014): an edge enters one column in each of this many groups
SOLVABLE_RANGE = 2.0**32  # of weights, in one solve: it leaves 20 of a double's 52 bits for the answer
# Any one direction carries an energy of 1 over all the columns, and the solver's error must be small beside that.
ERROR_ENERGY = 0.003
RELATIVE_TOLERANCE = 1e-12  # only a backstop, for energies that dwarf the above
PROJECTION_BYTES_PER_EDGE = 64


def _slotted(xp: ModuleType, u: Ints, v: Ints, weight: Floats, slot: Ints, slots: int) -> tuple[Ints, Ints, Floats]:
    """An edge's two ends take the same column, with opposite signs."""
    return u * slots + slot, v * slots + (slot ^ 1), xp.sqrt(weight / NONZEROS)


def random_currents(graph: Graph, columns: int, rng: np.random.Generator) -> Floats:
    """B^T W^(1/2) Q"""
    backend = graph.backend
    xp = backend.xp
    slots = 2 * columns // NONZEROS  # in each group: one for each column and sign
    index_type = np.int32 if graph.n * slots <= np.iinfo(np.int32).max else np.int64
    parts = list(slices(len(graph), max(backend.tile_items(PROJECTION_BYTES_PER_EDGE), graph.n * slots)))

    def flow_of(group_rng: np.random.Generator) -> Floats:
        flow = xp.zeros(graph.n * slots)
        for edges in map(graph.take, parts):
            slot = backend.put(group_rng.integers(0, slots, len(edges), dtype=np.uint8))
            u, v = (end.astype(index_type, copy=False) for end in (edges.u, edges.v))
            flow += backend.sum_at_ends(
                len(flow), *backend.fused(_slotted, u, v, edges.weight, slot, index_type(slots))
            )
        return flow

    group_rngs = [np.random.default_rng(seed) for seed in rng.integers(2**63, size=NONZEROS)]
    flows = backend.each(flow_of, group_rngs) if len(parts) > 1 else list(map(flow_of, group_rngs))
    groups = [(flow[::2] - flow[1::2]).reshape(graph.n, slots // 2) for flow in flows]
    return xp.concatenate(groups, axis=1)


class Estimates(NamedTuple):
    resistance: Floats  # an upper estimate, infinite across components
    remote: Floats  # the part of it that degrees do not explain


@dataclass
class Projection:
    """Enough to estimate the resistance between any two vertices."""

    backend: Backend
    component: Ints
    local: Floats  # 1 / degree
    remote: Floats  # y

    def between(self, u: Ints, v: Ints) -> Estimates:
        remote = kernels.pair_distances(self.backend, points=self.remote, u=u, v=v)
        is_connected = not bool(self.component.any())

        def resistance(part: slice) -> Floats:
            a, b = u[part], v[part]
            total = self.local[a] + self.local[b] + remote[part]
            return (
                total if is_connected else self.backend.xp.where(self.component[a] == self.component[b], total, np.inf)
            )

        return Estimates(self.backend.column(len(u), np.float64, resistance), remote)

    def tile(self, left: Ints, right: Ints) -> Floats:
        """The resistance of every pair from two lists, as one matrix product; 0 across components."""
        origin = self.remote[left[:1]]  # keeps the squares small, so that little cancels
        a = self.remote[left] - origin
        b = self.remote[right] - origin
        resistance = a @ (-2 * b).T
        resistance += ((a * a).sum(axis=1) + self.local[left])[:, None]
        resistance += (b * b).sum(axis=1) + self.local[right]
        resistance *= self.component[left][:, None] == self.component[right]
        return self.backend.xp.ascontiguousarray(resistance)


def projected_points(graph: Graph, solver: Solver, rng: np.random.Generator, columns: int) -> tuple[Floats, Floats]:
    """The two parts of L^+ B^T W^(1/2) Q: the local part D^-1 B^T W^(1/2) Q, and y."""
    local = random_currents(graph, columns, rng) * reciprocal(graph.backend, solver.degrees)[:, None]
    remote = solver.solve(solver.adjacency(local), RELATIVE_TOLERANCE, floor=ERROR_ENERGY / columns)
    return local, remote


def project(graph: Graph, solver: Solver, rng: np.random.Generator, columns: int = COLUMNS) -> Projection:
    _, remote = projected_points(graph, solver, rng, columns)
    return Projection(graph.backend, solver.component, reciprocal(graph.backend, solver.degrees), remote)


def by_scale(graph: Graph) -> Iterator[tuple[Graph, Ints]]:
    """The graph at each scale of weights that double precision can solve, heaviest first, with each vertex's node.

    Lighter edges are left out, which only raises resistances. Far heavier ones are contracted.
    """
    nodes = graph.backend.xp.arange(graph.n, dtype=np.int32)
    while len(graph):
        heaviest = float(graph.weight.max())
        if float(graph.weight.min()) * SOLVABLE_RANGE >= heaviest:
            break
        yield graph.take(graph.weight * SOLVABLE_RANGE >= heaviest), nodes
        parent, clusters = components(graph.take(graph.weight * SOLVABLE_RANGE**0.5 >= heaviest))
        nodes = parent[nodes]
        graph = graph.contracted(parent, clusters)
    yield graph, nodes


class Scale(NamedTuple):
    projection: Projection
    nodes: Ints  # each vertex's node at this scale


@dataclass
class Resistances:
    """Resistances between any pairs, for any range of weights."""

    scales: list[Scale]  # heaviest first
    converged: bool

    def between(self, u: Ints, v: Ints) -> Estimates:
        """At the heaviest scale that connects each pair."""
        heaviest = self.scales[0].projection
        xp = heaviest.backend.xp
        resistance, remote = heaviest.between(u, v)
        for projection, nodes in self.scales[1:]:
            lighter = projection.between(nodes[u], nodes[v])
            apart = xp.isinf(resistance)
            resistance = xp.where(apart, lighter.resistance, resistance)
            remote = xp.where(apart, lighter.remote, remote)
        return Estimates(resistance, remote)


def estimate_resistances(
    graph: Graph, rng: np.random.Generator, tiers: Sequence[Clustering] = ()
) -> tuple[Resistances, list[Hierarchy]]:
    """Also gives the hierarchy that the solver built at each scale. `tiers` may start it."""
    resistances = Resistances([], converged=True)
    hierarchies = []
    for part, nodes in by_scale(graph):
        solver = Solver(part, rng, Hierarchy(part, rng, tiers if part is graph else ()))
        resistances.scales.append(Scale(project(part, solver, rng), nodes))
        resistances.converged &= solver.converged
        hierarchies.append(solver.hierarchy)
    return resistances, hierarchies
