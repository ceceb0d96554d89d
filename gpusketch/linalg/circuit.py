"""Solves and resistances on a finished graph. Each is proved accurate before it is returned, or is refused."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from gpusketch.backends import Backend
from gpusketch.core.arrays import Floats, Ints, slices, to_host
from gpusketch.core.errors import GpusketchError
from gpusketch.core.progress import steps
from gpusketch.linalg.adjacency import Adjacency
from gpusketch.linalg.descent import Descent
from gpusketch.linalg.factors import MAX_DENSE_COORDINATES, Factor, cheapest_factor, dense_factor
from gpusketch.linalg.graph import Graph, reciprocal
from gpusketch.linalg.solver import Solver
from gpusketch.linalg.wells import Router, WellBasis

DENSE_COORDINATES = 500  # up to here a factorisation is quicker than setting up the solver
COLUMNS_AT_ONCE = 32

# Relative errors in the energy norm, as proved.
TOLERANCE = 1e-6
PAIR_TOLERANCE = 1e-3  # enough for one pair's resistance, whose error is the square of the solve's
CORRECTION_TOLERANCE = 1e-2
SHARED_TOLERANCE = 1e-5  # for a resistance that is put together from solves which it shares with other pairs

BOUND_SLACK = 1e-3  # the proof overstates an error by up to about 1000, so the solver aims that much lower
MAX_ROUNDS = 300  # one is usual, and a few for wells. A long faint path between two wells adds several
MAX_CORRECTIONS = 100  # each reaches weights some 10 orders of magnitude lighter
MAX_IDLE_ROUNDS = 25  # without a better bound: rounding has the last word


class Solution(NamedTuple):
    """Each field has a column, or an entry, for each right-hand side."""

    coordinates: Floats
    energy: Floats  # of the true solution, from below
    error: Floats  # an upper bound on the error's energy


def _dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->j", a, b)


def _unproved() -> GpusketchError:
    return GpusketchError(
        "the solver could not prove its answer accurate in double precision; "
        "leave out the faintest edges, or bring the weights nearer to 1"
    )


class Circuit:
    """`graph` is on the host, and has distinct pairs. Large solves run on `backend`."""

    def __init__(self, graph: Graph, backend: Backend) -> None:
        self.graph = graph
        self.backend = backend
        self.basis = WellBasis(graph)
        self.component = self.basis.component
        self._sizes = np.bincount(self.component)[:, None]
        entries = (np.ones(graph.n), (self.component, np.arange(graph.n)))
        self._membership = scipy.sparse.csr_array(entries, (len(self._sizes), graph.n))
        self.dense = self.basis.size <= DENSE_COORDINATES
        self._cheap_factor: Factor | None = None

    def expect(self, columns: int) -> None:
        """So many solves are coming. Factorise, if that is then less work."""
        if not self.dense and self._cheap_factor is None and columns >= COLUMNS_AT_ONCE:
            with suppress(np.linalg.LinAlgError):
                self._cheap_factor = cheapest_factor(self.basis.laplacian.sparse(), columns)

    @cached_property
    def _factor(self) -> Factor:
        return dense_factor(self.basis.laplacian.sparse())

    @cached_property
    def _solvers(self) -> list[Solver]:
        return [Solver(Adjacency.of(storey.grounded.on(self.backend)), seed=0) for storey in self.basis.storeys]

    @cached_property
    def _router(self) -> Router:
        return Router(self.basis)

    def component_sums(self, values: Floats) -> Floats:
        return self._membership @ values

    def _by_factor(self, currents: Floats, tolerance: float) -> Floats:
        return self._factor(currents)

    def _by_storeys(self, currents: Floats, tolerance: float) -> Floats:
        """Solve each storey alone. Only faint edges couple them."""
        coordinates = np.empty(currents.shape)
        with self.backend.activated():
            for storey, solver in zip(self.basis.storeys, self._solvers, strict=True):
                own = currents[storey.coordinates]
                balanced = np.vstack([own, -own.sum(axis=0)])
                potentials = to_host(solver.solve(self.backend.put(balanced), tolerance))
                coordinates[storey.coordinates] = potentials[:-1] - potentials[-1]
        return coordinates

    def _iterate(self, currents: Floats, tolerance: float, guess: Callable[[Floats, float], Floats]) -> Solution | None:
        """Conjugate gradients with `guess` as the preconditioner, until the bound proves the tolerance."""
        laplacian = self.basis.laplacian
        host = self.graph.backend
        descent = Descent(host, laplacian.__matmul__, currents)
        coordinates = descent.solution
        history: list[float] = []
        for _ in range(MAX_ROUNDS):
            descent.look(guess(descent.residual, BOUND_SLACK * tolerance))
            descent.advance()
            if history:  # after the first round, rounding in the coordinates would escape an updated residual
                descent.residual = currents - laplacian @ coordinates

            energy = _dots(currents + descent.residual, coordinates)
            error = self._router.energy(descent.residual)
            if np.isfinite(energy).all() and (error <= tolerance**2 * energy).all():
                return Solution(coordinates, energy, error)
            history.append((error * reciprocal(host, energy)).max())
            if not np.isfinite(history[-1]) or len(history) - np.argmin(history) > MAX_IDLE_ROUNDS:
                break
        return None

    def _solve_block(self, currents: Floats, tolerance: float) -> Solution:
        if factor := self._cheap_factor:
            solution = self._iterate(currents, tolerance, lambda residual, _: factor(residual))
            if solution:
                return solution
            self._cheap_factor = None
        if not self.dense:
            solution = self._iterate(currents, tolerance, self._by_storeys)
            if solution:
                return solution
            self.dense = self.basis.size <= MAX_DENSE_COORDINATES
        try:
            solution = self._iterate(currents, tolerance, self._by_factor) if self.dense else None
        except np.linalg.LinAlgError:
            solution = None
        if solution is None:
            raise _unproved()
        return solution

    def solve(self, currents: Floats, tolerance: float = TOLERANCE) -> Solution:
        """Columns of currents and of potentials are both in the basis's coordinates."""
        with np.errstate(all="ignore"):  # an overflow fails the proof
            parts = [
                self._solve_block(np.ascontiguousarray(currents[:, part]), tolerance)
                for part in slices(currents.shape[1], DENSE_COORDINATES if self.dense else COLUMNS_AT_ONCE)
            ]
        return Solution(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))

    def solve_everywhere(self, currents: Floats, tolerance: float = TOLERANCE) -> Floats:
        """Coordinates that are each right to the tolerance, beside the largest. A far outlier's costs no energy.

        The residual's flows that drop too much are solved for again, without the others, which would outweigh them.
        """
        coordinates = correction = self.solve(currents, tolerance).coordinates
        allowed = tolerance * np.abs(coordinates).max(axis=0)
        for _ in range(MAX_CORRECTIONS):
            flows = self._router.flows(currents - self.basis.laplacian @ correction)
            drops = np.abs(flows) / self._router.weight
            if (drops.sum(axis=0) <= allowed).all():
                return coordinates
            currents = self._router.currents(flows * (drops > allowed / len(drops)))
            correction = self.solve(currents, CORRECTION_TOLERANCE).coordinates
            coordinates = coordinates + correction
        raise _unproved()

    def pseudoinverse(self, rhs: Floats, tolerance: float = TOLERANCE) -> Floats:
        """L⁺ times a vector, or times each column of a matrix."""
        if not len(self.graph) or not rhs.size:
            return np.zeros(rhs.shape)
        block = np.asarray(rhs, np.float64).reshape(self.graph.n, -1)
        unit = np.exp2(np.frexp(np.abs(block).max(axis=0))[1] - 1)  # exact, and it keeps the energies finite
        potentials = self.basis.paths @ self.solve_everywhere(self.basis.exact_currents(block / unit), tolerance)
        potentials -= (self.component_sums(potentials) / self._sizes)[self.component]
        return (potentials * unit).reshape(rhs.shape)

    def resistance(self, u: Ints, v: Ints) -> Floats:
        resistance = np.where(u == v, 0.0, np.inf)
        asked = np.flatnonzero((self.component[u] == self.component[v]) & (u != v))
        pairs = self.basis.between(u[asked], v[asked])
        needed = np.unique(pairs.indices)
        self.expect(len(needed) if 2 * len(needed) < len(asked) else len(asked))
        if 2 * len(needed) < len(asked):
            resistance[asked], is_proved = self._resistance_by_coordinate(pairs, needed)
            asked = asked[~is_proved]
            pairs = pairs[~is_proved]
        for part in steps("resistances", list(slices(len(asked), COLUMNS_AT_ONCE))):
            resistance[asked[part]] = self.solve(pairs[part].T.toarray(), PAIR_TOLERANCE).energy
        return resistance

    def _resistance_by_coordinate(self, pairs: scipy.sparse.csr_array, needed: Ints) -> tuple[Floats, np.ndarray]:
        """Where pairs share their ends, one solve for each end is enough. Also says which results are proved.

        A pair's error is at most √R times the norms of its solves' errors, so a close pair far from its terminal fails.
        """
        resistance = np.zeros(pairs.shape[0])
        error = np.zeros(pairs.shape[0])
        by_coordinate = pairs.tocsc()
        for part in steps("resistances", list(slices(len(needed), COLUMNS_AT_ONCE))):
            units = np.zeros((self.basis.size, part.stop - part.start))
            units[needed[part], np.arange(units.shape[1])] = 1
            solution = self.solve(units)
            entries = by_coordinate[:, needed[part]].tocoo()
            drops = (pairs[entries.row] @ solution.coordinates)[np.arange(entries.nnz), entries.col]
            np.add.at(resistance, entries.row, entries.data * drops)
            np.add.at(error, entries.row, np.sqrt(solution.error)[entries.col])
        return resistance, error**2 < SHARED_TOLERANCE**2 * resistance
