"""The degree fit, for edges and hyperedges alike."""

import functools
from collections.abc import Callable

from gpusketch.backends import Backend
from gpusketch.core.arrays import Floats
from gpusketch.linalg.graph import reciprocal

MAX_ROUNDS = 20  # a sample that has not settled by then has degrees that it cannot reach
# Limits on one round and on the whole, so that a degree that cannot be reached spoils no others. Tuned.
MAX_DEGREE_RATIO = 4.0
MAX_LOG_STEP = 1.0
MAX_GROWTH = 4  # of an item's weight


def fit_degrees(
    backend: Backend,
    weight: Floats,
    known: Floats,
    missing: Floats,
    *,
    degrees: Callable[[Floats], Floats],
    blend: Callable[[Floats, slice], Floats],
    tolerance: float,
) -> Floats:
    """New weights whose stand-in part, the excess over `known`, gives each vertex its `missing` degree.

    This is Sinkhorn scaling in which an item moves in proportion to its variance: items that were certain do not
    move, and light items do not pay for the luck of heavy ones. `degrees` sums items' values at their vertices, and
    `blend` mixes vertices' values for each item of a range.
    """
    xp = backend.xp
    stand_in = weight - known
    slack = tolerance * degrees(weight)
    supplied = degrees(stand_in)
    inverse_mean_weight = supplied * reciprocal(backend, degrees(stand_in * weight))

    def rescale(correction: Floats, part: slice) -> None:
        log_step = xp.clip(blend(correction, part) * weight[part], -MAX_LOG_STEP, MAX_LOG_STEP)
        stand_in[part] = xp.minimum(stand_in[part] * xp.exp(log_step), MAX_GROWTH * weight[part] - known[part])

    for _ in range(MAX_ROUNDS):
        gap = xp.abs(supplied - missing) * (supplied > 0)
        if bool((gap <= slack).all()):
            break
        ratio = xp.clip(missing * reciprocal(backend, supplied), 1 / MAX_DEGREE_RATIO, MAX_DEGREE_RATIO)
        backend.each(functools.partial(rescale, inverse_mean_weight * xp.log(ratio)), backend.parts(len(weight)))
        supplied = degrees(stand_in)
    stand_in += known
    return stand_in
