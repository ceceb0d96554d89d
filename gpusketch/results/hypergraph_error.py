"""A search for the x on which two hypergraphs' energies differ most. No eigenproblem gives it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gpusketch.backends import host_backend
from gpusketch.core.arrays import Floats, Ints
from gpusketch.core.checks import check_seed
from gpusketch.core.errors import InputError
from gpusketch.core.hashing import make_rng
from gpusketch.core.names import positions_in
from gpusketch.core.progress import steps
from gpusketch.linalg.adjacency import Adjacency
from gpusketch.linalg.circuit import Circuit
from gpusketch.linalg.hierarchy import Hierarchy
from gpusketch.linalg.modes import lowest_modes
from gpusketch.results.hypergraph import Hypergraph, sample_of
from gpusketch.sampling.cliques import clique_graph
from gpusketch.sampling.hyperedges import HyperedgeSample

# How hard the search tries. At rank two, where the true error is known, these find over 0.6 of it.
MODES = 6  # eigenvectors of the clique graph to start from
ASCENTS = 2  # from the best starts, beside one from a random x
ASCENT_STEPS = 15
MAX_FLIPS = 12

# The ascent's step, as a share of x's own size in energy.
FIRST_STEP = 0.5
MAX_STEP = 2
STEP_GROWTH = 1.5  # after a step that gained
STEP_SHRINKAGE = 3  # after one that did not
STEP_TOLERANCE = 0.1  # a direction of ascent need not be exact

NO_ENERGY = 1e-13  # beside the largest cut: what rounding leaves of a cut of 0


def _relative_errors(g: Floats, h: Floats) -> Floats:
    """h / g - 1, and 0 where g has no energy."""
    return np.divide(h - g, g, out=np.zeros(np.shape(g)), where=g > NO_ENERGY * np.max(g))


def _sweep_cuts(sample: HyperedgeSample, rank: Ints) -> Floats:
    """The cut between the k lowest-ranked vertices and the rest, for every k."""
    opened = np.bincount(sample.over_members(np.minimum, rank), sample.weight, sample.n)
    closed = np.bincount(sample.over_members(np.maximum, rank), sample.weight, sample.n)
    return np.cumsum(opened - closed, dtype=np.float64)


def _cluster_cuts(sample: HyperedgeSample, labels: Ints) -> Floats:
    clusters = int(labels.max()) + 1
    owner = np.repeat(np.arange(len(sample)), sample.sizes)
    hyperedge, cluster = np.divmod(np.unique(owner * clusters + labels[sample.members]), clusters)
    is_cut = np.bincount(hyperedge, minlength=len(sample)) > 1
    return np.bincount(cluster, (sample.weight * is_cut)[hyperedge], clusters).astype(np.float64)


def _flip_cuts(sample: HyperedgeSample, side: Ints) -> Floats:
    """The cut after moving each vertex across, alone."""
    sizes = sample.sizes
    inside = sample.over_members(np.add, side)
    is_cut = (inside > 0) & (inside < sizes)
    inside_after = np.repeat(inside, sizes) + 1 - 2 * side[sample.members]
    is_cut_after = (inside_after > 0) & (inside_after < np.repeat(sizes, sizes))
    change = (is_cut_after.astype(float) - np.repeat(is_cut, sizes)) * np.repeat(sample.weight, sizes)
    return sample.weight @ is_cut + np.bincount(sample.members, change, sample.n)


def _gradient(sample: HyperedgeSample, x: Floats) -> Floats:
    """Half the gradient of Q: each hyperedge acts as one edge, from its highest member to its lowest."""
    order = np.argsort(x)
    rank = np.argsort(order)
    top = order[sample.over_members(np.maximum, rank)]
    bottom = order[sample.over_members(np.minimum, rank)]
    flow = sample.weight * (x[top] - x[bottom])
    return (np.bincount(top, flow, sample.n) - np.bincount(bottom, flow, sample.n)).astype(np.float64)


@dataclass
class _Search:
    """For the x where H's energy is most above G's if `sign` is 1, and most below it if `sign` is -1."""

    g: HyperedgeSample
    h: HyperedgeSample
    circuit: Circuit  # of G's clique graph
    rng: np.random.Generator
    sign: int

    def error(self, x: Floats) -> float:
        whole = float(self.g.energy(x))
        return float(self.h.energy(x)) / whole - 1 if whole > 0 else 0.0

    def _gains(self, cuts: Callable[[HyperedgeSample, Ints], Floats], argument: Ints) -> Floats:
        return self.sign * _relative_errors(cuts(self.g, argument), cuts(self.h, argument))

    def _best_sweep(self, x: Floats) -> Floats:
        rank = np.argsort(np.argsort(x))
        return (rank <= self._gains(_sweep_cuts, rank).argmax()).astype(float)

    def _starts(self, modes: Floats) -> Iterator[Floats]:
        """Single vertices, clusters, and the clique graph's eigenvectors with their sweep cuts."""
        labels = np.arange(self.g.n)
        hierarchy = Hierarchy(Adjacency.of(self.circuit.graph), int(self.rng.integers(2**63)))
        for parent in [labels, *hierarchy.parents[:-1]]:
            labels = parent[labels].astype(np.int64)
            yield (labels == self._gains(_cluster_cuts, labels).argmax()).astype(float)
        for mode in modes.T:
            yield mode
            yield self._best_sweep(mode)

    def _flipped(self, start: Floats) -> Floats:
        """A cut, after moving across it the vertices that gain most."""
        side = start.astype(np.int64)
        best = self.sign * self.error(start)
        for _ in range(MAX_FLIPS):
            gains = self._gains(_flip_cuts, side)
            if gains.max() <= best:
                break
            side[gains.argmax()] ^= 1
            best = gains.max()
        return side.astype(float)

    def _ascended(self, x: Floats) -> Floats:
        """Gradient ascent of the ratio, preconditioned by the clique graph."""
        length = FIRST_STEP
        best = self.error(x)
        for _ in range(ASCENT_STEPS):
            gradient = _gradient(self.h, x) - (1 + best) * _gradient(self.g, x)
            step = self.sign * self.circuit.pseudoinverse(gradient, STEP_TOLERANCE)
            step_energy = float(self.g.energy(step))
            if not step_energy > 0:
                break
            trial = x + length * math.sqrt(float(self.g.energy(x)) / step_energy) * step
            error = self.error(trial)
            if self.sign * error > self.sign * best:
                x = trial
                best = error
                length = min(STEP_GROWTH * length, MAX_STEP)
            else:
                length /= STEP_SHRINKAGE
        return x

    def worst(self, modes: Floats) -> float:
        starts = sorted(self._starts(modes), key=lambda x: -self.sign * self.error(x))
        worst = 0.0
        for start in [*starts[:ASCENTS], self.rng.standard_normal(self.g.n)]:
            x = self._ascended(start)
            cut = self._flipped(self._best_sweep(x))
            worst = max(worst, abs(self.error(x)), abs(self.error(cut)))
        return worst


