"""The degree fit, for edges and hyperedges alike.

A vertex may lack a heavy edge while its only sampled edges are faint ones across a thin cut. Giving it its exact degree
would then ruin the cut, to mend a gap that hardly matters. So each item has a *leeway*, the share by which its weight
may change. That is a few times the share by which its vertices' degrees were off, so the cure is never far worse than
the fault.

Sampling by leverage gives each sampled item about the same weight × resistance. One that is faint beside its vertices'
other items therefore has far more resistance than their degrees explain. Its leeway is that much smaller.

That holds even if a vertex has so many faint items that their luck could explain its gap. The gaps on one side of a
cut may all lean the same way, and would add up on the cut that those items cross.
"""

import functools
import math
from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np

from gpusketch.backends import Backend
from gpusketch.core.arrays import Floats
from gpusketch.linalg.graph import inverse_or_zero, reciprocal

# Times the gaps in an item's degrees. A vertex with a quarter of its degree in sampled items can still be fitted.
LEEWAY = 4.0
MIN_LEEWAY = 0.05  # so that a vertex whose degree was right can make up for its neighbours' moves
MAX_LEEWAY = 2.0  # however wide the gaps
# Limits on one round, so that a degree that cannot be reached spoils no others.
MAX_DEGREE_RATIO = 4.0
MAX_LOG_STEP = 1.0
MAX_ROUNDS = 20  # a sample that has not settled by then has degrees that it cannot reach
STALLED = 0.95  # of the last round's gaps: with more, what is left is beyond the items' leeway


class Vertices(NamedTuple):
    """An entry for each vertex, over all the items of a sample, sampled or certain."""

    missing: Floats
    degrees: Floats
    items: Floats  # how many it has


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
    inverse_mean_weight: Floats,
    most: Floats,
) -> tuple[Floats, Floats]:
    """For each vertex: its degree's gap past the tolerance, and the step that its items take for a unit of weight.

    The step is at most the leeway that the vertex gives. Or else it would use up that of its neighbours.
    """
    gap = xp.abs(supplied - missing) * (supplied > 0) * inverse_or_zero(xp, degrees)
    step = inverse_mean_weight * _log_ratio(xp, missing, supplied)
    return xp.maximum(xp.minimum(gap, 1.0) - tolerance, 0.0), xp.minimum(xp.maximum(step, -most), most)


def _rescaled(
    xp: ModuleType, stand_in: Floats, correction: Floats, weight: Floats, known: Floats, leeway: Floats
) -> Floats:
    log_step = xp.minimum(xp.maximum(correction * weight, -MAX_LOG_STEP), MAX_LOG_STEP)
    factor = 1 + leeway
    return xp.minimum(xp.maximum(stand_in * xp.exp(log_step), weight / factor - known), weight * factor - known)


class DegreeFit:
    """Sinkhorn scaling in which an item moves in proportion to its variance.

    Items that were certain do not move, and light items do not pay for the luck of heavy ones. `degrees` sums items'
    values at their vertices. For each item of a range, `largest` takes the largest of its vertices' values.
    """

    def __init__(
        self,
        backend: Backend,
        weight: Floats,
        known: Floats,
        vertices: Vertices,
        *,
        degrees: Callable[[Floats], Floats],
        largest: Callable[[Floats, slice], Floats],
    ) -> None:
        self._backend = backend
        self._weight = weight
        self._known = known
        self._vertices = vertices
        self._degrees = degrees
        self._largest = largest

        self._supplied = degrees(weight - known)
        self._true_degrees = vertices.degrees - self._supplied + vertices.missing

    def _leeways(self, drawn: Floats) -> tuple[Floats, Floats]:
        """For a draw with these degrees: each item's leeway, and what each vertex gives for a unit of weight."""
        backend = self._backend
        most, for_unit_weight = backend.fused(_leeway, self._true_degrees, drawn, self._vertices.items)

        def leeway_of(part: slice) -> Floats:
            by_weight = self._largest(for_unit_weight, part) * self._weight[part]
            return backend.xp.minimum(self._largest(most, part), by_weight)

        return backend.column(len(self._weight), np.float64, leeway_of), for_unit_weight

    def leeway_with(self, noise: Floats) -> Floats:
        """Each item's leeway in another draw, whose weights are off by the noise. It follows that draw's own gaps."""
        leeway, _ = self._leeways(self._true_degrees + self._degrees(noise))
        return leeway

    def weights(self, blend: Callable[[Floats, slice], Floats], tolerance: float) -> Floats:
        """New weights whose stand-in part, the excess over `known`, gives each vertex its missing degree, if it may.

        For each item of a range, `blend` mixes its vertices' values.
        """
        backend = self._backend
        weight = self._weight
        known = self._known
        supplied = self._supplied
        missing, drawn, _ = self._vertices
        inverse_mean_weight = supplied * reciprocal(backend, self._degrees((weight - known) * weight))
        leeway, for_unit_weight = self._leeways(drawn)
        stand_in = weight - known

        def rescale(correction: Floats, part: slice) -> None:
            columns = (stand_in[part], blend(correction, part), weight[part], known[part], leeway[part])
            stand_in[part] = backend.fused(_rescaled, *columns)

        last_total = math.inf
        for _ in range(MAX_ROUNDS):
            gaps, correction = backend.fused(
                _correction, supplied, missing, drawn, tolerance, inverse_mean_weight, for_unit_weight
            )
            total = float(gaps.sum())
            if not 0 < total < STALLED * last_total:
                break
            last_total = total
            backend.each(functools.partial(rescale, correction), backend.parts(len(weight)))
            supplied = self._degrees(stand_in)
        stand_in += known
        return stand_in
