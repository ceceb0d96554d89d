"""The degree fit, as the vertices see it, for edges and hyperedges alike.

It is Sinkhorn scaling in which an item moves in proportion to its variance. Items that were certain do not move, and
light items do not pay for the luck of heavy ones.

A vertex may lack a heavy edge while its only sampled edges are faint ones across a thin cut. Giving it its exact degree
would then ruin the cut, to mend a gap that hardly matters. So each item has a *leeway*, the share by which its weight
may change. That is a few times the share by which its vertices' degrees were off, so the cure is never far worse than
the fault.

Sampling by leverage gives each sampled item about the same weight × resistance. One that is faint beside its vertices'
other items therefore has far more resistance than their degrees explain. Its leeway is that much smaller.

That holds even if a vertex has so many faint items that their luck could explain its gap. The gaps on one side of a
cut may all lean the same way, and would add up on the cut that those items cross.
"""

import math
from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

from gpusketch.backends import Backend
from gpusketch.core.arrays import Floats
from gpusketch.linalg.graph import inverse_or_zero

# Times the gaps in an item's degrees. A vertex with a quarter of its degree in sampled items can still be fitted.
LEEWAY = 4.0
MIN_LEEWAY = 0.05  # so that a vertex whose degree was right can make up for its neighbours' moves
MAX_LEEWAY = 2.0  # however wide the gaps
MAX_DEGREE_RATIO = 4.0  # in one round, so that a degree that cannot be reached spoils no others
MAX_ROUNDS = 20  # a sample that has not settled by then has degrees that it cannot reach
STALLED = 0.95  # of the last round's gaps: with more, what is left is beyond the items' leeway


class Vertices(NamedTuple):
    """An entry for each vertex, over all the items of a sample, sampled or certain."""

    missing: Floats
    degrees: Floats
    items: Floats  # how many it has
    supplied: Floats  # the part of its degree that stands in for missing items
    mean_weight: Floats  # over that part

    def true_degrees(self) -> Floats:
        return self.degrees - self.supplied + self.missing


def _log_ratio(xp: ModuleType, wanted: Floats, given: Floats) -> Floats:
    ratio = wanted * inverse_or_zero(xp, given)
    return xp.log(xp.minimum(xp.maximum(ratio, 1 / MAX_DEGREE_RATIO), MAX_DEGREE_RATIO))


def _leeway(xp: ModuleType, true_degrees: Floats, drawn: Floats, items: Floats) -> tuple[Floats, Floats]:
    """What each vertex gives its items: at most, and for a unit of weight."""
    gap = xp.abs(_log_ratio(xp, true_degrees, drawn))
    most = xp.minimum(xp.maximum(LEEWAY * gap, MIN_LEEWAY), MAX_LEEWAY)
    return most, most * items * inverse_or_zero(xp, true_degrees)


def _correction(
    xp: ModuleType,
    supplied: Floats,
    missing: Floats,
    degrees: Floats,
    tolerance: float,
    mean_weight: Floats,
    most: Floats,
) -> tuple[Floats, Floats]:
    """For each vertex: its degree's gap past the tolerance, and the step that its items take for a unit of weight.

    The step is at most the leeway that the vertex gives. Or else it would use up that of its neighbours.
    """
    gap = xp.abs(supplied - missing) * (supplied > 0) * inverse_or_zero(xp, degrees)
    step = inverse_or_zero(xp, mean_weight) * _log_ratio(xp, missing, supplied)
    return xp.maximum(xp.minimum(gap, 1.0) - tolerance, 0.0), xp.minimum(xp.maximum(step, -most), most)


def leeways(backend: Backend, vertices: Vertices, drawn: Floats) -> tuple[Floats, Floats]:
    """For a draw with these degrees, what each vertex gives its items: at most, and for a unit of weight.

    An item's leeway is the lesser of the most that any of its vertices gives in each way.
    """
    return backend.fused(_leeway, vertices.true_degrees(), drawn, vertices.items)


def fit_degrees(
    backend: Backend, vertices: Vertices, for_unit_weight: Floats, rescale: Callable[[Floats], Floats], tolerance: float
) -> None:
    """Call `rescale` until each vertex has its missing degree, if it may.

    That takes each vertex's step for a unit of weight, moves the items, and returns the new `supplied`.
    """
    missing, drawn, _, supplied, mean_weight = vertices
    last_total = math.inf
    for _ in range(MAX_ROUNDS):
        gaps, step = backend.fused(_correction, supplied, missing, drawn, tolerance, mean_weight, for_unit_weight)
        total = float(gaps.sum())
        if not 0 < total < STALLED * last_total:
            break
        last_total = total
        supplied = rescale(step)
