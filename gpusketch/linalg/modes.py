"""The lowest solutions of L x = λ D x, each accurate beside its own λ, however small that is.

They are the largest eigenvectors of (L + σD)⁻¹ D. With σ = 0, one tiny λ drowns the others in rounding. So the modes
far above the lowest come from further passes, with a falling shift σ that holds the tiny ones back.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from gpusketch.core.arrays import Floats, Ints
from gpusketch.core.errors import GpusketchError
from gpusketch.core.hashing import make_rng
from gpusketch.core.progress import tell
from gpusketch.linalg.chebyshev import modes_by_products
from gpusketch.linalg.circuit import Circuit
from gpusketch.linalg.graph import Graph, reciprocal
from gpusketch.linalg.wells import largest_of_each

RESIDUAL = 1e-5  # of an eigenvector, beside its eigenvalue
RANGE = 1e5  # of the eigenvalues in one pass. Rounding costs its share of the solves' accuracy
GUARD_VECTORS = 2  # beyond those wanted, so that a close neighbour does not slow the last one
WHOLE_SPACE_SHARE = 1 / 8  # of the vertices: for a wider block, a dense eigensolver is quicker
WHOLE_SPACE_VERTICES = 200
# The Krylov basis grows to this many blocks, or vectors, and then restarts from the best third.
MAX_BLOCKS = 9
MIN_BASIS = 60
MAX_STEPS = 1000
MAX_RENEWALS = 5  # one is usually enough
NEW_DIRECTION = 1e-7  # a unit vector with less than this outside the basis adds only rounding

LIGHT_SHARE = 1e-4  # of a vertex's even share of the modes' norm. Below it, the norm does not vouch for its entries
MAX_LIGHT_SWEEPS = 100


class _Eigenpairs(NamedTuple):
    values: Floats  # of the inverse, descending
    vectors: Floats


def _with_ground(graph: Graph, conductance: Floats) -> Graph:
    """One more vertex, which each of the others joins by its own conductance."""
    tied = np.flatnonzero(conductance)
    ties = Graph.of(graph.backend, graph.n + 1, tied, np.full(len(tied), graph.n), conductance[tied])
    return Graph.join([graph, ties])


def _above_ground(circuit: Circuit, ground: Ints) -> scipy.sparse.csr_array:
    """The matrix that turns coordinates into the first vertices' potentials above their grounds."""
    return circuit.basis.between(np.arange(len(ground)), ground)


class _Inverse:
    """D^½ (L + σD)⁻¹ D^½, off the constants."""

    def __init__(self, circuit: Circuit, shift: float) -> None:
        graph = circuit.graph
        degrees = graph.degrees()
        self.root = np.sqrt(degrees)[:, None]
        self._whole = circuit
        self._inverse_volume = reciprocal(graph.backend, circuit.component_sums(degrees))[:, None]
        if shift:
            self.circuit = Circuit(_with_ground(graph, shift * degrees), circuit.backend)
            ground = np.full(graph.n, graph.n)
        else:  # rounding leaves some net current, and only the heaviest vertex can take it unnoticed
            self.circuit = circuit
            ground = largest_of_each(circuit.component, degrees)[circuit.component]
        self._paths = _above_ground(self.circuit, ground)

    def off_constants(self, block: Floats) -> Floats:
        means = self._inverse_volume * self._whole.component_sums(self.root * block)
        return block - self.root * means[self._whole.component]

    def __call__(self, block: Floats) -> Floats:
        currents = self._paths.T @ (self.root * self.off_constants(block))
        return self.off_constants(self.root * (self._paths @ self.circuit.solve(currents).coordinates))


def _unit_columns(block: Floats) -> Floats:
    block = block / np.abs(block).max(axis=0)  # first, or the squares may overflow
    return block / np.linalg.norm(block, axis=0)


def _new_directions(block: Floats, basis: Floats) -> Floats:
    """An orthonormal basis of what the block adds. The second pass removes the first one's rounding."""
    block = _unit_columns(block)
    for _ in range(2):
        left, lengths, _ = np.linalg.svd(block - basis @ (basis.T @ block), full_matrices=False)
        block = left[:, lengths > NEW_DIRECTION]
    return block


def _first_block(inverse: _Inverse, width: int) -> Floats:
    n = len(inverse.root)
    active = np.flatnonzero(inverse.root)
    if len(active) <= max(WHOLE_SPACE_VERTICES, width / WHOLE_SPACE_SHARE):
        return (np.arange(n)[:, None] == active).astype(float)
    start = inverse.off_constants(make_rng(0).standard_normal((n, width)) * (inverse.root > 0))
    return _new_directions(start, np.zeros((n, 0)))


