"""A caller's columns as the checking kernels read them (columns.cuh): of any common type, and with no copy."""

import numpy as np

from gpusketch.backends.protocol import Backend, KernelArgument
from gpusketch.core.arrays import on_device

COLUMN_TYPES = [np.dtype(name) for name in ("i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f4", "f8")]
COLUMNS = ("u", "v", "weight", "delta")
REFUSED, LOOPS, WEIGHTLESS = FINDINGS = range(3)

ACCEPTED_BYTES = 24  # of an update, at most
MEASURED_FROM = 2**22  # updates. For fewer, the free memory is not asked for
MOST_OF_FREE_MEMORY = 1 / 2  # for a host batch's columns, raw and accepted


def place_for(backend: Backend, columns: dict[str, np.ndarray], count: int) -> Backend:
    """Where to check a batch. One that is too large for a device waits on the host, and goes up a part at a time."""
    if count < MEASURED_FROM or any(map(on_device, columns.values())):
        return backend
    nbytes = ACCEPTED_BYTES * count + sum(column.nbytes for column in columns.values())
    return backend if nbytes <= MOST_OF_FREE_MEMORY * backend.free_bytes() else backend.host


def column_arguments(backend: Backend, columns: dict[str, np.ndarray]) -> list[KernelArgument]:
    """Bytes, a type and a step for each of COLUMNS. The caller must wait for its kernel before it drops them."""
    given = {name: columns[name].reshape(-1) for name in COLUMNS if name in columns}
    # A double holds a rarer type's value exactly, or else that is out of range anyway.
    readable = [column if column.dtype in COLUMN_TYPES else column.astype(np.float64) for column in given.values()]
    lent = dict(zip(given, backend.lend(readable), strict=True))
    arguments: list[KernelArgument] = []
    for column in map(lent.get, COLUMNS):
        if column is None:
            arguments += [None, 0, 0]
        else:
            arguments += [column.view(np.uint8), COLUMN_TYPES.index(column.dtype), int(len(column) > 1)]
    return arguments
