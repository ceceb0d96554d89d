"""Effective resistances by random projection (Spielman and Srivastava), with the local part taken exactly.

With degrees d and w the weight between u and v,

    R(u, v) = 1/d_u + 1/d_v - 2w/(d_u d_v) + |y_u - y_v|^2,    y = (L^+ - D^-1) B^T W^(1/2) Q.

The last term is the *remote* part, and only it is estimated. It is small wherever the graph is well connected, so few
columns of Q are enough.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpusketch.backends import Backend, sampling_kernels, solver_kernels
from gpusketch.backends.records import ResistanceTables
from gpusketch.core.arrays import Floats, Ints, offsets_of
from gpusketch.core.coins import seed_for
from gpusketch.linalg.adjacency import Adjacency
from gpusketch.linalg.hierarchy import Clustering, Hierarchy, components
from gpusketch.linalg.solver import Solver

COLUMNS = 16  # of Q: the remote part then has a relative deviation of √(2/16)
SOLVABLE_RANGE = 2.0**32  # of weights, in one solve: it leaves 20 of a double's 52 bits for the answer
# Any one direction carries an energy of 1 over all the columns, and the solver's error must be small beside that.
ERROR_ENERGY = 0.003
RELATIVE_TOLERANCE = 1e-12  # only a backstop, for energies that dwarf the above


class Estimates(NamedTuple):
    resistance: Floats  # an upper estimate, infinite across components
    remote: Floats  # the part of it that degrees do not explain


@dataclass
class Projection:
    """Enough to estimate the resistance between any two nodes, at one scale of weights."""

    backend: Backend
    component: Ints
    local: Floats  # 1 / degree
    remote: Floats  # y, in float32 where that is enough

    def between(self, u: Ints, v: Ints) -> Estimates:
        n, width = self.remote.shape
        tables = ResistanceTables(n, 1, width, None, self.component, self.local, self.remote)
        return Estimates(*sampling_kernels.resist_pairs(self.backend, tables, u=u, v=v))


def projected_points(solver: Solver, seed: int, columns: int) -> tuple[Floats, Floats]:
    """The two parts of L^+ B^T W^(1/2) Q: the local part D^-1 B^T W^(1/2) Q, and y. No pair may repeat."""
    graph = solver.graph
    currents = solver_kernels.random_currents(
        graph.backend,
        graph.lists,
        ids=graph.vertices.ids,
        seed=seed_for(seed, "currents"),
        columns=columns,
        dtype=solver.rough_type,
    )
    local = solver_kernels.scaled_rows(graph.backend, currents, solver.local)
    remote = solver.solve_balanced(graph.residual(local, currents), RELATIVE_TOLERANCE, floor=ERROR_ENERGY / columns)
    return local, remote


def project(solver: Solver, seed: int, columns: int = COLUMNS) -> Projection:
    _, remote = projected_points(solver, seed, columns)
    return Projection(solver.backend, solver.component, solver.local, remote)


def by_scale(graph: Adjacency) -> Iterator[tuple[Adjacency, Ints]]:
    """The graph at each scale of weights that double precision can solve, heaviest first, with each vertex's node.

    Lighter edges are left out, which only raises resistances. Far heavier ones are contracted.
    """
    nodes = graph.backend.xp.arange(graph.n, dtype=np.int32)
    while len(graph):
        heaviest = float(graph.weight.max())
        if float(graph.weight.min()) >= heaviest / SOLVABLE_RANGE:
            break
        edges = graph.edges()
        yield Adjacency.of(edges.take(edges.weight >= heaviest / SOLVABLE_RANGE)), nodes
        parent, clusters = components(edges.take(edges.weight >= heaviest / SOLVABLE_RANGE**0.5))
        nodes = parent[nodes]
        graph = Adjacency.of(edges.contracted(parent, clusters).distinct())
    yield graph, nodes


class Scale(NamedTuple):
    projection: Projection
    nodes: Ints  # each vertex's node at this scale


@dataclass
class Resistances:
    """Resistances between any pairs, for any range of weights."""

    scales: list[Scale]  # heaviest first
    converged: bool

    @property
    def backend(self) -> Backend:
        return self.scales[0].projection.backend

    @cached_property
    def tables(self) -> ResistanceTables:
        """As kernels take them."""
        xp = self.backend.xp
        projections = [scale.projection for scale in self.scales]
        n, width = projections[0].remote.shape
        if len(projections) == 1:
            (only,) = projections
            component = only.component if int(only.component.max()) else None
            return ResistanceTables(n, 1, width, None, component, only.local, only.remote)
        starts = offsets_of(np.array([len(projection.local) for projection in projections])).tolist()
        return ResistanceTables(
            n,
            len(projections),
            width,
            nodes=xp.stack([scale.nodes + start for scale, start in zip(self.scales, starts, strict=False)]),
            component=xp.concatenate([projection.component for projection in projections]),
            local=xp.concatenate([projection.local for projection in projections]),
            remote=xp.concatenate([projection.remote for projection in projections]),
        )

    def between(self, u: Ints, v: Ints) -> Estimates:
        """At the heaviest scale that connects each pair."""
        return Estimates(*sampling_kernels.resist_pairs(self.backend, self.tables, u=u, v=v))


def estimate_resistances(
    graph: Adjacency, seed: int, tiers: Sequence[Clustering] = ()
) -> tuple[Resistances, list[Solver]]:
    """Of a graph with distinct pairs. Also gives the solver at each scale. `tiers` may start its hierarchy."""
    resistances = Resistances([], converged=True)
    solvers = []
    for part, nodes in by_scale(graph):
        solver = Solver(part, seed, Hierarchy(part, seed, tiers if part is graph else ()))
        resistances.scales.append(Scale(project(solver, seed), nodes))
        resistances.converged &= solver.converged
        solvers.append(solver)
    return resistances, solvers