def _weight_by_set(sample: HyperedgeSample) -> dict[int, float]:
    return dict(zip(sample.fingerprints().tolist(), sample.weight.tolist(), strict=True))


def hypergraph_error(g: Hypergraph, h: Hypergraph, seed: int = 0) -> float:
    """A lower bound on max |Q_H(x) / Q_G(x) - 1|.

    It tries single vertices, cuts and the clique graph's eigenvectors, then climbs from the best and from random x.

    Parameters
    ----------
    g, h : Hypergraph
        The hypergraph, and its sparsifier. If both have names, vertices are matched by name.
    seed : int
        For the random starts.

    Returns
    -------
    float
        Infinite where H joins what G does not.

    Raises
    ------
    InputError
        If the two have other vertices.

    Examples
    --------
    >>> round(gs.hypergraph_error(gs.Hypergraph(3, [[0, 1, 2]], 4), gs.Hypergraph(3, [[0, 1, 2]], 5)), 6)
    0.25
    """
    if not isinstance(g, Hypergraph) or not isinstance(h, Hypergraph):
        raise InputError("hypergraph_error takes two Hypergraphs")
    whole = sample_of(g)
    sparse = sample_of(h)
    place = positions_in(g, h)
    if place is not None:
        sparse = replace(sparse, n=g.n, members=place[sparse.members].astype(np.int32))
    circuit = Circuit(clique_graph(host_backend(), whole), host_backend())
    if sparse.spread(circuit.component).any():
        return math.inf
    if not len(whole) or not len(sparse):
        return float(len(whole) > 0)
    if _weight_by_set(whole) == _weight_by_set(sparse):
        return 0.0

    modes = lowest_modes(circuit, MODES)
    rng = make_rng(check_seed(seed))
    return max(_Search(whole, sparse, circuit, rng, sign).worst(modes) for sign in steps("searching", (1, -1)))
