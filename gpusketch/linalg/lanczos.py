"""Block Lanczos iteration on L_H⁻¹ L_G, and a test of what it may still have missed.

The basis is orthonormal in H's energy, and the Rayleigh-Ritz method finds its extreme ratios xᵀ L_G x / xᵀ L_H x. Each
belongs to a real vector, however rough the solves were.

That the ratios have stopped moving proves nothing: a lone eigenvector among n starts as 1/√n of a block, and shows only
once the iteration has amplified it that much. So the test asks how much it would have been amplified by now.
"""

from typing import NamedTuple

import numpy as np
import scipy

from gpusketch.backends.solver_kernels import PRODUCT_COLUMNS
from gpusketch.core.arrays import Floats, to_host
from gpusketch.linalg.storeys import Solution, Storeys

BASIS_COLUMNS = 10 * PRODUCT_COLUMNS  # about the size of a sparsifier at ε = 0.5
KEPT_COLUMNS = 4 * PRODUCT_COLUMNS  # at a restart
SOLVE_TOLERANCE = 1e-5  # well below the 1/√n of a block that a lone eigenvector has at first
ROUNDING = 1e-11  # of a ratio, beside the largest. A well's potentials may be some 10⁴ times its drops
MISS_CHANCE = 1e-3  # for an eigenvalue right at the tested ratio. It falls steeply for one further out


def _least_start() -> float:
    """The start's parts along an eigenvector are standard normal, so their squares add up to χ²."""
    return float(np.sqrt(scipy.special.chdtri(PRODUCT_COLUMNS, 1 - MISS_CHANCE)))


class _Step(NamedTuple):
    """L_H⁻¹ L_G times the newest block is (the basis) @ `old` + (the next block) @ `new`."""

    old: Floats
    new: Floats
    kept: Floats | None  # if a restart followed: the new basis, in terms of the old


def _largest_start(start: Floats, steps: list[_Step], ratio: float) -> float:
    """The longest that the start's parts can be along a unit eigenvector with this ratio.

    Each step is a linear condition on the eigenvector's parts along the blocks. The rows of `in_basis` span the parts
    that meet all the conditions, and those of `in_start` go with them. By Bessel's inequality the true parts have a
    length of at most 1. For a block of one column, this is the bound by the Christoffel function.
    """
    in_start = start
    in_basis = np.eye(len(start))
    for old, new, kept in steps:
        width = old.shape[1]
        condition = np.vstack([ratio * in_basis[:, -width:] - in_basis @ old, -new])
        solutions = np.linalg.qr(condition, mode="complete").Q[:, width:].T
        so_far, in_next = solutions[:, :width], solutions[:, width:]
        in_start = so_far @ in_start
        in_basis = np.hstack([so_far @ (in_basis if kept is None else in_basis @ kept), in_next])
        if kept is not None:  # the rows are orthonormal no more
            left, lengths, in_basis = np.linalg.svd(in_basis, full_matrices=False)
            in_start = left.T @ in_start / np.maximum(lengths, ROUNDING)[:, None]
    return float(np.linalg.svd(in_start, compute_uv=False).max(initial=0))


