"""How far a sample is from its graph, when the graph is not at hand: by a formula, or by simulation.

Both start from each item's *variance*. The sum of the sample's variances estimates that of the whole draw.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusketch.backends import Backend, host_backend, sampling_kernels
from gpusketch.core.arrays import TINY, Floats, Ints, to_host
from gpusketch.core.coins import coins_for, seed_for
from gpusketch.linalg.adjacency import Adjacency
from gpusketch.linalg.circuit import Circuit
from gpusketch.linalg.graph import Graph, reciprocal
from gpusketch.linalg.hierarchy import components
from gpusketch.linalg.pencil import pencil_eigenvalues
from gpusketch.linalg.resistance import Resistances, estimate_resistances
from gpusketch.sampling.edge_fit import FIT_TOLERANCE, movable_weight
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.ends import EndSample
from gpusketch.sampling.sample import lacking_degrees
from gpusketch.sampling.thinning import Choice

MIN_RELATIVE_VARIANCE = 1e-200  # the fit divides a noise by its variance, and that must fit a double
DENSE_VERTICES = 500  # beyond, Lanczos iteration is quicker
FIT_SWEEPS = 12  # they take a degree's noise below a hundredth
FORCED_GAP = 2 * FIT_TOLERANCE  # of a degree
ROUNDING = 1e-12  # of a sum of weights: a fainter edge leaves no trace in it
COMPARED_VERTICES = 600  # all their pairs take milliseconds


class Formula(NamedTuple):
    """Errors of a random matrix with a sample's variance, once degrees are fitted: √2 times its deviation."""

    at_vertices: float  # where the worst direction is a vertex's own. In a well-knit graph, that is the error
    anywhere: float  # an upper estimate, for a direction that only the noisiest edges carry


def error_by_formula(sample: EndSample, leverage: Floats, choice: Choice | None) -> Formula:
    """Of the sample once it has been through this draw, if any."""
    noises = sampling_kernels.expect_noise(
        sample.backend,
        sample.graph.lists,
        known=sample.known,
        variance_share=sample.variance_share,
        leverage=leverage,
        rate=choice.rate if choice else 0.0,
        is_kept=choice and choice.is_kept,
    )
    return Formula(*np.sqrt(2 * np.maximum(to_host(noises.max(axis=1)), 0.0)).tolist())


def _in_doubt(sample: EdgeSample) -> tuple[Floats, Floats]:
    """For a fitted sample: the weight that each vertex may lack, and that each edge may have too much.

    If the sampled edges form a forest, the fit has no choice. If it also met every degree, only its gaps are in doubt.
    """
    xp = sample.graph.backend.xp
    sampled = sample.graph.take(sample.weight > sample.known)
    gap = lacking_degrees(sample)
    is_forest = len(sampled) == sampled.n - components(sampled).clusters
    if not is_forest or not bool((xp.abs(gap) <= FORCED_GAP * sample.graph.degrees()).all()):
        return sample.missing, sample.stand_in()
    gap = xp.abs(gap) + ROUNDING * sample.missing
    return gap, xp.minimum(sample.stand_in(), xp.minimum(gap[sample.graph.u], gap[sample.graph.v]))


