"""About how large a weighted sketch would be, from a histogram of the weights. All vertices are taken to be alike."""

import numpy as np

from gpusketch.core.arrays import Floats
from gpusketch.linear.state import sizing
from gpusketch.linear.state.store import CHURN_ALLOWANCE
from gpusketch.sampling.draw import edge_budget

END_BYTES = 8  # half of a weighted entry
MEAN_IN_OCTAVE = 1.4  # times its lower end, if weights are even on a logarithmic scale


def forecast_bytes(n: int, epsilon: float, weights: Floats, counts: Floats, floor: float | None, buffer: bool) -> int:
    """`counts` says how many edges lie in the octave from each of the `weights`, which ascend."""
    codec = sizing.make_codec((float(weights[0]), float(weights[-1])), epsilon, floor)
    layout = sizing.peeling_layout(n, epsilon, codec, seed=0, nisan=False)
    if not buffer:
        return layout.nbytes
    kept = counts * np.minimum(MEAN_IN_OCTAVE * weights / codec.unit, 1)
    if kept.sum() <= CHURN_ALLOWANCE * edge_budget(n, epsilon):
        return int(2 * END_BYTES * kept.sum())

    # A vertex's share of the list, for each octave; and then for each level and plane.
    octave = np.maximum(np.log2(weights / codec.unit), 0).astype(np.int64)
    listed = 2 * END_BYTES * kept / n
    by_plane = np.bincount(octave // layout.plane_octaves, listed)
    counter_bytes = 8 * layout.counter_words
    has_counters = by_plane > counter_bytes
    movable = listed * has_counters[octave // layout.plane_octaves]
    by_level = np.convolve(np.bincount(octave, movable), 0.5 ** np.arange(1, layout.levels + 1))
    rows = np.minimum(by_level, 8 * layout.cells).sum() + counter_bytes * has_counters.sum()
    return int(n * (rows + (listed - movable).sum()))
