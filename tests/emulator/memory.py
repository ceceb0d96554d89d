"""The emulated devices' memory, and pinned memory. All of it is the process's own."""

import bisect
import ctypes
import threading
import time
from typing import NamedTuple

import numpy as np

from tests.emulator.ledger import ledger

PINNED = -1  # in place of a device's number
ALIGNMENT = 512
POISON = 0xCD  # so that a read of memory which was never written gives nonsense


class Block(NamedTuple):
    start: int
    size: int
    owner: int
    keeper: np.ndarray


_blocks = []  # in order of address
_lock = threading.RLock()


def allocate(size, owner):
    before = time.perf_counter()
    keeper = np.full(size + ALIGNMENT, POISON, np.uint8)
    ledger.device_seconds += time.perf_counter() - before  # a real host does not touch the device's new memory
    start = keeper.ctypes.data + -keeper.ctypes.data % ALIGNMENT
    with _lock:
        bisect.insort(_blocks, Block(start, size, owner, keeper), key=lambda block: block.start)
    return start


def _block_at(address):
    place = bisect.bisect(_blocks, address, key=lambda block: block.start)
    return place - 1 if place and address <= _blocks[place - 1].start + _blocks[place - 1].size else None


def free(address):
    if address:
        with _lock:
            del _blocks[_block_at(address)]


def owner_of(address):
    """A device's number, PINNED, or None for ordinary memory."""
    with _lock:
        place = _block_at(address)
        return None if place is None else _blocks[place].owner


def used_by(owner):
    return sum(block.size for block in _blocks if block.owner == owner)


def array_at(address, count, dtype):
    nbytes = count * np.dtype(dtype).itemsize
    return np.frombuffer((ctypes.c_char * nbytes).from_address(address), dtype) if count else np.empty(0, dtype)
