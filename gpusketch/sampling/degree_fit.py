"""The degree fit, for edges and hyperedges alike."""

from collections.abc import Callable

from gpusketch.backends import Backend
from gpusketch.core.arrays import Array
from gpusketch.linalg.graph import reciprocal

ROUNDS = 20
MOST_GROWTH = 4  # of an edge's weight


def fit_degrees(
    backend: Backend, weight: Array, known: Array, missing: Array, *, degrees: Callable[[Array], Array],
    gather: Callable[[Array], Array], tolerance: float,
) -> Array:  # fmt: skip
    """New weights whose stand-in part, the excess over `known`, gives each vertex its `missing` degree.

    This is Sinkhorn scaling in which an edge moves in proportion to its variance: edges that were certain do not
    move, and light edges do not pay for the luck of heavy ones. `degrees` sums edges' values at their vertices, and
    `gather` blends vertices' values for each edge.
    """
    xp, extra, most = backend.xp, weight - known, MOST_GROWTH * weight - known
    have, slack = degrees(extra), tolerance * degrees(weight)
    pace = have * reciprocal(backend, degrees(extra * weight))
    for _ in range(ROUNDS):
        if bool((xp.abs(have - missing) * (have > 0) <= slack).all()):
            break
        growth = gather(pace * xp.log(xp.clip(missing * reciprocal(backend, have), 0.25, 4.0)))
        growth *= weight
        extra = xp.minimum(extra * xp.exp(xp.clip(growth, -1.0, 1.0)), most)
        have = degrees(extra)
    return known + extra
