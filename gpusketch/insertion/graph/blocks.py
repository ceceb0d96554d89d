"""Dense tiles as arrivals. A tile is sifted as it stands, and only the entries that pass become edges."""

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from gpusketch.backends import Backend
from gpusketch.backends.updates import aligned, as_array, check_ids
from gpusketch.core.arrays import Ints, Mask, slices, to_host
from gpusketch.core.coins import seed_for
from gpusketch.core.errors import InputError
from gpusketch.insertion.graph.estimator import EdgeEstimator
from gpusketch.insertion.schemes import Scheme
from gpusketch.results.dense import check_tile, own_copy
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.screen import Tile, sift_tile

STRIP_PAIRS = 2**20  # the filter may be renewed between strips, so they are the same on every machine


class Block(NamedTuple):
    tile: Tile
    n: int  # past its highest id
    loops: int


def _checked_side(backend: Backend, name: str, ids: ArrayLike, n: int) -> Ints:
    xp, columns = aligned(backend, **{name: ids})
    return backend.put(check_ids(xp, name, columns[name], n)).astype(np.int32)


def check_block(backend: Backend, n: int, rows: ArrayLike, columns: ArrayLike, weights: ArrayLike) -> Block:
    down = _checked_side(backend, "rows", rows, n)
    across = _checked_side(backend, "columns", columns, n)
    given = as_array("weights", weights, backend)
    if given.shape != (len(down), len(across)):
        raise InputError(
            f"weights must have the shape {(len(down), len(across))} of rows by columns, not {given.shape}"
        )
    tile = Tile(down, across, own_copy(backend, given))
    if not given.size:
        return Block(tile, 0, 0)
    loops = backend.flatnonzero(down[:, None] == across)
    flat = tile.weights.reshape(-1)
    filled_loops = int(backend.xp.count_nonzero(flat[loops]))
    flat[loops] = 0
    check_tile("weights", tile.weights)
    return Block(tile, 1 + max(int(down.max()), int(across.max())), filled_loops)


def feed_block(scheme: Scheme[EdgeSample], tile: Tile, n: int, earlier_updates: int) -> Mask:
    """Returns which entries were kept. Those that pass meet the filter again, which lets them by unless it is newer."""
    estimator = cast(EdgeEstimator, scheme.estimator)
    backend = estimator.backend
    seed = seed_for(scheme.seed, "block", earlier_updates)
    width = len(tile.columns)
    was_kept = np.zeros(tile.weights.shape, bool)
    for strip in slices(len(tile.rows) if width else 0, max(STRIP_PAIRS // max(width, 1), 1)):
        screen = estimator.screen(scheme.oracle, scheme.rate) if scheme.oracle and scheme.rate else None
        rows = tile.rows[strip]
        sifted = sift_tile(backend, n, Tile(rows, tile.columns, tile.weights[strip]), screen, seed, (strip.start, 0))
        dropped = backend.sum_by(rows, sifted.row_sums, n) + backend.sum_by(tile.columns, sifted.column_sums, n)
        scheme.count_as_dropped(dropped)
        was_kept[strip].reshape(-1)[to_host(sifted.places)] = scheme.feed(sifted.kept)
    return was_kept
