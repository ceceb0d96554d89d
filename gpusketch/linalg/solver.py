"""Block conjugate gradients for Laplacians, with a preconditioner chosen from the graph.

An expander gets Jacobi. Where the hierarchy shows thin cuts, its clusters become the coarse grids of an aggregation
multigrid K-cycle (Notay and Vassilevski, 2008). Either way the preconditioned residual tracks the error's energy, so a
small one cannot hide a wrong potential across a bridge.
"""

from functools import cached_property

import numpy as np

from gpusketch.backends.solver_kernels import scaled_rows
from gpusketch.core.arrays import Floats, to_host
from gpusketch.linalg.adjacency import Adjacency
from gpusketch.linalg.descent import Descent
from gpusketch.linalg.graph import Graph, reciprocal
from gpusketch.linalg.groups import Groups, max_by
from gpusketch.linalg.hierarchy import Hierarchy, Tier

MAX_ROUNDS = 500  # a solve that is going well takes tens
STALLING_CONDUCTANCE = 0.3  # below it, Jacobi sweeps stall and a coarse grid pays. Tuned
DENSE_NODES = 300  # a grid this small is solved exactly, in about the time of one sweep above it
DAMPING = 0.7  # of the Jacobi smoother; near the 2/3 that is best for a path
NULL_EIGENVALUE = 1e-14  # of a normalised Laplacian: rounding hides smaller ones
FINISHED = 1e-4  # a column whose energy is this share of its goal stops, since it would only gather rounding noise

# Where single precision serves a rough solve. Across a cut of this conductance, the potentials' rounding is still a
# ten-thousandth of the drops on either side; and the squares of these degrees are within a float's range.
NARROW_CONDUCTANCE = 1e-6
NARROW_DEGREES = 2.0**40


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
        most = max_by(backend, component, volume, components)
        self._anchors = xp.zeros(components, dtype=np.int64)
        xp.maximum.at(self._anchors, component, xp.arange(clusters) * (volume == most[component]))

        self._anchor_of = self._anchors[component]
        self._components = Groups(backend, component, components)
        self._clusters = Groups(backend, above.labels, clusters)
        self._labels = above.labels
        self._grid = grid

    def __call__(self, residual: Floats) -> Floats:
        currents = self._clusters.sums(residual)
        currents[self._anchors] = 0
        currents[self._anchors] = -self._components.sums(currents)
        potentials = self._grid.approximate(currents.astype(residual.dtype, copy=False))
        return (potentials - potentials[self._anchor_of]).take(self._labels, axis=0)


def _coarse_correction(graph: Adjacency, hierarchy: Hierarchy, tier: int) -> _CoarseCorrection | None:
    """Aggregate up to the last tier before a thin cut shows, but by one tier at least. None if no cut is thin."""
    above = list(hierarchy.above(tier)) if tier else hierarchy.tiers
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
    return _CoarseCorrection(hierarchy, tier, chosen, _Grid(Adjacency.of(coarse), hierarchy, chosen.number, rounds))


class _Grid:
    def __init__(self, graph: Adjacency, hierarchy: Hierarchy, tier: int, rounds: int) -> None:
        self._graph = graph
        self._rounds = rounds
        self.local = reciprocal(graph.backend, hierarchy.cuts[tier])
        self._correction = _coarse_correction(graph, hierarchy, tier)

    def _precondition(self, residual: Floats) -> Floats:
        """Jacobi alone; or a damped sweep, the coarse correction and another sweep."""
        share = 1 if self._correction is None else DAMPING
        guess = scaled_rows(self._graph.backend, residual, share * self.local)
        if self._correction is None:
            return guess
        guess += self._correction(self._graph.residual(guess, residual))
        return self._graph.swept(guess, self.local, DAMPING, residual)

    def solve(self, rhs: Floats, tolerance: float, floor: float) -> tuple[Floats, bool]:
        """The solution, and whether it met the tolerance."""
        backend = self._graph.backend
        descent = Descent(backend, self._graph.laplacian_times, rhs)
        for done in range(self._rounds):
            energy = to_host(descent.look(self._precondition(descent.residual)))
            if not done:
                goal = np.maximum(tolerance**2 * energy, floor)
                least = backend.put(FINISHED * goal)
            if (energy <= goal).all():
                return descent.solution, True
            descent.advance(least)
        return descent.solution, False

    def approximate(self, rhs: Floats) -> Floats:
        """It takes all its rounds, and so never waits for the device."""
        descent = Descent(self._graph.backend, self._graph.laplacian_times, rhs)
        for _ in range(self._rounds):
            descent.look(self._precondition(descent.residual))
            descent.advance()
        return descent.solution


class Solver:
    """Set up once for a graph, then solve many times. `converged` turns false if any solve falls short."""

    def __init__(self, graph: Adjacency, seed: int, hierarchy: Hierarchy | None = None) -> None:
        self.backend = graph.backend
        self.graph = graph
        self.n = graph.n
        self.converged = True
        self.hierarchy = hierarchy or Hierarchy(graph, seed)
        self.degrees = graph.degrees
        self.component = self.hierarchy.component
        self._finest = _Grid(graph, self.hierarchy, 0, MAX_ROUNDS)
        self.local = self._finest.local

    @cached_property
    def rough_type(self) -> type:
        """The narrowest type of currents that is safe for a solve to a few digits."""
        is_moderate = float(self.backend.xp.maximum(self.degrees, self.local).max()) < NARROW_DEGREES
        is_firm = min(self.hierarchy.least_conductances, default=1) > NARROW_CONDUCTANCE
        return np.float32 if is_moderate and is_firm else np.float64

    @cached_property
    def _components(self) -> Groups:
        return Groups(self.backend, self.component, self.hierarchy.components)

    @cached_property
    def _share_of_volume(self) -> Floats:
        volume = self.backend.sum_by(self.component, self.degrees, self.hierarchy.components)
        return (self.degrees * reciprocal(self.backend, volume)[self.component])[:, None]

    def solve(self, rhs: Floats, tolerance: float, floor: float = 0.0) -> Floats:
        """Potentials for each column of currents, to a relative `tolerance` in energy norm or an energy of `floor`.

        Current that does not balance on a component is drained from its vertices, in proportion to their degrees.
        """
        balanced = rhs - self._share_of_volume * self._components.sums(rhs).take(self.component, axis=0)
        return self.solve_balanced(self.backend.xp.ascontiguousarray(balanced, rhs.dtype), tolerance, floor)

    def solve_balanced(self, rhs: Floats, tolerance: float, floor: float = 0.0) -> Floats:
        """The same for currents that do balance, in a contiguous block. The potentials have its type."""
        solution, converged = self._finest.solve(rhs, tolerance, floor)
        self.converged &= converged
        return solution