def _largest_eigenpairs(inverse: _Inverse, count: int, shift: float) -> _Eigenpairs:
    """Block Lanczos with thick restarts; a block finds repeated eigenvalues, which single vectors miss.

    Of the `count` largest, it returns those that this shift resolves, each with a residual that has been checked.
    """
    width = count + GUARD_VECTORS
    basis = _first_block(inverse, width)
    images = inverse(basis)
    renewals = 0
    for step in range(MAX_STEPS):
        tell("eigenvectors", step, None)
        values, rotation = np.linalg.eigh(basis.T @ images, "U")  # later images have smaller errors
        values = values[::-1]
        rotation = rotation[:, ::-1]
        top = values[:width]
        is_resolved = top <= 1 / (2 * shift) if shift else top >= top[0] / RANGE
        is_resolved &= top > 0
        smoothed = images @ rotation[:, :width]
        residual = smoothed - (basis @ rotation[:, :width]) * top
        is_open = np.linalg.norm(residual / np.where(is_resolved, top, top[0]), axis=0) > RESIDUAL
        wanted = np.flatnonzero(is_resolved[:count])
        if not is_open[wanted].any():
            return _Eigenpairs(top[wanted], smoothed[:, wanted] / top[wanted])

        block = _new_directions(residual[:, is_open], basis)
        if not block.size:  # all that is left is the error of the largest images, so take the images anew
            basis = basis @ rotation
            images = inverse(basis)
            renewals += 1
            if renewals > MAX_RENEWALS:
                break
            continue
        most = max(MAX_BLOCKS * width, MIN_BASIS)
        if basis.shape[1] + width > most:
            basis = basis @ rotation[:, : most // 3]
            images = images @ rotation[:, : most // 3]
        basis = np.hstack([basis, block])
        images = np.hstack([images, inverse(block)])
    raise GpusketchError("the eigenvectors did not settle; ask for fewer of them, or for a few more")


def _follow_neighbours(circuit: Circuit, modes: Floats, eigenvalues: Floats) -> Floats:
    """Give far outliers their entries, from their own rows of L x = λ D x. They weigh nothing in the modes' norm."""
    graph = circuit.graph
    degrees = graph.degrees()
    constant_share = degrees * reciprocal(graph.backend, circuit.component_sums(degrees))[circuit.component]
    share = constant_share + ((np.sqrt(degrees)[:, None] * modes) ** 2).sum(axis=1)
    is_light = (share < LIGHT_SHARE / graph.n) & (degrees > 0)
    light = np.flatnonzero(is_light)
    if not len(light):
        return modes

    node = np.where(is_light, np.cumsum(is_light) - 1, len(light)).astype(np.int32)
    fringe = Circuit(graph.contracted(node, len(light) + 1).distinct(), circuit.backend)
    paths = _above_ground(fringe, np.full(len(light), len(light)))
    modes[light] = 0
    from_others = graph.to_scipy()[light] @ modes
    for _ in range(MAX_LIGHT_SWEEPS):
        before = modes[light]
        currents = from_others + eigenvalues * degrees[light, None] * before
        modes[light] = paths @ fringe.solve_everywhere(paths.T @ currents)
        if (np.abs(modes[light] - before) <= RESIDUAL * np.abs(modes).max(axis=0)).all():
            break
    return modes


def _modes_by_solves(circuit: Circuit, inverse: _Inverse, count: int) -> tuple[Floats, Floats]:
    vectors = np.zeros((circuit.graph.n, count))
    eigenvalues = np.zeros(count)
    found = _largest_eigenpairs(inverse, count, shift=0)
    lowest = len(found.values)
    vectors[:, :lowest] = found.vectors
    eigenvalues[:lowest] = 1 / found.values
    shift = 1.0
    while count > lowest:
        shift /= RANGE
        found = _largest_eigenpairs(_Inverse(circuit, shift), count, shift)
        places = np.arange(count - len(found.values), count)
        is_new = places >= lowest
        vectors[:, places[is_new]] = found.vectors[:, is_new]
        eigenvalues[places[is_new]] = 1 / found.values[is_new] - shift
        count -= len(found.values)

    # Two passes may share a repeated eigenvalue. Taking out lower modes is safe, since they have less energy.
    return eigenvalues, np.linalg.solve(np.linalg.cholesky(vectors.T @ vectors), vectors.T).T


def lowest_modes(circuit: Circuit, count: int) -> Floats:
    """Up to `count` of them, lowest first, with xᵀ D x = 1. The constant ones are left out."""
    count = min(count, circuit.basis.size)
    if not count:
        return np.zeros((circuit.graph.n, 0))
    inverse = _Inverse(circuit, shift=0)
    found = None
    if not circuit.dense and count < WHOLE_SPACE_SHARE * circuit.basis.size:
        found = modes_by_products(circuit.graph, count, inverse.off_constants, RESIDUAL)
    eigenvalues, vectors = found or _modes_by_solves(circuit, inverse, count)
    return _follow_neighbours(circuit, vectors * reciprocal(circuit.graph.backend, inverse.root), eigenvalues)
