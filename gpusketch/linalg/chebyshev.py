"""The lowest modes of a well-joined graph, by products alone: Chebyshev-filtered subspace iteration (Zhou and Saad)."""

from collections.abc import Callable

import numpy as np
import scipy

from gpusketch.core.arrays import Floats
from gpusketch.core.hashing import make_rng
from gpusketch.linalg.adjacency import Adjacency
from gpusketch.linalg.graph import Graph, reciprocal

DEGREE = 12  # of one round's polynomial. A higher one would leave the block's weaker directions no digits
MAX_ROUNDS = 10  # about the cost of finding the modes by solves
WIDTH = 2  # of the block, for each mode: the gap to the first one outside it sets the pace
MIN_WIDTH = 8
MAX_EIGENVALUE = 0.99  # the filter does not favour modes from 1 up, so it could miss one of those
TRIAL_ROUNDS = 3  # after them, the pace is steady enough to tell whether the rest would do


def _filtered(walk: Callable[[Floats], Floats], block: Floats, image: Floats, cut: float) -> Floats:
    """The polynomial is at most 1 on the walk's eigenvalues from -1 to `cut`, and rises steeply above them."""
    centre = (cut - 1) / 2
    radius = (cut + 1) / 2
    before = block
    block = (image - centre * block) / radius
    for _ in range(DEGREE - 1):
        after = walk(block)
        after -= centre * block
        after *= 2 / radius
        after -= before
        before, block = block, after
    return block


def modes_by_products(
    graph: Graph, count: int, off_constants: Callable[[Floats], Floats], tolerance: float
) -> tuple[Floats, Floats] | None:
    """Eigenvalues and vectors of I - D^-½ A D^-½, with residuals within `tolerance` of the lowest eigenvalue.

    None if that would take long, as it does for a path or a faint bridge.
    """
    adjacency = Adjacency.of(graph)
    local = reciprocal(graph.backend, adjacency.degrees)
    root = np.sqrt(adjacency.degrees)[:, None]
    scale = np.sqrt(local)

    def walk(block: Floats) -> Floats:
        return root * adjacency.swept(scale[:, None] * block, local, share=1)

    block: Floats = make_rng(0).standard_normal((graph.n, max(WIDTH * count, MIN_WIDTH))) * (scale > 0)[:, None]
    last_excess = np.inf
    for done in range(MAX_ROUNDS + 1):
        block = np.ascontiguousarray(scipy.linalg.qr(off_constants(block), mode="economic", check_finite=False)[0])
        image = walk(block)
        values, rotation = np.linalg.eigh(-block.T @ image)
        block = block @ rotation
        image = image @ rotation
        eigenvalues = 1 + values[:count]
        if eigenvalues[0] * tolerance < np.finfo(float).eps:
            return None
        residual = np.linalg.norm(image[:, :count] + block[:, :count] * values[:count], axis=0).max()
        excess = residual / (tolerance * eigenvalues[0])
        if excess <= 1:
            return (eigenvalues, block[:, :count]) if eigenvalues[-1] < MAX_EIGENVALUE else None
        if done >= TRIAL_ROUNDS and excess * (excess / last_excess) ** (MAX_ROUNDS - done) > 1:
            return None
        last_excess = excess
        block = _filtered(walk, block, image, cut=max(-values[-1], 0))
    return None