class Lanczos:
    """The caller multiplies `block` by L_G, and gives that to `advance`. An empty block ends the search."""

    def __init__(self, h: Storeys, rng: np.random.Generator) -> None:
        self._h = h
        self._basis = h.backend.xp.empty((h.size, BASIS_COLUMNS))
        self._size = 0
        self._projected = np.zeros((0, 0))  # Vᵀ L_G V, for the basis V before the newest block
        self._steps: list[_Step] = []
        self._solve_error = 0.0
        self.ratios: Floats = np.zeros(0)  # the Ritz values, ascending
        self.extremes: Floats = self._basis[:, :0]  # the vectors of the first and the last

        self.block: Floats = self.extremes
        self._block_currents: Floats = self.block  # L_H times it
        _, self._start = self._choose_block(h.solve(h.random_currents(rng), SOLVE_TOLERANCE), least=0.0)

    def _choose_block(self, solution: Solution, least: float) -> tuple[Floats, Floats]:
        """The next block is what the solution adds to the basis. Returns its parts along the basis and that block.

        Directions are dropped if they are shorter than `least`, or than the solve's error.
        """
        known = self._basis[:, : self._size]

        def beyond_basis(block: Floats, currents: Floats, least: float) -> tuple[Floats, Floats, Floats]:
            overlap = known.T @ currents
            gram = to_host(block.T @ currents)
            energy, rotation = np.linalg.eigh(gram - to_host(overlap.T @ overlap))
            is_new = energy > max(least**2, SOLVE_TOLERANCE**2 * gram.max())
            mixture = self._h.backend.put(rotation[:, is_new] / np.sqrt(energy[is_new]))
            return (block - known @ overlap) @ mixture, overlap, mixture

        block, overlap, _ = beyond_basis(solution.block, solution.currents, least)
        if block.shape[1]:  # a second round removes the first one's rounding, and any unit vector that was mostly that
            currents = self._h.currents(block)
            block, _, mixture = beyond_basis(block, currents, least=0.5)
            self._block_currents = currents @ mixture
        self.block = block
        return to_host(overlap), to_host(block.T @ solution.currents)

    def _extend(self, images: Floats) -> Floats:
        """Takes the block into the basis. Returns the Ritz vectors, in terms of that."""
        before = self._size
        self._size += self.block.shape[1]
        self._basis[:, before : self._size] = self.block
        self._projected = np.pad(self._projected, (0, self._size - before))
        self._projected[before:] = to_host(images.T @ self._basis[:, : self._size])
        self.ratios, rotation = np.linalg.eigh(self._projected, UPLO="L")
        self.extremes = self._basis[:, : self._size] @ self._h.backend.put(rotation[:, [0, -1]])
        return rotation

    def _restart(self, rotation: Floats) -> Floats:
        """Keeps the Ritz vectors at both ends (Wu and Simon's thick restart), and returns them as `_Step` has them."""
        ends = np.r_[: KEPT_COLUMNS // 2, self._size - KEPT_COLUMNS // 2 : self._size]
        kept = rotation[:, ends]
        self._basis[:, :KEPT_COLUMNS] = self._basis[:, : self._size] @ self._h.backend.put(kept)
        self._projected = np.diag(self.ratios[ends])
        self._size = KEPT_COLUMNS
        return kept

    def advance(self, images: Floats) -> None:
        rotation = self._extend(images)

        # Without the images' part along the block, the solve's error is small even beside a narrow spectrum.
        along_block = self.block.T @ images
        following = self._h.solve(images - self._block_currents @ along_block, SOLVE_TOLERANCE)
        self._solve_error = max(self._solve_error, following.error)
        old, new = self._choose_block(following, least=self.rounding)
        old[-len(along_block) :] += to_host(along_block)

        is_full = self._size + PRODUCT_COLUMNS > BASIS_COLUMNS
        self._steps.append(_Step(old, new, self._restart(rotation) if is_full else None))

    @property
    def rounding(self) -> float:
        """How far any ratio may be from its vector's."""
        return ROUNDING * float(np.abs(self.ratios).max())

    @property
    def blur(self) -> float:
        """The steps are exact for a matrix whose eigenvalues are about this far from the true ones."""
        return self._solve_error + self.rounding

    def _rules_out(self, ratio: float) -> bool:
        return _largest_start(self._start, self._steps, ratio) < _least_start()

    def has_none_below(self, ratio: float) -> bool:
        """Whether an eigenvalue below this ratio would have shown by now, but for MISS_CHANCE."""
        return ratio + self.blur < self.ratios[0] and self._rules_out(ratio + self.blur)

    def has_none_above(self, ratio: float) -> bool:
        return ratio - self.blur > self.ratios[-1] and self._rules_out(ratio - self.blur)
