"""A search for the x on which two hypergraphs' energies differ most. No eigenproblem gives it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpusketch.backends import host_backend
from gpusketch.core.errors import InputError
from gpusketch.core.hashing import make_rng
from gpusketch.core.progress import steps
from gpusketch.linalg.circuit import Circuit
from gpusketch.linalg.embedding import lowest_modes
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.hierarchy import Hierarchy
from gpusketch.results.hypergraph import Hypergraph
from gpusketch.sampling.cliques import HyperedgeEstimator
from gpusketch.sampling.hyperedges import HyperedgeSample

MODES, ASCENTS, ASCENT_STEPS, FLIPS = 6, 2, 15, 12


def _ratio(g: np.ndarray, h: np.ndarray) -> np.ndarray:
    """h / g - 1, and 0 where g has no energy."""
    return np.divide(h - g, g, out=np.zeros(np.shape(g)), where=g > 1e-13 * np.max(g))


def _sweep_cuts(nets: HyperedgeSample, rank: np.ndarray) -> np.ndarray:
    """The cut between the k lowest-ranked vertices and the rest, for every k."""
    ends = (np.bincount(nets.over_members(side, rank), nets.weight, nets.n) for side in (np.minimum, np.maximum))
    return np.cumsum(next(ends) - next(ends))


def _cluster_cuts(nets: HyperedgeSample, labels: np.ndarray, count: int) -> np.ndarray:
    owner = np.repeat(np.arange(len(nets)), nets.sizes)
    owner, cluster = np.divmod(np.unique(owner * count + labels[nets.members]), count)
    return np.bincount(cluster, (nets.weight * (np.bincount(owner, minlength=len(nets)) > 1))[owner], count)


def _flip_energies(nets: HyperedgeSample, side: np.ndarray) -> np.ndarray:
    """The cut after moving each vertex across, alone."""
    inside, sizes = nets.over_members(np.add, side), nets.sizes
    cut = (inside > 0) & (inside < sizes)
    after = np.repeat(inside, sizes) + 1 - 2 * side[nets.members]
    change = ((after > 0) & (after < np.repeat(sizes, sizes))).astype(float) - np.repeat(cut, sizes)
    return nets.weight @ cut + np.bincount(nets.members, change * np.repeat(nets.weight, sizes), nets.n)


def _gradient(nets: HyperedgeSample, x: np.ndarray) -> np.ndarray:
    order = np.argsort(x)
    rank = np.argsort(order)
    top, bottom = order[nets.over_members(np.maximum, rank)], order[nets.over_members(np.minimum, rank)]
    flow = nets.weight * (x[top] - x[bottom])
    return np.bincount(top, flow, nets.n) - np.bincount(bottom, flow, nets.n)


class _Search:
    def __init__(
        self, g: HyperedgeSample, h: HyperedgeSample, graph: Graph, circuit: Circuit, rng: np.random.Generator
    ) -> None:
        self.g, self.h, self.graph, self.circuit, self.rng = g, h, graph, circuit, rng

    def error(self, x: np.ndarray) -> float:
        whole = float(self.g.energy(x))
        return float(self.h.energy(x)) / whole - 1 if whole > 0 else 0.0

    def best_sweep(self, x: np.ndarray, sign: int) -> np.ndarray:
        rank = np.argsort(np.argsort(x))
        return (rank <= (sign * _ratio(_sweep_cuts(self.g, rank), _sweep_cuts(self.h, rank))).argmax()).astype(float)

    def starts(self, sign: int, modes: np.ndarray) -> Iterator[np.ndarray]:
        """Single vertices, clusters, and the clique graph's eigenvectors with their sweep cuts."""
        labels = np.arange(self.g.n)
        for parent in [labels, *Hierarchy(self.graph, self.rng).parents[:-1]]:
            labels = parent[labels].astype(np.int64)
            cuts = (_cluster_cuts(nets, labels, int(labels.max()) + 1) for nets in (self.g, self.h))
            yield (labels == (sign * _ratio(*cuts)).argmax()).astype(float)
        for mode in modes.T:
            yield mode
            yield self.best_sweep(mode, sign)

    def flip(self, side: np.ndarray, sign: int) -> np.ndarray:
        side, best = side.astype(np.int64), sign * self.error(side)
        for _ in range(FLIPS):
            gains = sign * _ratio(_flip_energies(self.g, side), _flip_energies(self.h, side))
            if gains.max() <= best:
                break
            side[gains.argmax()] ^= 1
            best = gains.max()
        return side.astype(float)

    def ascend(self, x: np.ndarray, sign: int) -> np.ndarray:
        """Gradient ascent of the ratio, preconditioned by the clique graph."""
        length, best = 0.5, self.error(x)
        for _ in range(ASCENT_STEPS):
            step = sign * self.circuit.pseudoinverse(_gradient(self.h, x) - (1 + best) * _gradient(self.g, x), 1e-3)
            if not (energy := float(self.g.energy(step))) > 0:
                break
            trial = x + length * math.sqrt(float(self.g.energy(x)) / energy) * step
            if sign * (error := self.error(trial)) > sign * best:
                x, best, length = trial, error, min(1.5 * length, 2)
            else:
                length /= 3
        return x


def hypergraph_error(g: Hypergraph, h: Hypergraph, seed: int = 0) -> float:
    """A lower bound on max |Q_H(x) / Q_G(x) - 1|; infinite where H joins what G does not.

    It tries single vertices, cuts and the clique graph's eigenvectors, then climbs from the best and from random x.
    """
    if not isinstance(g, Hypergraph) or not isinstance(h, Hypergraph):
        raise InputError("hypergraph_error takes two Hypergraphs")
    whole, sparse = g._nets, h._nets
    if g.names is not None and h.names is not None:
        position = {name: at for at, name in enumerate(g.names.tolist())}
        if unknown := [name for name in h.names.tolist() if name not in position]:
            raise InputError(f"the sparsifier has the vertex {unknown[0]!r}, which the hypergraph lacks")
        place = np.array([position[name] for name in h.names.tolist()], np.int32)
        sparse = replace(sparse, n=g.n, members=place[sparse.members])
    elif g.n != h.n:
        raise InputError(f"the hypergraphs have {g.n} and {h.n} vertices; they must have the same")
    graph = HyperedgeEstimator(host_backend()).outline(whole)[0]
    circuit, rng = Circuit(graph, host_backend()), make_rng(seed)
    if (sparse.over_members(np.maximum, circuit.component) != sparse.over_members(np.minimum, circuit.component)).any():
        return math.inf
    if not len(whole) or not len(sparse):
        return float(len(whole) > 0)
    if dict(zip(whole.fingerprints().tolist(), whole.weight, strict=True)) == dict(
        zip(sparse.fingerprints().tolist(), sparse.weight, strict=True)
    ):
        return 0.0
    search, worst = _Search(whole, sparse, graph, circuit, rng), 0.0
    constants = int(np.count_nonzero(circuit.members @ graph.degrees()))
    modes = lowest_modes(graph, min(constants + MODES, g.n), circuit)[:, constants:]
    for sign in steps("searching", (1, -1)):
        starts = sorted(search.starts(sign, modes), key=lambda x, sign=sign: -sign * search.error(x))  # type: ignore[misc]
        for start in [*starts[:ASCENTS], rng.standard_normal(g.n)]:
            x = search.ascend(start, sign)
            worst = max(worst, *(abs(search.error(y)) for y in (x, search.flip(search.best_sweep(x, sign), sign))))
    return worst
