"""Rows of words in one array that only grows."""

import mmap
from contextlib import suppress

import numpy as np

from gpusketch.backends.protocol import Backend
from gpusketch.core.arrays import Words

GROWTH = 1.25  # where growing takes a copy, the pool gets this much room to spare


def mapped(nbytes: int) -> mmap.mmap:
    """Zeros, which cost nothing until they are touched."""
    private = {"flags": mmap.MAP_PRIVATE} if hasattr(mmap, "MAP_PRIVATE") else {}  # so that a fork shares nothing
    try:
        return mmap.mmap(-1, nbytes, **private)
    except OSError as error:
        raise MemoryError(f"cannot map {nbytes} bytes") from error


class Pool:
    """On Linux it grows with no copy, since the system moves its pages. Elsewhere, and on a GPU, it is copied."""

    def __init__(self, backend: Backend, rows: Words) -> None:
        self._backend = backend
        self._room = rows  # those past `used` are zeros
        self._mapping: mmap.mmap | None = None
        self.used = len(rows)

    def __reduce__(self) -> tuple[type["Pool"], tuple[Backend, Words]]:
        return Pool, (self._backend, self.rows)

    @property
    def rows(self) -> Words:
        return self._room[: self.used]

    def reserve(self, count: int) -> None:
        """Make room for so many more rows. They exist once `used` is raised."""
        needed = self.used + count
        if needed <= len(self._room) or self._remap(needed):
            return
        shape = (int(GROWTH * needed), self._room.shape[1])
        nbytes = 8 * shape[0] * shape[1]
        can_map = self._backend.xp is np and nbytes > 0  # where a layout has no octaves, degrees have no words
        mapping = mapped(nbytes) if can_map else None
        room = self._backend.zeros(shape) if mapping is None else _rows_in(mapping, shape[1])
        if self.used:
            room[: self.used] = self.rows
        self._room = room
        self._mapping = mapping

    def _remap(self, needed: int) -> bool:
        """It fails where the system cannot, and while any other array looks at the old pages."""
        if self._mapping is None:
            return False
        width = self._room.shape[1]
        del self._room
        with suppress(BufferError, OSError, SystemError):
            self._mapping.resize(8 * needed * width)
        self._room = _rows_in(self._mapping, width)
        return needed <= len(self._room)


def _rows_in(mapping: mmap.mmap, width: int) -> Words:
    with suppress(AttributeError, OSError):  # fewer faults, where the system has huge pages
        mapping.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(mapping, np.uint64).reshape(-1, width)
