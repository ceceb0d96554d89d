"""The degree fit, for edges and hyperedges alike."""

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
    blend: Callable[[Floats], Floats],
    tolerance: float,
) -> Floats:
    """New weights whose stand-in part, the excess over `known`, gives each vertex its `missing` degree.

    This is Sinkhorn scaling in which an item moves in proportion to its variance: items that were certain do not
    move, and light items do not pay for the luck of heavy ones. `degrees` sums items' values at their vertices, and
    `blend` mixes vertices' values for each item.
    """
    xp = backend.xp
    stand_in = weight - known
    max_stand_in = MAX_GROWTH * weight - known
    slack = tolerance * degrees(weight)
    supplied = degrees(stand_in)
    inverse_mean_weight = supplied * reciprocal(backend, degrees(stand_in * weight))
    for _ in range(MAX_ROUNDS):
        gap = xp.abs(supplied - missing) * (supplied > 0)
        if bool((gap <= slack).all()):
            break
        ratio = xp.clip(missing * reciprocal(backend, supplied), 1 / MAX_DEGREE_RATIO, MAX_DEGREE_RATIO)
        log_step = blend(inverse_mean_weight * xp.log(ratio))
        log_step *= weight
        stand_in = xp.minimum(stand_in * xp.exp(xp.clip(log_step, -MAX_LOG_STEP, MAX_LOG_STEP)), max_stand_in)
        supplied = degrees(stand_in)
    return known + stand_in
