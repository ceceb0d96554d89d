"""The last W items of a stream (Algorithm 8 of Cohen-Addad, Woodruff, Xie and Zhou), for edges and hyperedges."""

import math

import numpy as np

from gpusketch.core.arrays import Ints
from gpusketch.core.checks import check_integer
from gpusketch.core.coins import seed_for
from gpusketch.core.hashing import uniforms
from gpusketch.core.storage import State
from gpusketch.insertion.estimator import Estimator
from gpusketch.insertion.schemes import MAX_FRESH_PARTS, MIN_ROOM, Scheme
from gpusketch.sampling.sample import SampleT, active_vertices

# With no degrees to fit, the worst vertex sets the rate. Tuned.
BASE_RATE = 3
RATE_PER_LOG = 0.8


def window_rate(n: int, epsilon: float) -> float:
    """The divisor is Bennett's. It is ε² for a small ε, and less for a large one, where a sum's upper tail is long."""
    return (BASE_RATE + RATE_PER_LOG * math.log(n + 1)) / (2 * ((1 + epsilon) * math.log1p(epsilon) - epsilon))


class Sliding(Scheme[SampleT]):
    """An online sample taken newest first is a sparsifier of every suffix at once.

    An item's leverage among the newer ones only falls, so resampling piles up no error, and one sample does the work
    of the algorithm's stack of coresets. Each doubling of age costs a fixed number of items.
    """

    def __init__(self, estimator: Estimator[SampleT], seed: int, epsilon: float, window: int, n: int) -> None:
        super().__init__(estimator, seed, epsilon, None)
        self.window = window
        self.rate = window_rate(n, epsilon)
        self.times: tuple[Ints, ...] = (np.zeros(0, np.int64),)  # when the items held arrived, oldest first

    def feed_at(self, items: SampleT, times: Ints) -> None:
        start = 0
        while start < len(items):
            part = np.arange(start, min(start + self.room, len(items)))
            self.times = (*self.times, times[part])
            if len(self.times) > MAX_FRESH_PARTS:
                self.times = (np.concatenate(self.times),)
            self._hold(items.take(part))
            start += len(part)

    def since(self, time: int, n: int = 0) -> tuple[SampleT, Ints]:
        """The items that arrived at that time or later, and their times."""
        times = np.concatenate(self.times)
        recent = slice(int(np.searchsorted(times, time)), None)
        held = self.held(n)
        return held.take(recent).with_missing(held.missing), times[recent]

    def last(self, count: int | None, now: int, n: int) -> SampleT:
        """The items of the last `count` updates, or of the whole window."""
        count = self.window if count is None else check_integer("last", count, 0, self.window)
        return self.since(now - count, n)[0]

    def compact(self, seed: int) -> None:
        items, times = self.since(self.times[-1][-1] + 1 - self.window)
        step = max(int(self.rate * active_vertices(items) / 2), MIN_ROOM)  # items kept between two oracles
        coins = uniforms(seed_for(seed, "window"), 0, len(items))
        probability = np.ones(len(items))
        undecided = len(items) - step
        while undecided > 0:
            newer = undecided + np.flatnonzero(coins[undecided:] < probability[undecided:])
            oracle = self.estimator.oracle(items.take(newer, probability[newer]), seed)
            self.converged &= oracle["converged"]
            older = slice(0, undecided)
            probability[older] = np.minimum(self.rate * self.estimator.leverage(oracle, items.take(older)), 1.0)
            undecided -= 1 + int(np.searchsorted(np.cumsum(probability[older][::-1]), step))
        kept = np.flatnonzero(coins < probability)
        self.coresets = (items.take(kept, probability[kept]),)
        self.fresh = ()
        self.times = (times[kept],)
        self.room = max(len(kept) // 2, step)

    def state(self) -> State:
        return {**super().state(), "times": [np.concatenate(self.times)]}

    def restore(self, state: State) -> None:
        super().restore(state | {"rate": self.rate})  # an earlier release's was lower
        self.times = tuple(state["times"])
