"""Whether two stores hold the same graph. They are subtracted a few shards at a time, so neither is copied whole."""

import numpy as np

from gpusketch.core.arrays import Ints
from gpusketch.linear.state import pieces
from gpusketch.linear.state.store import Store

COMPARED_BYTES = 2**24  # of the two states at once


def _shard_bytes(store: Store) -> Ints:
    coder = store.coder
    with store.backend.activated():
        store.flush()
        sizes = pieces.shard_sizes(coder, store.pieces) * coder.coding.end_type.itemsize
        first_vertices = np.arange(len(coder.shards) + 1) << coder.coding.shard_bits
        return sizes if store.rows is None else sizes + np.diff(store.rows.bytes_before(first_vertices))


def _within(store: Store, shards: range) -> Store:
    """A copy of these shards' rows and lists."""
    coder = store.coder
    with store.backend.activated():
        part = Store(coder, store.policy, store.rows and store.rows.within(coder.vertices_of(shards)))
        part.pieces = pieces.within(coder, store.pieces, shards)
    part.faint = None
    return part


def are_equal(first: Store, second: Store) -> bool:
    """Weights are compared exactly if neither has rows, and else as rounded."""
    sizes = _shard_bytes(first) + _shard_bytes(second)
    if first.faint is not None and second.faint is not None and not first.faint.equals(first.backend, second.faint):
        return False
    for shards in pieces.cut(sizes, COMPARED_BYTES, len(sizes)):
        difference = _within(first, shards)
        difference.merge(_within(second, shards), -1)
        difference.fold()
        if difference.listed_ends or (difference.rows is not None and not difference.rows.is_zero()):
            return False
    return True
