"""How far a figure may fall behind the one that was reached."""

import math
from dataclasses import dataclass

REGRESSION = 1.5  # a figure that is this many times worse must fail

# Room for noise, as a factor. Each is below REGRESSION.
SAME_WORK = 1.2  # times of nearly the same work: the best of five differ by 5%, and long jobs get fewer rounds
OTHER_WORK = 1.4  # times of different work, which a busy cache or memory bus slows unequally
MEMORY = 1.2  # a peak depends on how threads overlap, and on what the allocator has given back
ERROR = 1.25  # a change to the draw acts as another seed; over 100 seeds, a dense graph's error moves by a tenth
SIZE = 1.05  # bytes and edges are counted, so they move only with the draw


def _shown(figure):
    return f"{figure:,.0f}" if figure >= 1000 else f"{figure:.3g}"


def _verdict(guard, figure, bound, ahead):
    # A figure is ahead of its row when a regression from it would still pass.
    advice = "; MISSED" if not guard.holds(figure) else "; AHEAD, so update its row" if ahead else ""
    return f"{_shown(figure)} (reached {_shown(guard.reached)}, {bound} {_shown(guard.limit)}{advice})"


@dataclass(frozen=True)
class AtLeast:
    """A figure that is better when higher. Whatever the room, it may not go below `floor`."""

    reached: float
    room: float
    floor: float = 0

    @property
    def limit(self):
        return max(self.reached / self.room, self.floor)

    def holds(self, figure):
        return figure >= self.limit

    def verdict(self, figure):
        return _verdict(self, figure, "at least", ahead=figure >= REGRESSION * self.limit)


@dataclass(frozen=True)
class AtMost:
    """A figure that is better when lower. Whatever the room, it may not go above `ceiling`."""

    reached: float
    room: float
    ceiling: float = math.inf

    @property
    def limit(self):
        return min(self.reached * self.room, self.ceiling)

    def holds(self, figure):
        return figure <= self.limit

    def verdict(self, figure):
        return _verdict(self, figure, "at most", ahead=REGRESSION * figure <= self.limit)
