"""How far a sample is from its graph, when the graph is not at hand: by a formula, or by simulation.

Both start from each item's *variance*. The sum of the sample's variances estimates that of the whole draw.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusketch.backends import Backend, host_backend
from gpusketch.core.arrays import Floats, to_host
from gpusketch.linalg.circuit import Circuit
from gpusketch.linalg.graph import Graph, reciprocal
from gpusketch.linalg.pencil import pencil_eigenvalues
from gpusketch.sampling.edges import EdgeSample

DENSE_VERTICES = 500  # beyond, Lanczos iteration is quicker
FIT_SWEEPS = 12  # they take a degree's noise below a hundredth


class Formula(NamedTuple):
    """Errors of a random matrix with a sample's variance, once degrees are fitted: √2 times its deviation."""

    at_vertices: float  # where the worst direction is a vertex's own. In a well-knit graph, that is the error
    anywhere: float  # an upper estimate, for a direction that only the noisiest edges carry


def error_by_formula(graph: Graph, variance: Floats, resistance: Floats) -> Formula:
    noise = variance / graph.weight * resistance
    leverage = graph.weight * resistance
    at_vertices = graph.degrees(noise * leverage) * reciprocal(graph.backend, graph.degrees(leverage))
    return Formula(*(math.sqrt(2 * max(float(values.max()), 0.0)) for values in (at_vertices, noise)))


def draw_noise(deviation: Floats, rng: np.random.Generator) -> Floats:
    return deviation * rng.choice([-1.0, 1.0], len(deviation))


def without_degree_noise(
    noise: Floats, deviation: Floats, degrees: Callable[[Floats], Floats], mean_of_members: Callable[[Floats], Floats]
) -> Floats:
    """What the degree fit leaves of the noise. Each item moves in proportion to its variance."""
    variance = (deviation / max(deviation.max(), np.finfo(float).tiny)) ** 2
    step = reciprocal(host_backend(), degrees(variance))
    for _ in range(FIT_SWEEPS):
        noise = noise - variance * mean_of_members(step * degrees(noise))
    return noise


class ErrorMeter:
    """Measures other graphs against a result."""

    def __init__(self, result: Graph, backend: Backend) -> None:
        self._circuit = Circuit(result.on(host_backend()).distinct(), backend)

    def against(self, whole: Graph) -> float:
        """The result's true error, if it was made from `whole`."""
        ratios = pencil_eigenvalues(self._circuit, whole.on(host_backend()), DENSE_VERTICES)
        return float(np.abs(1 / ratios - 1).max())

    def of_noise(self, noise: Graph) -> float:
        """The error that these changes of weight would make."""
        ratios = pencil_eigenvalues(self._circuit, Graph.join([self._circuit.graph, noise]), DENSE_VERTICES)
        return float(np.abs(ratios - 1).max()) if np.isfinite(ratios).all() else 1.0  # it lacks a connection

    def simulated(self, graph: Graph, variance: Floats, rng: np.random.Generator, *, fit: bool) -> float:
        """The error of one more draw with this variance."""
        deviation = np.sqrt(np.maximum(to_host(variance), 0))
        if not deviation.any():
            return 0.0
        graph = graph.on(host_backend())
        noise = draw_noise(deviation, rng)
        if fit:
            noise = without_degree_noise(noise, deviation, graph.degrees, lambda x: (x[graph.u] + x[graph.v]) / 2)
        return self.of_noise(graph.reweighted(noise))


def simulated_error(sample: EdgeSample, backend: Backend, rng: np.random.Generator, *, fit: bool) -> float:
    """For a sample in which each entry was drawn by itself. A pair may have several."""
    if not bool(sample.stand_in().any()):
        return 0.0
    return ErrorMeter(sample.graph, backend).simulated(sample.graph, sample.variance(), rng, fit=fit)
