"""A batch is checked on a GPU by one kernel and one wait. The host only moves its columns, as they came."""

from typing import NamedTuple

import numpy as np

from gpusketch.backends.columns import FINDINGS, column_arguments, place_for
from gpusketch.backends.protocol import Backend
from gpusketch.core.arrays import Floats, Ints, to_host
from gpusketch.core.checks import MAX_WEIGHT, MIN_WEIGHT


class Accepted(NamedTuple):
    u: Ints
    v: Ints
    weight: Floats | None
    delta: Ints | None  # 0 where a weight is
    loops: int


def accept(backend: Backend, n: int, columns: dict[str, np.ndarray], count: int) -> Accepted | None:
    """None if an update is bad, or if the batch is too large. The slower checks then say why, or take it."""
    xp = backend.xp
    if not count or place_for(backend, columns, count) is not backend:
        return None
    u, v = (xp.empty(count, dtype=np.int32) for _ in range(2))
    weight = xp.empty(count) if "weight" in columns else None
    delta = xp.empty(count, dtype=np.int64) if "weight" in columns or "delta" in columns else None
    findings = xp.zeros(len(FINDINGS), dtype=np.uint64)
    raw = column_arguments(backend, columns)
    backend.launch("accept_updates", count, count, *raw, n, MIN_WEIGHT, MAX_WEIGHT, u, v, weight, delta, findings)
    refused, loops, weightless = to_host(findings).tolist()
    return None if refused else Accepted(u, v, weight, delta if weightless or "delta" in columns else None, loops)
