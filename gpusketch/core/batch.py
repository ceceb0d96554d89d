"""The unit in which updates travel from a source to a summary."""

from typing import NamedTuple

import numpy as np

from gpusketch.core.arrays import Floats, Ints


class Batch(NamedTuple):
    """Updates, in the order of ``update``'s arguments: ``sketch.update(*batch)``.

    Attributes
    ----------
    u, v : ndarray of int
        The ends of each edge, by position.
    delta : ndarray of int
        +1 for an insertion and -1 for a deletion.
    weight : ndarray of float, or None
        None in an unweighted stream.

    Examples
    --------
    >>> batch = next(gs.gallery.path(3).stream())
    >>> batch.u.tolist(), batch.v.tolist(), batch.delta.tolist(), batch.weight
    ([0, 1], [1, 2], [1, 1], None)
    """

    u: Ints
    v: Ints
    delta: Ints
    weight: Floats | None


class EventBatch(NamedTuple):
    """A `Batch` with an id for each update."""

    u: Ints
    v: Ints
    delta: Ints
    weight: Floats | None
    event: Ints


def with_wide_ids(batch: Batch) -> Batch:
    """A file's ids may travel in 32 bits. Users get 64, in which a pair's number does not overflow."""
    return batch._replace(u=batch.u.astype(np.int64, copy=False), v=batch.v.astype(np.int64, copy=False))


class RowBatch(NamedTuple):
    """Updates to a matrix's rows."""

    row_ids: Ints
    delta: Ints
