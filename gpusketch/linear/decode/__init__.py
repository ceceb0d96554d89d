"""From a linear sketch's state to a sample of its edges. Weights read from tables are in the codec's units."""

from typing import NamedTuple

from gpusketch.sampling.ends import EndSample
from gpusketch.sampling.scores import Scores


class Decoded(NamedTuple):
    sample: EndSample
    scores: Scores | None = None  # of that sample, if the decoder has them at hand
    has_repeats: bool = False