def _lost_with_one_edge(resistances: Resistances, lacking: Floats) -> float:
    """The leverage of an edge between the worst two vertices that lack weight."""
    xp = resistances.scales[0].projection.backend.xp
    vertices = xp.flatnonzero(lacking > 0).astype(np.int32)
    vertices = vertices[:: 1 + len(vertices) // COMPARED_VERTICES]
    u, v = (vertices[end] for end in xp.nonzero(vertices[:, None] < vertices))
    if not len(u):
        return 0.0
    resistance = resistances.between(u, v).resistance
    return float((xp.minimum(lacking[u], lacking[v]) * xp.where(xp.isinf(resistance), 0.0, resistance)).max())


def _lost_with_many_edges(graph: Graph, resistances: Resistances, lacking: Floats, excess: Floats) -> float:
    """The energy of the lacking weight, if it joined its vertices at random, along the direction where that is most."""
    backend = graph.backend
    lost = 0.0
    for projection, nodes in resistances.scales:
        points = projection.remote[nodes].astype(np.float64)
        component = projection.component[nodes]
        total = reciprocal(backend, backend.sum_by(component, lacking, graph.n))
        centres = backend.xp.stack([backend.sum_by(component, lacking * x, graph.n) * total for x in points.T], axis=1)
        spread = (points - centres[component]) * backend.xp.sqrt(lacking)[:, None]
        energies, directions = backend.xp.linalg.eigh(spread.T @ spread)
        potential = points @ directions[:, -1]
        drops = (potential[graph.u] - potential[graph.v]) ** 2 * (component[graph.u] == component[graph.v])
        lost = max(lost, float(energies[-1] - (excess * drops).sum()) / max(float((graph.weight * drops).sum()), TINY))
    return lost


def worst_loss(sample: EdgeSample, seed: int, *, of_many: bool) -> float:
    """The error from one overweight edge, from one dropped edge or, with `of_many`, from many that add up."""
    graph = sample.graph
    resistances, _ = estimate_resistances(Adjacency.of(graph), seed)
    lacking, excess = _in_doubt(sample)
    overweight = float((excess * resistances.between(graph.u, graph.v).resistance).max())
    lost = _lost_with_one_edge(resistances, lacking)
    if of_many:
        lost = max(lost, _lost_with_many_edges(graph, resistances, graph.backend.xp.maximum(lacking, 0.0), excess))
    return max(overweight, 1 - 1 / (1 + lost))


def draw_noise(deviation: Floats, seed: int) -> Floats:
    return np.where(coins_for(np.arange(len(deviation)), seed_for(seed, "noise")) < 0.5, -deviation, deviation)


def _relative_variance(deviation: Floats) -> Floats:
    """Over the largest. Those too small to divide by count as 0, so their noise stays as it is."""
    variance = (deviation / max(deviation.max(), TINY)) ** 2
    return variance * (variance > MIN_RELATIVE_VARIANCE)


class Balance(NamedTuple):
    """How far draws by order have evened out the luck on each thin cut."""

    cut: Ints  # the number of the one that each edge crosses, or 0
    share: float  # of a cut's deviation under independent coins

    def applied(self, noise: Floats, deviation: Floats) -> Floats:
        """Each edge makes up for the others' luck, in proportion to its variance. A lone edge keeps its own."""
        host = host_backend()
        numbers, cut = np.unique(to_host(self.cut), return_inverse=True)
        variance = _relative_variance(deviation)
        part = variance * reciprocal(host, host.sum_by(cut, variance, len(numbers)))[cut]
        others = host.sum_by(cut, noise, len(numbers))[cut] - noise
        return noise - self.share * (numbers[cut] > 0) * part * others


def without_degree_noise(
    noise: Floats,
    deviation: Floats,
    movable: Floats,
    degrees: Callable[[Floats], Floats],
    mean_of_members: Callable[[Floats], Floats],
) -> Floats:
    """What the degree fit leaves of the noise. Each item moves in proportion to its variance, as far as it may."""
    variance = _relative_variance(deviation)
    step = reciprocal(host_backend(), degrees(variance))
    least, most = noise - movable, noise + movable
    for _ in range(FIT_SWEEPS):
        noise = np.clip(noise - variance * mean_of_members(step * degrees(noise)), least, most)
    return noise


class ErrorMeter:
    """Measures other graphs against the best that is known of the whole one."""

    def __init__(self, whole: Graph, backend: Backend) -> None:
        self._circuit = Circuit(whole.on(host_backend()).distinct(), backend)

    def of(self, graph: Graph) -> float:
        ratios = pencil_eigenvalues(self._circuit, graph.on(host_backend()), DENSE_VERTICES)
        return float(np.abs(ratios - 1).max())

    def of_noise(self, noise: Graph) -> float:
        """The error that these changes to the weights of the whole graph's pairs would make."""
        whole = self._circuit.graph
        place = whole.place_of(np.minimum(noise.u, noise.v), np.maximum(noise.u, noise.v))
        return self.of(whole.reweighted(whole.weight + whole.backend.sum_by(place, noise.weight, len(whole))))

    def simulated(
        self,
        sample: EdgeSample,
        deviation: Floats,
        seed: int,
        *,
        fit: bool,
        balance: Balance | None = None,
    ) -> float:
        """The error of one more draw with these deviations. To `fit`, the pairs must be distinct."""
        deviation = to_host(deviation)
        if not deviation.any():
            return 0.0
        graph = sample.graph.on(host_backend())
        noise = draw_noise(deviation, seed)
        if balance:
            noise = balance.applied(noise, deviation)
        if fit:
            movable = to_host(movable_weight(sample, sample.graph.backend.put(noise)))
            noise = without_degree_noise(
                noise, deviation, movable, graph.degrees, lambda x: (x[graph.u] + x[graph.v]) / 2
            )
        return self.of_noise(graph.reweighted(noise))


def simulated_error(sample: EdgeSample, backend: Backend, seed: int, *, fit: bool) -> float:
    """For a sample in which each entry was drawn by itself. A pair may have several."""
    if not bool(sample.stand_in().any()):
        return 0.0
    return ErrorMeter(sample.graph, backend).simulated(sample, sample.deviation(), seed, fit=fit)
