"""Block conjugate gradients for Laplacians, with a preconditioner chosen from the graph.

An expander gets Jacobi. Where the hierarchy shows thin cuts, its clusters become the coarse levels of an
aggregation multigrid K-cycle. Either way the preconditioned residual tracks the error's energy, so a small one
cannot hide a wrong potential across a bridge.
"""

import numpy as np

from gpusketch.backends import Backend
from gpusketch.core.arrays import Array
from gpusketch.linalg.graph import Graph, reciprocal, sum_by
from gpusketch.linalg.hierarchy import Hierarchy

THIN = 0.3  # a conductance below which Jacobi sweeps stall
DENSE_NODES = 300
MAX_ROUNDS = 500
DAMPING = 0.7


def _dots(backend: Backend, a: Array, b: Array) -> Array:
    return np.einsum("ij,ij->j", a, b) if backend.xp is np else (a * b).sum(axis=0)


class _Grouping:
    """Sums rows by label, and hands them back."""

    def __init__(self, backend: Backend, labels: Array, count: int) -> None:
        xp, self.labels = backend.xp, labels
        size = len(labels)
        self.sum = backend.sparse(
            (count, size), labels, xp.arange(size, dtype=np.int32), xp.ones(size), symmetric=False
        )


class _DenseLevel:
    """The coarsest level, solved exactly. Nodes without edges take no room."""

    def __init__(self, graph: Graph, degrees: Array) -> None:
        xp = self.xp = graph.backend.xp
        self.active, place = xp.flatnonzero(degrees > 0), xp.cumsum(degrees > 0) - 1
        size, scale = len(self.active), 1 / xp.sqrt(degrees[self.active])
        half = sum_by(graph.backend, place[graph.u] * size + place[graph.v], graph.weight, size**2).reshape(size, size)
        values, vectors = xp.linalg.eigh(xp.eye(size) - scale[:, None] * (half + half.T) * scale)
        vectors = vectors * scale[:, None]
        self.inverse = (vectors * reciprocal(graph.backend, values * (values > 1e-14))) @ vectors.T

    def approximate(self, rhs: Array) -> Array:
        solution = self.xp.zeros_like(rhs)
        solution[self.active] = self.inverse @ rhs[self.active]
        return solution


class _Level:
    def __init__(self, graph: Graph, hierarchy: Hierarchy, level: int, rounds: int) -> None:
        self.backend, self.rounds = graph.backend, rounds
        self.adjacency, self.degrees = graph.adjacency(), hierarchy.cuts[level][:, None]
        self.jacobi = reciprocal(self.backend, self.degrees)
        self.coarse: _Level | _DenseLevel | None = None
        above = list(hierarchy.above(level))
        first_thin = next((k for k, (_, _, conductance) in enumerate(above) if float(conductance.min()) < THIN), None)
        if first_thin is None:
            return
        coarse_level, labels, _ = above[max(first_thin - 1, 0)]
        cuts = hierarchy.cuts[coarse_level]
        self.grouping = _Grouping(self.backend, labels, len(cuts))
        coarse = graph.contracted(labels, len(cuts))
        if int((cuts > 0).sum()) <= DENSE_NODES:
            self.coarse = _DenseLevel(coarse, cuts)
        else:
            coarse = coarse.distinct()[0]
            # Two rounds on the level below keep the cycle's quality, if it is small enough to afford them.
            self.coarse = _Level(coarse, hierarchy, coarse_level, 2 if 2 * len(coarse) <= len(graph) else 1)

    def apply(self, block: Array) -> Array:
        result = self.degrees * block
        result -= self.adjacency(block)
        return result

    def precondition(self, residual: Array) -> Array:
        guess = self.jacobi * residual
        if self.coarse is None:
            return guess
        guess *= DAMPING
        guess += self.coarse.approximate(self.grouping.sum(residual - self.apply(guess)))[self.grouping.labels]
        last = self.adjacency(guess)
        last += residual
        last *= DAMPING * self.jacobi
        last += (1 - DAMPING) * guess
        return last

    def iterate(
        self, rhs: Array, rounds: int, tolerance: float | None = None, floor: float = 0.0
    ) -> tuple[Array, bool]:
        """Flexible CG on each column. Without a tolerance it runs `rounds` times and never waits for the device."""
        backend = self.backend
        solution, residual = backend.xp.zeros_like(rhs), rhs.copy()
        direction = image = inverse_curvature = goal = None
        for _ in range(rounds):
            step = self.precondition(residual)
            energy = _dots(backend, residual, step)
            if tolerance is not None:
                goal = backend.xp.maximum(tolerance**2 * energy, floor) if goal is None else goal
                if bool((energy <= goal).all()):
                    return solution, True
                step *= energy > 1e-4 * goal  # a finished column would only gather rounding noise
            if direction is not None:
                step -= direction * (_dots(backend, step, image) * inverse_curvature)
            direction, image = step, self.apply(step)
            inverse_curvature = reciprocal(backend, _dots(backend, direction, image))
            length = _dots(backend, residual, direction) * inverse_curvature
            solution += length * direction
            residual -= length * image
        return solution, False

    def approximate(self, rhs: Array) -> Array:
        return self.iterate(rhs, self.rounds)[0]


class Solver:
    """Set up once for a graph, then solve many times. `converged` turns false if any solve falls short."""

    def __init__(self, graph: Graph, rng: np.random.Generator) -> None:
        self.backend, self.n = graph.backend, graph.n
        self.hierarchy = Hierarchy(graph, rng)
        self.degrees, self.component = self.hierarchy.cuts[0], self.hierarchy.component
        self.converged = True
        self._top = _Level(graph, self.hierarchy, 0, MAX_ROUNDS)
        self.adjacency = self._top.adjacency
        count = len(self.hierarchy.cuts[-1])
        self._components = _Grouping(self.backend, self.component, count)
        volume = sum_by(self.backend, self.component, self.degrees, count)
        self._share = (self.degrees * reciprocal(self.backend, volume)[self.component])[:, None]

    def solve(self, rhs: Array, tolerance: float, floor: float = 0.0) -> Array:
        """Potentials for each column of currents, to a relative `tolerance` in energy norm or an energy of `floor`.

        Current that does not balance on a component is drained from its vertices, in proportion to their degrees.
        """
        balanced = rhs - self._share * self._components.sum(rhs)[self.component]
        solution, converged = self._top.iterate(balanced, MAX_ROUNDS, tolerance, floor)
        self.converged &= converged
        return solution
