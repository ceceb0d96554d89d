"""Deterministic sparsifiers of O(n/ε²) edges (Batson, Spielman and Srivastava), for small graphs."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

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


class _EdgeVectors:
    """A vector for each edge, √w (x_u - x_v), such that their outer products add up to I.

    Beyond a faint bridge the points x lie so far out that their differences have no digits. So an edge's ends are
    placed by the coordinates up to the storey where they meet, since the higher ones cancel.
    """

    def __init__(self, graph: Graph) -> None:
        basis = WellBasis(graph)
        self.rank = basis.size
        self._graph = graph
        self._drops = basis.laplacian.drops
        factor = np.linalg.cholesky(basis.laplacian.dense())
        self._coordinates = scipy.linalg.solve_triangular(factor, np.eye(self.rank), lower=True).T
        self._storeys = []
        for storey in basis.storeys:
            edges = storey.edges[storey.edges >= 0]
            ends, place = np.unique([graph.u[edges], graph.v[edges]], return_inverse=True)
            reach = storey.coordinates.stop
            points = basis.paths[ends][:, :reach] @ self._coordinates[:reach]
            self._storeys.append((edges, *place.reshape(2, -1), points))

    def of(self, edge: int) -> Floats:
        vector: Floats = math.sqrt(self._graph.weight[edge]) * (self._drops[[edge]] @ self._coordinates)[0]
        return vector

    def best(self, axes: Floats, diagonal_form: Floats) -> int:
        """The edge at which a quadratic form is largest. The form is diagonal along the columns of `axes`."""
        values = np.empty(len(self._graph))
        for edges, u, v, points in self._storeys:
            turned = points @ axes
            form = (turned * diagonal_form) @ turned.T
            own = form.diagonal()
            values[edges] = own[u] + own[v] - 2 * form[u, v]
        return int((self._graph.weight * values).argmax())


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


def barrier_sparsify(graph: Graph, epsilon: float, max_edges: int | None = None) -> tuple[Graph, float]:
    """A sparsifier of a graph with distinct pairs, and its exact error.

    It stops once it reaches `epsilon` or, given `max_edges`, at that many edges.
    """
    check_bss_size(graph.n)
    if not len(graph):
        return graph, 0.0
    edge_vectors = _EdgeVectors(graph)
    rank = edge_vectors.rank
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
        edge = edge_vectors.best(vectors, lower_form - upper_form)
        vector = edge_vectors.of(edge)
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
