"""A batch is checked on a GPU by one kernel and one wait. The host only moves its columns, as they came."""

from typing import NamedTuple

import numpy as np

from gpusketch.backends.protocol import Backend, KernelArgument
from gpusketch.core.arrays import Floats, Ints, on_device, to_host
from gpusketch.core.checks import WeightRange

COLUMN_TYPES = [np.dtype(name) for name in ("i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f4", "f8")]  # as accept.cu
COLUMNS = ("u", "v", "weight", "delta")
ACCEPTED_BYTES = 24  # of an update
MEASURED_FROM = 2**22  # updates. For fewer, the free memory is not asked for
MOST_OF_FREE_MEMORY = 1 / 2  # for a host batch's columns, raw and accepted


class Accepted(NamedTuple):
    u: Ints
    v: Ints
    weight: Floats | None
    delta: Ints | None  # 0 where a weight is
    loops: int


def _fits(backend: Backend, columns: list[np.ndarray], count: int) -> bool:
    if count < MEASURED_FROM or any(map(on_device, columns)):
        return True
    nbytes = ACCEPTED_BYTES * count + sum(column.nbytes for column in columns)
    return nbytes <= MOST_OF_FREE_MEMORY * backend.free_bytes()


def accept(
    backend: Backend, n: int, columns: dict[str, np.ndarray], count: int, weights: WeightRange
) -> Accepted | None:
    """None if an update is bad, or if the kernel cannot read the batch. The slower checks then say why, or take it."""
    xp = backend.xp
    names = [name for name in COLUMNS if name in columns]
    given = [columns[name].reshape(-1) for name in names]
    if not count or any(column.dtype not in COLUMN_TYPES for column in given) or not _fits(backend, given, count):
        return None
    u, v = (xp.empty(count, dtype=np.int32) for _ in range(2))
    weight = xp.empty(count) if "weight" in names else None
    delta = xp.empty(count, dtype=np.int64) if len(names) > 2 else None
    findings = xp.zeros(3, dtype=np.uint64)

    lent = dict(zip(names, backend.lend(given), strict=True))
    raw: list[KernelArgument] = []
    for column in map(lent.get, COLUMNS):
        if column is None:
            raw += [None, 0, 0]
        else:
            raw += [column.view(np.uint8), COLUMN_TYPES.index(column.dtype), int(len(column) > 1)]
    backend.launch("accept_updates", count, count, *raw, n, *weights, u, v, weight, delta, findings)
    refused, loops, weightless = to_host(findings).tolist()
    return None if refused else Accepted(u, v, weight, delta if weightless or "delta" in names else None, loops)
