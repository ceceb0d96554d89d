"""Resistances and solves on a finished sparsifier."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from gpusketch.backends import Backend
from gpusketch.core.arrays import slices, to_host
from gpusketch.core.errors import GpusketchError, InputError
from gpusketch.core.hashing import make_rng
from gpusketch.core.progress import steps
from gpusketch.linalg.dense import TreeBasis
from gpusketch.linalg.graph import Graph, squared_distances
from gpusketch.linalg.hierarchy import components
from gpusketch.linalg.resistance import SOLVABLE_RANGE, scales
from gpusketch.linalg.solver import Solver

DENSE_VERTICES = 500
DENSE_VERTICES_FOR_WIDE_WEIGHTS = 4000
TOLERANCE = 1e-9
COLUMNS_AT_ONCE = 32


def has_wide_weights(graph: Graph, limit: float = SOLVABLE_RANGE) -> bool:
    return len(graph) > 0 and graph.weight.max() > limit * graph.weight.min()


class Circuit:
    """`graph` is on the host; large solves run on `backend`."""

    def __init__(self, graph: Graph, backend: Backend) -> None:
        self.graph, self.backend = graph, backend
        self.component, count = components(graph)
        self.members = scipy.sparse.csr_array(
            (np.ones(graph.n), (self.component, np.arange(graph.n))), (count, graph.n)
        )
        self.sizes = np.bincount(self.component)[:, None]
        self.dense = graph.n <= (DENSE_VERTICES_FOR_WIDE_WEIGHTS if has_wide_weights(graph) else DENSE_VERTICES)

    @cached_property
    def _factored(self) -> tuple[np.ndarray, np.ndarray]:
        basis = TreeBasis(self.graph)
        return basis.paths, np.linalg.cholesky(basis.laplacian(self.graph))

    @cached_property
    def _solver(self) -> Solver:
        return Solver(self.graph.on(self.backend), make_rng(0))

    def _centred(self, block: np.ndarray) -> np.ndarray:
        return block - (self.members @ block / self.sizes)[self.component]

    def pseudoinverse(self, rhs: np.ndarray, tolerance: float = TOLERANCE) -> np.ndarray:
        block = self._centred(np.asarray(rhs, np.float64).reshape(self.graph.n, -1))
        if not len(self.graph):
            return np.zeros(rhs.shape)
        if self.dense:
            paths, factor = self._factored
            return self._centred(paths @ scipy.linalg.cho_solve((factor, True), paths.T @ block)).reshape(rhs.shape)
        for piece in slices(block.shape[1], COLUMNS_AT_ONCE):
            self._solver.converged = True
            columns = self.backend.put(np.ascontiguousarray(block[:, piece]))
            block[:, piece] = to_host(self._solver.solve(columns, tolerance))
            if not self._solver.converged or has_wide_weights(self.graph, 2.0**44):
                raise GpusketchError(
                    "the solver cannot converge: the weights span too wide a range for a graph this large; "
                    "leave out the faintest edges"
                )
        return self._centred(block).reshape(rhs.shape)

    def solve(self, b: Any, labels: np.ndarray) -> np.ndarray:
        try:
            rhs = np.asarray(to_host(b), np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"b must be an array of numbers ({error})") from error
        if rhs.ndim not in (1, 2) or len(rhs) != self.graph.n or not np.isfinite(rhs).all():
            raise InputError(
                f"b must be finite, with a row for each of the {self.graph.n} vertices; its shape is {rhs.shape}"
            )
        block = rhs.reshape(self.graph.n, -1)
        total = self.members @ block
        slack = 1e-6 * (self.members @ np.abs(block)) + 1e-14 * np.abs(block).max(axis=0, initial=0)
        for component, column in np.argwhere(np.abs(total) > slack)[:1]:
            raise InputError(
                f"L x = b has no solution: column {column} of b adds up to {total[component, column]:g}, not 0, on the "
                f"component of vertex {labels[np.argmax(self.component == component)]}; subtract its mean there"
            )
        return self.pseudoinverse(rhs)

    def resistance(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        ohms = np.where(u == v, 0.0, np.inf)
        if self.dense or not has_wide_weights(self.graph):
            asked = np.flatnonzero((self.component[u] == self.component[v]) & (u != v))
            if len(asked):
                ohms[asked] = (self._dense_resistance if self.dense else self._solved_resistance)(u[asked], v[asked])
            return ohms
        for part, labels in scales(self.graph):
            apart = np.flatnonzero(np.isinf(ohms))
            ohms[apart] = Circuit(part, self.backend).resistance(labels[u[apart]], labels[v[apart]])
        return ohms

    def _dense_resistance(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        paths, factor = self._factored
        if not has_wide_weights(self.graph):
            points = np.ascontiguousarray(scipy.linalg.solve_triangular(factor, paths.T, lower=True).T)
            return squared_distances(self.graph.backend, points, u.astype(np.int32), v.astype(np.int32))
        drops = (
            scipy.linalg.solve_triangular(factor, (paths[u[p]] - paths[v[p]]).T, lower=True)
            for p in slices(len(u), 1024)
        )
        return np.concatenate([(drop**2).sum(axis=0) for drop in drops])

    def _solved_resistance(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """One solve for each pair or, where pairs share their ends, one for each end."""
        ends, place = np.unique(np.concatenate([u, v]), return_inverse=True)
        by_end = 2 * len(ends) < len(u)
        source, sink = (ends, ends[:0]) if by_end else (u, v)
        ohms = np.zeros(len(u))
        for piece in steps("resistances", list(slices(len(source), COLUMNS_AT_ONCE))):
            columns = np.arange(piece.stop - piece.start)
            currents = np.zeros((self.graph.n, len(columns)))
            currents[source[piece], columns] = 1
            currents[sink[piece], columns[: len(sink)]] = -1
            potentials = self.pseudoinverse(currents, TOLERANCE if by_end else 1e-6)
            if not by_end:
                ohms[piece] = potentials[u[piece], columns] - potentials[v[piece], columns]
                continue
            for sign, column in ((1, place[: len(u)] - piece.start), (-1, place[len(u) :] - piece.start)):
                here = np.flatnonzero((column >= 0) & (column < len(columns)))
                ohms[here] += sign * (potentials[u[here], column[here]] - potentials[v[here], column[here]])
        return ohms
