"""Block conjugate gradients for Laplacians, with a preconditioner chosen from the graph.

An expander gets Jacobi. Where the hierarchy shows thin cuts, its clusters become the coarse grids of an aggregation
multigrid K-cycle (Notay and Vassilevski, 2008). Either way the preconditioned residual tracks the error's energy, so a
small one cannot hide a wrong potential across a bridge.
"""

import numpy as np

from gpusketch.backends.protocol import Direction
from gpusketch.core.arrays import Floats, to_host
from gpusketch.linalg.graph import Graph, reciprocal, sum_by_label
from gpusketch.linalg.hierarchy import Hierarchy, Tier

MAX_ROUNDS = 500  # a solve that is going well takes tens
STALLING_CONDUCTANCE = 0.3  # below it, Jacobi sweeps stall and a coarse grid pays. Tuned
DENSE_NODES = 300  # a grid this small is solved exactly, in about the time of one sweep above it
DAMPING = 0.7  # of the Jacobi smoother; near the 2/3 that is best for a path
NULL_EIGENVALUE = 1e-14  # of a normalised Laplacian: rounding hides smaller ones
FINISHED = 1e-4  # a column whose energy is this share of its goal stops, since it would only gather rounding noise


class _DenseGrid:
    """The coarsest grid, solved exactly. Nodes without edges take no room."""

    def __init__(self, graph: Graph, degrees: Floats) -> None:
        backend = graph.backend
        xp = self._xp = backend.xp
        self._active = xp.flatnonzero(degrees > 0)
        size = len(self._active)
        place = xp.cumsum(degrees > 0) - 1
        half = backend.sum_by(place[graph.u] * size + place[graph.v], graph.weight, size**2).reshape(size, size)

        scale = 1 / xp.sqrt(degrees[self._active])
        values, vectors = xp.linalg.eigh(xp.eye(size) - scale[:, None] * (half + half.T) * scale)
        vectors = vectors * scale[:, None]
        self._inverse = (vectors * reciprocal(backend, values * (values > NULL_EIGENVALUE))) @ vectors.T

    def approximate(self, rhs: Floats) -> Floats:
        solution = self._xp.zeros_like(rhs)
        solution[self._active] = self._inverse @ rhs[self._active]
        return solution


class _CoarseCorrection:
    """In each component, the cluster of most volume is held at a potential of 0, and takes the net current.

    Its cut may be faint beside its volume. Rounding in its residual, or in a potential far from 0, would then swamp
    its neighbours.
    """

    def __init__(self, hierarchy: Hierarchy, tier: int, above: Tier, grid: "_Grid | _DenseGrid") -> None:
        backend = hierarchy.backend
        xp = backend.xp
        clusters = len(hierarchy.cuts[above.number])
        components = len(hierarchy.cuts[-1])
        component = hierarchy.components_of(above.number)
        volume = backend.sum_by(above.labels, hierarchy.cuts[tier], clusters)
        most = backend.max_by(component, volume, components)
        self._anchors = xp.zeros(components, dtype=np.int64)
        xp.maximum.at(self._anchors, component, xp.arange(clusters) * (volume == most[component]))

        self._anchor_of = self._anchors[component]
        self._sum_by_component = sum_by_label(backend, component, components)
        self._restrict = sum_by_label(backend, above.labels, clusters)
        self._labels = above.labels
        self._grid = grid

    def __call__(self, residual: Floats) -> Floats:
        currents = self._restrict(residual)
        currents[self._anchors] = 0
        currents[self._anchors] = -self._sum_by_component(currents)
        potentials = self._grid.approximate(currents)
        return (potentials - potentials[self._anchor_of])[self._labels]


def _coarse_correction(graph: Graph, hierarchy: Hierarchy, tier: int) -> _CoarseCorrection | None:
    """Aggregate up to the last tier before a thin cut shows, but by one tier at least. None if no cut is thin."""
    above = list(hierarchy.above(tier))
    is_thin = (float(higher.conductance.min()) < STALLING_CONDUCTANCE for higher in above)
    first_thin = next((at for at, thin in enumerate(is_thin) if thin), None)
    if first_thin is None:
        return None
    chosen = above[max(first_thin - 1, 0)]
    cuts = hierarchy.cuts[chosen.number]
    coarse = graph.contracted(chosen.labels, len(cuts))
    if int((cuts > 0).sum()) <= DENSE_NODES:
        return _CoarseCorrection(hierarchy, tier, chosen, _DenseGrid(coarse, cuts))
    coarse = coarse.distinct()
    # Two rounds on the coarse grid keep the cycle's quality, if it is small enough to afford them.
    rounds = 2 if 2 * len(coarse) <= len(graph) else 1
    return _CoarseCorrection(hierarchy, tier, chosen, _Grid(coarse, hierarchy, chosen.number, rounds))


