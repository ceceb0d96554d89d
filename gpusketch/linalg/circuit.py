"""Resistances and solves on a finished graph, to the accuracy that an answer needs."""

from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse

from gpusketch.backends import Backend, kernels
from gpusketch.core.arrays import Floats, Ints, slices, to_host
from gpusketch.core.errors import GpusketchError
from gpusketch.core.hashing import make_rng
from gpusketch.core.progress import steps
from gpusketch.linalg.dense import TreeBasis
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.hierarchy import components
from gpusketch.linalg.resistance import SOLVABLE_RANGE, by_scale
from gpusketch.linalg.solver import Solver

DENSE_VERTICES = 500  # up to here a factorisation is quicker than setting up the solver
DENSE_VERTICES_FOR_WIDE_WEIGHTS = 4000  # a few seconds and a gigabyte, where the solver would lose digits
MAX_ITERATIVE_RANGE = 2.0**44  # of weights: beyond it, a degree keeps under 8 bits of its lightest edge
TOLERANCE = 1e-9
PAIR_TOLERANCE = 1e-6  # enough for one pair's resistance, whose error is the square of the solve's
COLUMNS_AT_ONCE = 32
DENSE_PAIRS_AT_ONCE = 1024


def has_wide_weights(graph: Graph, limit: float = SOLVABLE_RANGE) -> bool:
    return len(graph) > 0 and bool(graph.weight.max() > limit * graph.weight.min())


class Circuit:
    """`graph` is on the host, and has distinct pairs. Large solves run on `backend`."""

    def __init__(self, graph: Graph, backend: Backend) -> None:
        self.graph = graph
        self.backend = backend
        self.component, count = components(graph)
        entries = (np.ones(graph.n), (self.component, np.arange(graph.n)))
        self._membership = scipy.sparse.csr_array(entries, (count, graph.n))
        self._sizes = np.bincount(self.component)[:, None]
        self.dense = graph.n <= (DENSE_VERTICES_FOR_WIDE_WEIGHTS if has_wide_weights(graph) else DENSE_VERTICES)

    @cached_property
    def _factored(self) -> tuple[Floats, Floats]:
        basis = TreeBasis(self.graph)
        return basis.paths, np.linalg.cholesky(basis.laplacian(self.graph))

    @cached_property
    def _solver(self) -> Solver:
        return Solver(self.graph.on(self.backend), make_rng(0))

    def component_sums(self, values: Floats) -> Floats:
        return self._membership @ values

    def _centred(self, block: Floats) -> Floats:
        return block - (self.component_sums(block) / self._sizes)[self.component]

    def pseudoinverse(self, rhs: Floats, tolerance: float = TOLERANCE) -> Floats:
        """L⁺ times a vector, or times each column of a matrix."""
        if not len(self.graph):
            return np.zeros(rhs.shape)
        block = self._centred(np.asarray(rhs, np.float64).reshape(self.graph.n, -1))
        if self.dense:
            paths, factor = self._factored
            block = paths @ scipy.linalg.cho_solve((factor, True), paths.T @ block)
        else:
            for part in slices(block.shape[1], COLUMNS_AT_ONCE):
                block[:, part] = self._iterate(np.ascontiguousarray(block[:, part]), tolerance)
        return self._centred(block).reshape(rhs.shape)

    def _iterate(self, currents: Floats, tolerance: float) -> Floats:
        self._solver.converged = True
        potentials = self._solver.solve(self.backend.put(currents), tolerance)
        if not self._solver.converged or has_wide_weights(self.graph, MAX_ITERATIVE_RANGE):
            raise GpusketchError(
                "the solver cannot converge: the weights span too wide a range for a graph this large; "
                "leave out the faintest edges"
            )
        return to_host(potentials)

    def resistance(self, u: Ints, v: Ints) -> Floats:
        resistance = np.where(u == v, 0.0, np.inf)
        if not self.dense and has_wide_weights(self.graph):
            for part, nodes in by_scale(self.graph):
                apart = np.flatnonzero(np.isinf(resistance))
                resistance[apart] = Circuit(part.distinct(), self.backend).resistance(nodes[u[apart]], nodes[v[apart]])
            return resistance
        asked = np.flatnonzero((self.component[u] == self.component[v]) & (u != v))
        if len(asked):
            measure = self._dense_resistance if self.dense else self._solved_resistance
            resistance[asked] = measure(u[asked], v[asked])
        return resistance

    def _dense_resistance(self, u: Ints, v: Ints) -> Floats:
        paths, factor = self._factored
        if not has_wide_weights(self.graph):
            points = np.ascontiguousarray(scipy.linalg.solve_triangular(factor, paths.T, lower=True).T)
            return kernels.pair_distances(self.graph.backend, points=points, u=u.astype(np.int32), v=v.astype(np.int32))
        # Points beyond a faint bridge are far from the origin and near each other, so subtract before solving.
        resistance = np.empty(len(u))
        for part in slices(len(u), DENSE_PAIRS_AT_ONCE):
            drops = scipy.linalg.solve_triangular(factor, (paths[u[part]] - paths[v[part]]).T, lower=True)
            resistance[part] = (drops**2).sum(axis=0)
        return resistance

    def _solved_resistance(self, u: Ints, v: Ints) -> Floats:
        """One solve for each pair or, where pairs share their ends, one for each end."""
        ends = np.union1d(u, v)
        return self._resistance_by_end(u, v, ends) if 2 * len(ends) < len(u) else self._resistance_by_pair(u, v)

    def _resistance_by_pair(self, u: Ints, v: Ints) -> Floats:
        resistance = np.empty(len(u))
        for part in steps("resistances", list(slices(len(u), COLUMNS_AT_ONCE))):
            columns = np.arange(part.stop - part.start)
            currents = np.zeros((self.graph.n, len(columns)))
            currents[u[part], columns] = 1
            currents[v[part], columns] = -1
            potentials = self.pseudoinverse(currents, PAIR_TOLERANCE)
            resistance[part] = potentials[u[part], columns] - potentials[v[part], columns]
        return resistance

    def _resistance_by_end(self, u: Ints, v: Ints, ends: Ints) -> Floats:
        """With x_a = L⁺ e_a, R(u, v) is the drop of x_u from u to v, less that of x_v."""
        resistance = np.zeros(len(u))
        for part in steps("resistances", list(slices(len(ends), COLUMNS_AT_ONCE))):
            width = part.stop - part.start
            currents = np.zeros((self.graph.n, width))
            currents[ends[part], np.arange(width)] = 1
            potentials = self.pseudoinverse(currents)
            for sign, end in ((1, u), (-1, v)):
                column = np.searchsorted(ends, end) - part.start
                here = np.flatnonzero((column >= 0) & (column < width))
                resistance[here] += sign * (potentials[u[here], column[here]] - potentials[v[here], column[here]])
        return resistance
