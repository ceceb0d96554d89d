import numpy as np
import pytest

import gpusketch as gs
from gpusketch.core import hashing


def test_hashes_are_pinned():
    """They are part of the saved format. The first is SplitMix64's published first output for the seed 0."""
    assert hashing.mix(np.array([hashing.GOLDEN], np.uint64)).tolist() == [0xE220A8397B1DCDAF]
    layout = gs.GraphSketch(1000, seed=3)._layout
    placement = hashing.locate(layout, hashing.make_key(layout, np.array([5]), np.array([17])))
    assert (int(placement.word[0]), int(placement.level[0]), placement.cells.ravel().tolist()) == (
        4850621103939911681,
        0,
        [11, 10, 1],
    )


@pytest.mark.parametrize("source", ["hash", "nisan"])
@pytest.mark.parametrize("ids", ["consecutive", "strided", "grid"])
def test_sampling_bits_are_even_on_structured_ids(source, ids):
    k = np.arange(2**16)
    u, v = {"consecutive": (k, k + 1), "strided": (k >> 8 << 9, (k & 255) << 9 | 256), "grid": (k, k + 256)}[ids]
    for seed in range(3):
        layout = gs.GraphSketch(2**17, seed=seed, sampling_bits=source)._layout
        levels = hashing.locate(layout, hashing.make_key(layout, u, v)).level
        expected = 2**16 * 0.5 ** np.arange(1, 9)
        assert (np.abs(np.bincount(levels)[:8] - expected) < 5 * np.sqrt(expected)).all()
