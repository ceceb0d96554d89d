"""A sketch's lists are held in pieces, so that a fold needs room for one new piece at a time."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from gpusketch.backends.ingest.forms import Coder, Lists
from gpusketch.core.arrays import Ints, offsets_of


def overlap(first: range, second: range) -> bool:
    return max(first.start, second.start) < min(first.stop, second.stop)


def shard_sizes(coder: Coder, pieces: Iterable[Lists]) -> Ints:
    sizes = np.zeros(len(coder.shards), np.int64)
    for piece in pieces:
        sizes[piece.shards.start : piece.shards.stop] += piece.shard_sizes(coder)
    return sizes


def cut(sizes: Ints, most: int, most_shards: int, start: int = 0, seams: Sequence[int] = ()) -> Iterator[range]:
    """Ranges that cover the shards from `start`. Each has a size of at most `most`, or just one shard that has any.

    A range ends at one of the sorted `seams` if it can, so that pieces seldom have to be joined.

    >>> list(cut(np.array([1, 1, 1, 5, 0, 1]), most=2, most_shards=9))
    [range(0, 2), range(2, 3), range(3, 5), range(5, 6)]
    """
    before = offsets_of(sizes)
    while start < len(sizes):
        first_with_any = min(int(before.searchsorted(before[start], "right")), len(sizes))
        limit = max(before[start] + most, before[first_with_any])
        stop = min(int(before.searchsorted(limit, "right")) - 1, start + most_shards)
        if stop < len(sizes):
            stop = max((seam for seam in seams if start < seam <= stop), default=stop)
        yield range(start, stop)
        start = stop


def within(coder: Coder, pieces: Iterable[Lists], shards: range) -> list[Lists]:
    """None of them is empty."""
    parts = (piece.within(coder, shards) for piece in pieces if overlap(piece.shards, shards))
    return [part for part in parts if len(part)]


def around(coder: Coder, pieces: Sequence[Lists], shards: range) -> tuple[list[Lists], list[Lists]]:
    """What is left of the pieces before these shards, and after them."""
    return within(coder, pieces, range(shards.start)), within(coder, pieces, range(shards.stop, len(coder.shards)))