class _Grid:
    def __init__(self, graph: Graph, hierarchy: Hierarchy, tier: int, rounds: int) -> None:
        self._backend = graph.backend
        self._rounds = rounds
        self.adjacency = graph.adjacency()
        self._degrees = hierarchy.cuts[tier]
        self._jacobi = reciprocal(self._backend, self._degrees)[:, None]
        self._correction = _coarse_correction(graph, hierarchy, tier)

    def _laplacian(self, block: Floats) -> Floats:
        return self._backend.laplacian_product(self.adjacency, self._degrees, block)

    def _precondition(self, residual: Floats) -> Floats:
        """Jacobi alone; or a damped sweep, the coarse correction and another sweep. In place, to spare memory."""
        guess = self._jacobi * residual
        if self._correction is None:
            return guess
        guess *= DAMPING
        guess += self._correction(residual - self._laplacian(guess))
        smoothed = self.adjacency(guess)
        smoothed += residual
        smoothed *= DAMPING * self._jacobi
        smoothed += (1 - DAMPING) * guess
        return smoothed

    def iterate(
        self, rhs: Floats, rounds: int, tolerance: float | None = None, floor: float = 0.0
    ) -> tuple[Floats, bool]:
        """Flexible CG on each column: the solution, and whether it met the tolerance.

        Without a tolerance it runs `rounds` times and never waits for the device.
        """
        backend = self._backend
        solution = backend.xp.zeros(rhs.shape)
        residual = rhs.copy()
        last = goal = least = None
        for done in range(rounds):
            step = self._precondition(residual)
            dots = None
            if tolerance is not None or last is not None:
                dots = backend.column_dots(step, residual, None if last is None else last.image)
            if tolerance is not None and dots is not None and done % backend.rounds_between_tests == 0:
                energy = to_host(dots[0])
                if goal is None:
                    goal = np.maximum(tolerance**2 * energy, floor)
                    least = backend.put(FINISHED * goal)
                if (energy <= goal).all():
                    return solution, True
            backend.conjugate(step, last, dots, least)
            image = self._laplacian(step)
            curvature, slope = backend.column_dots(step, image, residual)
            last = Direction(step, image, curvature)
            backend.descend(solution, residual, last, slope)
        return solution, False

    def approximate(self, rhs: Floats) -> Floats:
        return self.iterate(rhs, self._rounds)[0]


class Solver:
    """Set up once for a graph, then solve many times. `converged` turns false if any solve falls short."""

    def __init__(self, graph: Graph, rng: np.random.Generator, hierarchy: Hierarchy | None = None) -> None:
        self.backend = graph.backend
        self.n = graph.n
        self.converged = True
        self.hierarchy = hierarchy or Hierarchy(graph, rng)
        self.degrees = self.hierarchy.cuts[0]
        self.component = self.hierarchy.component
        self._finest = _Grid(graph, self.hierarchy, 0, MAX_ROUNDS)
        self.adjacency = self._finest.adjacency

        count = len(self.hierarchy.cuts[-1])
        self._sum_by_component = sum_by_label(self.backend, self.component, count)
        volume = self.backend.sum_by(self.component, self.degrees, count)
        self._share_of_volume = (self.degrees * reciprocal(self.backend, volume)[self.component])[:, None]

    def solve(self, rhs: Floats, tolerance: float, floor: float = 0.0) -> Floats:
        """Potentials for each column of currents, to a relative `tolerance` in energy norm or an energy of `floor`.

        Current that does not balance on a component is drained from its vertices, in proportion to their degrees.
        """
        balanced = rhs - self._share_of_volume * self._sum_by_component(rhs)[self.component]
        solution, converged = self._finest.iterate(balanced, MAX_ROUNDS, tolerance, floor)
        self.converged &= converged
        return solution
