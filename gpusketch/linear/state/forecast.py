"""About how large a weighted sketch would be, from a histogram of the weights. All vertices are taken to be alike."""

import numpy as np

from gpusketch.core.arrays import Floats
from gpusketch.linear.state import sizing
from gpusketch.linear.state.policy import CHURN_ALLOWANCE, WEIGHTED_END_BYTES
from gpusketch.sampling.draw import edge_budget

EXACT_WEIGHT_BYTES = 8
MEAN_IN_OCTAVE = 1.4  # times its lower end, if weights are even on a logarithmic scale


def forecast_bytes(n: int, epsilon: float, weights: Floats, counts: Floats, floor: float | None, buffer: bool) -> int:
    """`counts` says how many edges lie in the octave from each of the `weights`, which ascend."""
    codec = sizing.make_codec((float(weights[0]), float(weights[-1])), epsilon, floor)
    layout = sizing.peeling_layout(n, epsilon, codec, seed=0, nisan=False)
    if not buffer:
        return layout.nbytes
    end_bytes = sizing.make_coding(layout, codec).end_type.itemsize
    kept = counts * np.minimum(MEAN_IN_OCTAVE * weights / codec.unit, 1)

    # A vertex's ends, for each octave; and then for each plane and level.
    octave = np.maximum(np.log2(weights / codec.unit), 0).astype(np.int64)
    ends = 2 * kept / n
    has_counters = np.bincount(octave // layout.plane_octaves, ends) * WEIGHTED_END_BYTES > 8 * layout.counter_words
    movable = ends * has_counters[octave // layout.plane_octaves]
    by_level = np.convolve(np.bincount(octave, movable), 0.5 ** np.arange(1, layout.levels + 1))
    has_cells = by_level * WEIGHTED_END_BYTES > 8 * layout.cells
    if kept.sum() <= CHURN_ALLOWANCE * edge_budget(n, epsilon) or not has_cells.any():
        return int(n * ends.sum() * (end_bytes + EXACT_WEIGHT_BYTES))
    row_words = layout.bands + layout.cells * has_cells.sum() + layout.counter_words * has_counters.sum()
    return int(n * (8 * row_words + end_bytes * (ends.sum() - by_level[has_cells].sum())))
