"""Deterministic sparsifiers of O(n/ε²) edges (Batson, Spielman and Srivastava), for small graphs."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from gpusketch.core.arrays import Floats
from gpusketch.core.checks import DEFAULT_EPSILON
from gpusketch.core.errors import InputError
from gpusketch.core.progress import tell
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.wells import WellBasis
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.sample import lacking_degrees

MAX_BSS_VERTICES = 500  # each of the O(n/ε²) steps is a dense eigenproblem
MIN_STEPS_PER_DIMENSION = 1.1  # the barriers need more than one
ROUNDING_MARGIN = 0.999  # of ε, so that a judge's own rounding does not find the error past it


def check_bss_size(n: int) -> None:
    if n > MAX_BSS_VERTICES:
        raise InputError(f"the BSS method takes at most {MAX_BSS_VERTICES} vertices, not {n:,}; use sampling")


def _isotropic_points(graph: Graph) -> Floats:
    """A point for each vertex, such that the outer products of the edges' vectors √w (x_u - x_v) add up to I."""
    basis = WellBasis(graph)
    factor = np.linalg.cholesky(basis.laplacian.dense())
    return scipy.linalg.solve_triangular(factor, basis.paths.T.toarray(), lower=True).T


class _Barriers:
    """Two bounds on the eigenvalues, which move up at each step. `root` is √d, for d steps in each dimension."""

    def __init__(self, rank: int, root: float) -> None:
        self.lower = -rank * root
        self.upper = rank * (root**2 + root) / (root - 1)
        self._upper_step = (root + 1) / (root - 1)

    def advance(self, values: Floats) -> tuple[Floats, Floats]:
        """Move both. Returns the paper's forms U and L, which are diagonal in the eigenvectors' basis.

        Adding t v vᵀ keeps both potentials from rising if U(v) ≤ 1/t ≤ L(v).
        """
        above = 1 / (self.upper + self._upper_step - values)
        below = 1 / (values - self.lower - 1)
        upper_form = above**2 / ((1 / (self.upper - values)).sum() - above.sum()) + above
        lower_form = below**2 / (below.sum() - (1 / (values - self.lower)).sum()) - below
        self.lower += 1
        self.upper += self._upper_step
        return upper_form, lower_form


def _best_edge(graph: Graph, points: Floats, diagonal_form: Floats) -> int:
    form = (points * diagonal_form) @ points.T
    own = form.diagonal()
    return int((graph.weight * (own[graph.u] + own[graph.v] - 2 * form[graph.u, graph.v])).argmax())


def barrier_sparsify(graph: Graph, epsilon: float, max_edges: int | None = None) -> tuple[Graph, float]:
    """A sparsifier of a graph with distinct pairs, and its exact error.

    It stops once it reaches `epsilon` or, given `max_edges`, at that many edges.
    """
    check_bss_size(graph.n)
    if not len(graph):
        return graph, 0.0
    points = _isotropic_points(graph)
    rank = points.shape[1]
    if len(graph) <= (max_edges or rank):
        return graph, 0.0
    if max_edges:
        root = math.sqrt(max(max_edges / rank, MIN_STEPS_PER_DIMENSION))
    else:
        root = (1 + math.sqrt(1 - epsilon**2)) / epsilon  # the theorem's error is 2√d / (d + 1)

    total_steps = math.ceil(root**2 * rank)
    barriers = _Barriers(rank, root)
    matrix = np.zeros((rank, rank))
    factors = np.zeros(len(graph))
    for step in range(total_steps + 1):
        tell("barrier steps", step, total_steps)
        values, vectors = np.linalg.eigh(matrix)
        error = (values[-1] - values[0]) / (values[-1] + values[0]) if step else 1.0
        done = np.count_nonzero(factors) >= max_edges if max_edges else error <= ROUNDING_MARGIN * epsilon
        if done or step == total_steps:
            break
        upper_form, lower_form = barriers.advance(values)
        edge = _best_edge(graph, points @ vectors, lower_form - upper_form)
        vector = math.sqrt(graph.weight[edge]) * (points[graph.u[edge]] - points[graph.v[edge]])
        amount = 2 / ((vector @ vectors) ** 2 @ (upper_form + lower_form))
        matrix += amount * np.outer(vector, vector)
        factors[edge] += amount

    centred = graph.weight * factors * 2 / (values[0] + values[-1])
    return graph.reweighted(centred).take(factors > 0), float(error)


@dataclass(frozen=True)
class BssReducer:
    """For the merge-and-reduce tree: reduces to `epsilon` or, if that is None, to the budget."""

    epsilon: float | None

    def __call__(self, sample: EdgeSample, budget: int) -> EdgeSample:
        graph, _ = barrier_sparsify(sample.graph, self.epsilon or DEFAULT_EPSILON, None if self.epsilon else budget)
        # The new weights are no sample, so the fit must leave them be: what stood in for dropped edges is spent.
        return EdgeSample(graph, graph.weight, lacking_degrees(sample))
