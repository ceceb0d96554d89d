"""A sparsifier's error against a graph that can only be read in passes.

A pass multiplies L_G by a block of vectors. The Rayleigh-Ritz method finds the extreme ratios xᵀ L_G x / xᵀ L_H x over
all vectors so far, and a solve with L_H turns their residuals into the next block. This is block Davidson iteration.
Each ratio belongs to a real vector, so the error is approached from below.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from gpusketch.backends import Backend, graph_kernels, host_backend
from gpusketch.backends.graph_kernels import PRODUCT_COLUMNS
from gpusketch.core.arrays import Floats, Ints, ceil_divide, slices, to_host
from gpusketch.core.batch import Batch
from gpusketch.core.hashing import GOLDEN, make_rng, mix
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.resistance import random_currents
from gpusketch.linalg.solver import Solver
from gpusketch.linalg.wells import find_wells

OnePass: TypeAlias = Callable[[int], Iterable[Batch]]  # given the pass's number

MIN_PASSES = 5  # a direction that stands out by half then shows among a thousand others
MAX_PASSES = 40
SETTLED_SHARE = 0.025  # of the error, that further passes are expected to add
BASIS_COLUMNS = 6 * PRODUCT_COLUMNS  # with their images, about the size of a sparsifier at ε = 0.5
KEPT_COLUMNS = 4 * PRODUCT_COLUMNS  # at a restart
SOLVE_TOLERANCE = 0.03  # a rough solve only slows the search; it cannot make a ratio wrong
NEW_ENERGY = 1e-12  # beside the basis's 1: a direction with less is rounding
NO_ENERGY = 1e-9  # a ratio this small means that H joins what G does not
MAX_PRODUCT_THREADS = 8  # each has its own copy of the product
ROUNDING = 2.0**-50  # of a running sum, for each term


class ErrorBound(NamedTuple):
    """A spectral error that was measured in passes over the graph.

    Attributes
    ----------
    error : float
        A lower bound: some vector has this error.
    passes : int
    remaining : float
        About the share by which further passes would raise it, judged by how it was still growing.
    settled : bool
        Whether that share is at most 2.5%.

    Examples
    --------
    >>> source = gs.synthetic("random", vertices=300, density=0.5)
    >>> bound = gs.streamed_error(source, gs.summarise(source).sparsify())
    >>> bound.error < 0.5, bound.settled
    (True, True)
    """

    error: float
    passes: int
    remaining: float
    settled: bool


def _product(backend: Backend, batches: Iterable[Batch], vectors: Floats) -> Floats:
    """L times up to PRODUCT_COLUMNS vectors, for the graph of some updates."""
    xp = backend.xp
    n, width = vectors.shape
    block = backend.zeros((n, PRODUCT_COLUMNS)).view(np.float64)
    block[:, :width] = vectors
    sums: list[Floats] = []
    for batch in batches:
        threads = min(backend.workers(len(batch.u)), MAX_PRODUCT_THREADS)
        sums += [backend.zeros(block.shape).view(np.float64) for _ in range(threads - len(sums))]
        only_inserts = not len(batch.u) or int(batch.delta.min()) > 0

        def add(job: tuple[slice, Floats], batch: Batch = batch, only_inserts: bool = only_inserts) -> None:
            part, out = job
            u, v = (xp.ascontiguousarray(end[part]) for end in (batch.u, batch.v))
            weight = None if batch.weight is None else xp.ascontiguousarray(batch.weight[part])
            delta = None if only_inserts else batch.delta[part].astype(np.int64)
            graph_kernels.add_laplacian_product(backend, u=u, v=v, weight=weight, delta=delta, block=block, out=out)

        backend.each(add, zip(slices(len(batch.u), ceil_divide(len(batch.u), threads)), sums, strict=False))
    return sum((own[:, :width] for own in sums), xp.zeros((n, width)))


class _FaintCuts:
    """H's cuts that are too faint for a solve, or are empty. They are compared with G's directly."""

    def __init__(self, h: Graph) -> None:
        backend = self._backend = h.backend
        self._labels: list[Ints] = []  # each vertex's well, on each storey. The last wells are the components
        self._cuts: list[Floats] = []
        labels = np.arange(h.n, dtype=np.int32)
        between = h.on(host_backend())
        while len(between) or not self._labels:
            well, wells = find_wells(between) if len(between) else (labels, h.n)
            labels = well[labels]
            between = between.contracted(well, wells)
            self._labels.append(backend.put(labels))
            self._cuts.append(between.degrees())
        self._sums = [np.zeros(len(cuts)) for cuts in self._cuts]
        self._rounding = [np.zeros(len(cuts)) for cuts in self._cuts]
        self._lost = 0  # a sum of hashes of G's edges between H's components, in which deletions cancel exactly

    def inside_wells(self, h: Graph) -> Graph:
        return h if len(self._labels) == 1 else h.take(self._labels[0][h.u] == self._labels[0][h.v])

    def see(self, batch: Batch) -> Batch:
        backend = self._backend
        xp = backend.xp
        u, v, delta, weight = batch
        for labels, sums, rounding in zip(self._labels, self._sums, self._rounding, strict=True):
            if len(sums) == 1:
                return batch
            crosses = xp.flatnonzero(labels[u] != labels[v])
            u, v, delta = u[crosses], v[crosses], delta[crosses]
            weight = xp.ones(len(u)) if weight is None else weight[crosses]
            for ends in (labels[u], labels[v]):
                sums += to_host(backend.sum_by(ends, weight * delta, len(sums)))
                deleted = to_host(backend.sum_by(ends, weight * (delta < 0), len(sums)))
                rounding += ROUNDING * math.sqrt(len(u)) * deleted
        assert weight is not None
        pair = (xp.minimum(u, v).astype(np.int64) << 32) | xp.maximum(u, v)
        hashed = mix(mix(pair.view(np.uint64) + np.uint64(GOLDEN)) ^ weight.view(np.uint64)).view(np.int64)
        self._lost = (self._lost + int((hashed * delta * (weight > 0)).sum())) % 2**64
        return batch

    def error(self) -> float:
        """After a whole pass. A lost bridge is an error of 1."""
        error = float(self._lost != 0)
        for cuts, sums, rounding in zip(self._cuts, self._sums, self._rounding, strict=True):
            has_cut = cuts > 0
            nearest = np.clip(cuts, sums - rounding, sums + rounding)[has_cut]
            with np.errstate(divide="ignore"):
                error = float(np.abs(cuts[has_cut] / np.maximum(nearest, 0) - 1).max(initial=error))
        return error


class _Subspace:
    """Vectors that are orthonormal in H's energy, and their images under L_G."""

    def __init__(self, h: Graph) -> None:
        xp = h.backend.xp
        self._backend = h.backend
        self._edges = [Batch(h.u, h.v, xp.ones(len(h), dtype=np.int8), h.weight)]
        self._vectors = xp.empty((h.n, BASIS_COLUMNS))
        self._images = xp.empty((h.n, BASIS_COLUMNS))
        self._size = 0

    def _currents(self, vectors: Floats) -> Floats:
        return _product(self._backend, self._edges, vectors)

    def new_directions(self, block: Floats) -> Floats:
        """What the block adds. The second round removes the first one's rounding."""
        known = self._vectors[:, : self._size]
        for _ in range(2):
            currents = self._currents(block)
            overlap = known.T @ currents
            energy, rotation = np.linalg.eigh(to_host(block.T @ currents - overlap.T @ overlap))
            is_new = energy > NEW_ENERGY * energy.max(initial=1)
            block = (block - known @ overlap) @ self._backend.put(rotation[:, is_new] / np.sqrt(energy[is_new]))
        return block

    def extend(self, vectors: Floats, images: Floats) -> tuple[Floats, Floats]:
        """The ratios, ascending; and the residual currents of the lowest and the highest."""
        size = self._size + vectors.shape[1]
        self._vectors[:, self._size : size] = vectors
        self._images[:, self._size : size] = images
        self._size = size
        ratios, rotation = np.linalg.eigh(to_host(self._vectors[:, :size].T @ self._images[:, :size]))

        def extremes(count: int) -> tuple[Floats, Floats, Floats]:
            which = np.flatnonzero(np.minimum(np.arange(size), np.arange(size)[::-1]) < count // 2)
            mixture = self._backend.put(rotation[:, which])
            return self._vectors[:, :size] @ mixture, self._images[:, :size] @ mixture, ratios[which]

        best, best_images, best_ratios = extremes(PRODUCT_COLUMNS)
        if size + PRODUCT_COLUMNS > BASIS_COLUMNS:
            self._vectors[:, :KEPT_COLUMNS], self._images[:, :KEPT_COLUMNS], _ = extremes(KEPT_COLUMNS)
            self._size = KEPT_COLUMNS
        return ratios, best_images - self._currents(best) * self._backend.put(best_ratios)


def _errors_at(ratios: Floats) -> Floats:
    """Where H is heaviest beside G, and where it is lightest."""
    if ratios[0] <= NO_ENERGY:
        return np.array([math.inf, 0.0])
    return np.array([1 / ratios[0] - 1, 1 - 1 / ratios[-1]])


def _remaining_share(history: list[Floats], error: float) -> float:
    """At the edge of a dense spectrum, the gap after k passes falls as 1/k², so it is k/2 times the last step."""
    expected = history[-1] + len(history) / 2 * (history[-1] - history[-2])
    return max(float(expected.max()) / error - 1, 0.0) if error > NO_ENERGY else 0.0


def error_in_passes(h: Graph, one_pass: OnePass) -> ErrorBound:
    """`one_pass` yields G's updates, with their arrays on H's backend."""
    backend = h.backend
    rng = make_rng(0)
    faint = _FaintCuts(h)
    firm = faint.inside_wells(h)
    if not len(firm):
        for batch in one_pass(0):
            faint.see(batch)
        return ErrorBound(faint.error(), passes=1, remaining=0.0, settled=True)

    solver = Solver(firm, rng)
    subspace = _Subspace(h)
    block = subspace.new_directions(solver.solve(random_currents(firm, PRODUCT_COLUMNS, rng), SOLVE_TOLERANCE))
    history: list[Floats] = []
    remaining = math.inf
    while True:
        batches = one_pass(len(history))
        images = _product(backend, batches if history else map(faint.see, batches), block)
        ratios, residuals = subspace.extend(block, images)
        history.append(_errors_at(ratios))
        error = max(faint.error(), float(history[-1].max()))
        if error == math.inf:
            return ErrorBound(error, len(history), remaining=0.0, settled=True)
        if len(history) >= MIN_PASSES:
            remaining = _remaining_share(history, error)
        if remaining <= SETTLED_SHARE or len(history) == MAX_PASSES:
            return ErrorBound(error, len(history), remaining, settled=remaining <= SETTLED_SHARE)
        block = subspace.new_directions(solver.solve(residuals, SOLVE_TOLERANCE))
        if not block.shape[1]:
            return ErrorBound(error, len(history), remaining=0.0, settled=True)
