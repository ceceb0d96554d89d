"""Deterministic sparsifiers of O(n/ε²) edges (Batson, Spielman and Srivastava), for small graphs."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from gpusketch.core.errors import InputError
from gpusketch.core.progress import tell
from gpusketch.linalg.dense import TreeBasis
from gpusketch.linalg.graph import Graph
from gpusketch.sampling.edges import EdgeSample

MAX_VERTICES = 500  # each of the O(n/ε²) steps is a dense eigenproblem


def check_size(n: int) -> None:
    if n > MAX_VERTICES:
        raise InputError(f"the BSS method takes at most {MAX_VERTICES} vertices, not {n:,}; use sampling")


def barrier_sparsify(graph: Graph, epsilon: float | None, max_edges: int | None = None) -> tuple[Graph, float]:
    """A sparsifier of a graph with distinct pairs, and its exact error. It stops once it reaches `epsilon`, or, given
    `max_edges`, at that many edges."""
    check_size(graph.n)
    if not len(graph):
        return graph, 0.0
    basis = TreeBasis(graph)
    factor = np.linalg.cholesky(basis.laplacian(graph))
    points = scipy.linalg.solve_triangular(factor, basis.paths.T, lower=True).T  # edges are isotropic in these
    rank = points.shape[1]
    # With d steps for each dimension, the theorem's error is 2√d / (d + 1).
    root = (
        math.sqrt(max(max_edges / rank, 1.1))
        if max_edges
        else (1 + math.sqrt(1 - (epsilon or 0.5) ** 2)) / (epsilon or 0.5)
    )
    total, upper_step = math.ceil(root**2 * rank), (root + 1) / (root - 1)
    if len(graph) <= (max_edges or rank):
        return graph, 0.0
    lower, upper = -rank * root, rank * (root**2 + root) / (root - 1)
    matrix, factors = np.zeros((rank, rank)), np.zeros(len(graph))
    for step in range(total + 1):
        tell("barrier steps", step, total)
        values, vectors = np.linalg.eigh(matrix)
        error = (values[-1] - values[0]) / (values[-1] + values[0]) if step else 1.0
        if step == total or (
            np.count_nonzero(factors) >= max_edges if max_edges else error <= 0.999 * (epsilon or 0.5)
        ):
            break
        above, below = 1 / (upper + upper_step - values), 1 / (values - lower - 1)
        upper_cost = above**2 / ((1 / (upper - values)).sum() - above.sum()) + above
        lower_gain = below**2 / (below.sum() - (1 / (values - lower)).sum()) - below
        turned = points @ vectors
        form = (turned * (lower_gain - upper_cost)) @ turned.T
        diagonal = form.diagonal()
        best = int((graph.weight * (diagonal[graph.u] + diagonal[graph.v] - 2 * form[graph.u, graph.v])).argmax())
        vector = math.sqrt(graph.weight[best]) * (points[graph.u[best]] - points[graph.v[best]])
        amount = 2 / ((vector @ vectors) ** 2 @ (upper_cost + lower_gain))
        matrix += amount * np.outer(vector, vector)
        factors[best] += amount
        lower, upper = lower + 1, upper + upper_step
    return graph.reweighted(graph.weight * factors * 2 / (values[0] + values[-1])).take(factors > 0), float(error)


@dataclass(frozen=True)
class Reducer:
    """For the merge-and-reduce tree: reduces to `epsilon` or, if that is None, to the budget."""

    epsilon: float | None

    def __call__(self, sample: EdgeSample, budget: int, rng: np.random.Generator) -> EdgeSample:
        graph, _ = barrier_sparsify(sample.graph, self.epsilon, None if self.epsilon else budget)
        # The new weights are no sample, so the fit must leave them be: what stood in for dropped edges is spent.
        return EdgeSample(graph, graph.weight, sample.missing - sample.degrees(sample.weight - sample.known))
