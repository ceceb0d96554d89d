"""Effective resistances by random projection (Spielman and Srivastava), with the local part taken exactly.

With degrees d and w the weight between u and v,

    R(u, v) = 1/d_u + 1/d_v - 2w/(d_u d_v) + |y_u - y_v|^2,    y = (L^+ - D^-1) B^T W^(1/2) Q.

Only the last term is estimated. It is small wherever the graph is well connected, so few columns are enough.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpusketch.backends import Backend
from gpusketch.core.arrays import Array, slices
from gpusketch.linalg.graph import Graph, reciprocal, squared_distances, sum_by
from gpusketch.linalg.hierarchy import Hierarchy, components
from gpusketch.linalg.solver import Solver

COLUMNS = 16
BLOCKS = 4  # Q is sparse: an edge enters one column in each block
SOLVABLE_RANGE = 2.0**32  # of weights, in one solve in double precision


def _random_currents(graph: Graph, columns: int, rng: np.random.Generator) -> Array:
    backend, width = graph.backend, 2 * columns // BLOCKS  # a slot for each column and sign
    xp, flows = backend.xp, backend.xp.zeros((BLOCKS, graph.n * width))
    for piece in slices(len(graph), max(backend.tile_items(64), graph.n * width)):
        part = graph.take(piece)
        amplitude = xp.sqrt(part.weight / BLOCKS)
        tail, head = part.u.astype(np.int64) * width, part.v.astype(np.int64) * width
        for flow in flows:
            slot = backend.put(rng.integers(0, width, len(part), dtype=np.uint8))
            flow += sum_by(backend, tail + slot, amplitude, len(flow)) - sum_by(
                backend, head + slot, amplitude, len(flow)
            )
    return xp.concatenate([(flow[::2] - flow[1::2]).reshape(graph.n, width // 2) for flow in flows], axis=1)


@dataclass
class Embedding:
    backend: Backend
    component: Array
    local: Array  # 1 / degree
    remote: Array  # y

    def between(self, u: Array, v: Array) -> tuple[Array, Array]:
        """An upper estimate of each pair's resistance, infinite across components; and the estimated part of it."""
        xp = self.backend.xp
        remote = squared_distances(self.backend, self.remote, u, v)
        ohms = self.local[u] + self.local[v] + remote
        apart = bool(self.component.any())
        return xp.where(self.component[u] == self.component[v], ohms, np.inf) if apart else ohms, remote

    def tile(self, left: Array, right: Array) -> Array:
        """`between` for every pair from two lists, as one matrix product; 0 across components."""
        origin = self.remote[left[:1]]  # keeps the squares small, so that little cancels
        a, b = self.remote[left] - origin, self.remote[right] - origin
        ohms = a @ (-2 * b).T
        ohms += ((a * a).sum(axis=1) + self.local[left])[:, None]
        ohms += (b * b).sum(axis=1) + self.local[right]
        ohms *= self.component[left][:, None] == self.component[right]
        return self.backend.xp.ascontiguousarray(ohms)


def project(graph: Graph, solver: Solver, rng: np.random.Generator, columns: int = COLUMNS) -> tuple[Array, Array]:
    """The two parts of L^+ B^T W^(1/2) Q: D^-1 B^T W^(1/2) Q, and y."""
    near = _random_currents(graph, columns, rng) * reciprocal(graph.backend, solver.degrees)[:, None]
    # Any one direction carries an energy of 1 over all columns; the error must be small beside that.
    return near, solver.solve(solver.adjacency(near), tolerance=1e-12, floor=0.003 / columns)


def embed(graph: Graph, solver: Solver, rng: np.random.Generator, columns: int = COLUMNS) -> Embedding:
    remote = project(graph, solver, rng, columns)[1]
    return Embedding(graph.backend, solver.component, reciprocal(graph.backend, solver.degrees), remote)


def scales(graph: Graph) -> Iterator[tuple[Graph, Array]]:
    """The graph at each scale of weights that double precision can solve, heaviest first, with each vertex's node.

    Lighter edges are left out, which only raises resistances; far heavier ones are contracted.
    """
    labels, clusters = graph.backend.xp.arange(graph.n, dtype=np.int32), graph.n
    while len(graph):
        top = float(graph.weight.max())
        if float(graph.weight.min()) * SOLVABLE_RANGE >= top:
            break
        yield graph.take(graph.weight * SOLVABLE_RANGE >= top), labels
        parent, clusters = components(graph.take(graph.weight * SOLVABLE_RANGE**0.5 >= top))
        labels, graph = parent[labels], graph.contracted(parent, clusters)
    yield graph, labels


class Resistances:
    """Resistances between any pairs, for any range of weights."""

    def __init__(self, layers: list[tuple[Embedding, Array]]) -> None:
        self.layers = layers  # an embedding and the vertices' nodes in it, for each scale
        self.hierarchies: list[Hierarchy] = []
        self.converged = True

    @classmethod
    def of(cls, graph: Graph, rng: np.random.Generator) -> "Resistances":
        resistances = cls([])
        for part, labels in scales(graph):
            solver = Solver(part, rng)
            resistances.layers.append((embed(part, solver, rng), labels))
            resistances.hierarchies.append(solver.hierarchy)
            resistances.converged &= solver.converged
        return resistances

    def between(self, u: Array, v: Array) -> tuple[Array, Array]:
        """As `Embedding.between`, at the heaviest scale that connects each pair."""
        first = self.layers[0][0]
        xp, (ohms, remote) = first.backend.xp, first.between(u, v)
        for embedding, labels in self.layers[1:]:
            lighter_ohms, lighter_remote = embedding.between(labels[u], labels[v])
            apart = xp.isinf(ohms)
            ohms, remote = xp.where(apart, lighter_ohms, ohms), xp.where(apart, lighter_remote, remote)
        return ohms, remote
