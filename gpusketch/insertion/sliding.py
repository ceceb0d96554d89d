"""The last W items of a stream (Algorithm 8 of Cohen-Addad, Woodruff, Xie and Zhou), for edges and hyperedges."""

import math

import numpy as np

from gpusketch.core.hashing import make_rng
from gpusketch.core.storage import State
from gpusketch.insertion.estimator import Estimator, Items
from gpusketch.insertion.schemes import MAX_FRESH_PARTS, MIN_ROOM, Scheme


class Sliding(Scheme):
    """An online sample taken newest first is a sparsifier of every suffix at once.

    An item's leverage among the newer ones only falls, so resampling piles up no error, and one sample does the work
    of the algorithm's stack of coresets. Each doubling of age costs a fixed number of items.
    """

    def __init__(self, kind: Estimator, seed: int, epsilon: float, window: int, n: int) -> None:
        super().__init__(kind, seed, epsilon, None)
        self.window = window
        self.rate = (3 + 0.8 * math.log(n + 1)) / epsilon**2  # with no degrees to fit, the worst vertex sets the rate
        self.times: tuple[np.ndarray, ...] = (np.zeros(0, np.int64),)  # of the items held, oldest first

    def feed_at(self, items: Items, times: np.ndarray) -> None:
        start = 0
        while start < len(items):
            piece = slice(start, start + self.room)
            self.times = (*self.times, times[piece].copy())
            if len(self.times) > MAX_FRESH_PARTS:
                self.times = (np.concatenate(self.times),)
            start += self.room
            self._hold(items.part(np.arange(piece.start, min(piece.stop, len(items)))))

    def since(self, time: int, n: int = 0) -> tuple[Items, np.ndarray]:
        times = np.concatenate(self.times)
        start = int(np.searchsorted(times, time))
        held = self.held(n)
        return held.part(slice(start, len(held))).lacking(held.missing), times[start:]

    def turn(self, rng: np.random.Generator) -> None:
        items, times = self.since(self.times[-1][-1] + 1 - self.window)
        vertices = np.count_nonzero(items.degrees(items.weight))
        step, chance = max(int(self.rate * vertices / 2), MIN_ROOM), np.ones(len(items))
        coins, end = make_rng(self.seed, self.turns, 1).random(len(items)), len(items) - step
        while end > 0:
            kept = end + np.flatnonzero(coins[end:] < chance[end:])
            gauge = self.kind.gauge(items.part(kept, chance[kept]), rng)
            self.converged &= gauge["converged"]
            chance[:end] = np.minimum(self.rate * self.kind.leverage(gauge, items.part(slice(0, end))), 1.0)
            end -= 1 + int(np.searchsorted(np.cumsum(chance[:end][::-1]), step))
        kept = np.flatnonzero(coins < chance)
        self.levels, self.fresh, self.times = (items.part(kept, chance[kept]),), (), (times[kept],)
        self.room = max(len(kept) // 2, step)

    def state(self) -> State:
        return {**super().state(), "times": [np.concatenate(self.times)]}
