"""The degree fit, for edges and hyperedges alike."""

import functools
from collections.abc import Callable
from types import ModuleType

from gpusketch.backends import Backend
from gpusketch.core.arrays import Floats, Mask
from gpusketch.linalg.graph import inverse_or_zero, reciprocal

MAX_ROUNDS = 20  # a sample that has not settled by then has degrees that it cannot reach
# Limits on one round and on the whole, so that a degree that cannot be reached spoils no others. Tuned.
MAX_DEGREE_RATIO = 4.0
MAX_LOG_STEP = 1.0
MAX_GROWTH = 4  # of an item's weight


def _correction(
    xp: ModuleType, supplied: Floats, missing: Floats, slack: Floats, inverse_mean_weight: Floats
) -> tuple[Mask, Floats]:
    """For each vertex: whether its degree is near enough, and the step that its items take for a unit of weight."""
    is_settled = xp.abs(supplied - missing) * (supplied > 0) <= slack
    ratio = xp.minimum(xp.maximum(missing * inverse_or_zero(xp, supplied), 1 / MAX_DEGREE_RATIO), MAX_DEGREE_RATIO)
    return is_settled, inverse_mean_weight * xp.log(ratio)


def _rescaled(xp: ModuleType, stand_in: Floats, correction: Floats, weight: Floats, known: Floats) -> Floats:
    log_step = xp.minimum(xp.maximum(correction * weight, -MAX_LOG_STEP), MAX_LOG_STEP)
    return xp.minimum(stand_in * xp.exp(log_step), MAX_GROWTH * weight - known)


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
    stand_in = weight - known
    slack = tolerance * degrees(weight)
    supplied = degrees(stand_in)
    inverse_mean_weight = supplied * reciprocal(backend, degrees(stand_in * weight))

    def rescale(correction: Floats, part: slice) -> None:
        stand_in[part] = backend.fused(_rescaled, stand_in[part], blend(correction, part), weight[part], known[part])

    for _ in range(MAX_ROUNDS):
        is_settled, correction = backend.fused(_correction, supplied, missing, slack, inverse_mean_weight)
        if bool(is_settled.all()):
            break
        backend.each(functools.partial(rescale, correction), backend.parts(len(weight)))
        supplied = degrees(stand_in)
    stand_in += known
    return stand_in
