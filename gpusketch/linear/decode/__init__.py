"""From a linear sketch's state to a sample of its edges. Weights read from tables are in the codec's units."""

from typing import NamedTuple

from gpusketch.core.arrays import Floats
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.scores import Scores


class Decoded(NamedTuple):
    sample: EdgeSample  # with distinct pairs
    scores: Scores | None = None  # of that sample, if the decoder has them at hand
    has_repeats: bool = False
    variance: Floats | None = None  # of each weight, if some are the sums of several draws
