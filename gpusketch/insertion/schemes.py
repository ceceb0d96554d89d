"""The ways to keep an insertion-only stream small, for edges and hyperedges alike.

Arrivals pass an online filter and wait in `fresh`. When `room` runs out the scheme takes a turn: it may reduce what
it holds, and may renew the filter. Turns and coin flips depend on the place in the stream, never on the batching.
"""

import math
from collections.abc import Callable

import numpy as np

from gpusketch.core.hashing import GOLDEN, make_rng, mix, seed_words
from gpusketch.core.storage import State
from gpusketch.insertion.estimator import Estimator, Gauge, Items
from gpusketch.sampling.draw import edge_budget

MIN_ROOM = 256
MAX_FRESH_PARTS = 64


def uniforms(seed: int, start: int, count: int) -> np.ndarray:
    """A number in [0, 1) for each place in the stream."""
    places = np.arange(start, start + count, dtype=np.uint64)
    return (mix(places * GOLDEN + seed_words(seed, 1)) >> 11).view(np.int64) * 2.0**-53


class Scheme:
    """By itself it keeps all that it is given. Fields are replaced, never changed, so a shallow copy is a backup."""

    def __init__(self, kind: Estimator, seed: int, epsilon: float | None, max_edges: int | None) -> None:
        self.kind, self.seed, self.epsilon, self.max_edges = kind, seed, epsilon, max_edges
        self.levels: tuple[Items | None, ...] = ()
        self.fresh: tuple[Items, ...] = ()
        self.dropped = np.zeros(0)  # each vertex's degree in what the filter dropped
        self.gauge: Gauge | None = None
        self.rate = 0.0
        self.room = min(MIN_ROOM, max_edges or MIN_ROOM)
        self.place = self.turns = self.merged = 0
        self.converged = True

    def __len__(self) -> int:
        return sum(len(items) for items in (*self.levels, *self.fresh) if items is not None)

    def held(self, n: int = 0) -> Items:
        """Everything, as one sample on at least n vertices."""
        parts = [
            self.kind.empty(n).lacking(self.dropped),
            *(items for items in self.levels if items is not None),
            *self.fresh,
        ]
        return type(parts[0]).join(parts)

    def budget(self, items: Items) -> int:
        return self.max_edges or max(edge_budget(_active(items), self.epsilon or 0.5), MIN_ROOM)

    def feed(self, items: Items, given: np.ndarray | None = None) -> np.ndarray:
        """Returns the chance at which each item was kept, or 0. `given` are chances in place of the filter's."""
        outcome, start = np.zeros(len(items)), 0
        while start < len(items):
            stop = min(start + min(max(4 * self.room, 2**12), 2**18), len(items))
            part = items.part(slice(start, stop))
            if given is not None:
                chance = given[start:stop]
            elif self.gauge is None:
                chance = np.ones(len(part))
            else:
                chance = (
                    np.minimum(self.rate * self.kind.leverage(self.gauge, part), 1.0)
                    if self.rate
                    else np.zeros(len(part))
                )
            kept = np.flatnonzero(uniforms(self.seed, self.place, len(part)) < chance)[: self.room]
            taken = kept[-1] + 1 if len(kept) == self.room else len(part)
            if taken > len(kept):
                lost = part.known * (np.arange(len(part)) < taken)
                lost[kept] = 0
                degrees = part.degrees(lost)
                degrees[: len(self.dropped)] += self.dropped
                self.dropped = degrees
            outcome[start + kept] = chance[kept]
            self._hold(part.part(kept, chance[kept]))
            start, self.place = start + int(taken), self.place + int(taken)
        return outcome

    def absorb(self, other: "Scheme") -> None:
        self.converged &= other.converged
        self.room = min(self.room, len(other))
        self.dropped = type(held := other.held()).join([held, self.kind.empty(0).lacking(self.dropped)]).missing
        self._hold(held.lacking(held.missing[:0]))

    def _hold(self, items: Items) -> None:
        self.fresh = (*self.fresh, items) if len(items) else self.fresh
        if len(self.fresh) > MAX_FRESH_PARTS:
            self.fresh = (type(items).join(self.fresh),)
        self.room -= len(items)
        if self.room <= 0:
            self.turns += 1
            self.turn(make_rng(self.seed, self.turns))
            self.converged &= self.gauge is None or self.gauge["converged"]

    def _distinct(self, parts: tuple[Items | None, ...]) -> Items:
        joined = type(empty := self.kind.empty(0)).join([empty, *(items for items in parts if items is not None)])
        items = joined.distinct()
        self.merged += len(joined) - len(items)
        return items

    def turn(self, rng: np.random.Generator) -> None:
        self.levels, self.fresh = (self._distinct((*self.levels, *self.fresh)),), ()
        self.room = max(len(self), MIN_ROOM)

    def state(self) -> State:
        plain = ("dropped", "gauge", "rate", "room", "place", "turns", "merged", "converged")
        return {
            "levels": [None if items is None else items.arrays() for items in self.levels],
            "fresh": [items.arrays() for items in self.fresh],
            **{name: getattr(self, name) for name in plain},
        }

    def restore(self, state: State) -> None:
        vars(self).update(state)
        self.levels = tuple(None if arrays is None else self.kind.load(arrays) for arrays in state["levels"])
        self.fresh = tuple(self.kind.load(arrays) for arrays in state["fresh"])


def _active(items: Items) -> int:
    return int(np.count_nonzero(items.degrees(items.weight)))


class Resparsify(Scheme):
    """Kelner and Levin: whenever twice the budget is held, lower each edge's probability to what its resistance now
    calls for. Arrivals start at twice what the last resistances called for, which can only be too high."""

    def turn(self, rng: np.random.Generator) -> None:
        items = self._distinct((*self.levels, *self.fresh))
        budget = self.budget(items)
        if len(items) > 1.8 * budget:
            reduced = self.kind.reduce(items, budget, rng)
            items, self.gauge, self.rate = reduced.items, reduced.gauge, 2 * reduced.rate
        self.levels, self.fresh, self.room = (items,), (), 2 * budget - len(items)


class Online(Scheme):
    """Cohen, Musco and Pachocki: keep an arrival for good, at a rate times its leverage among those kept before."""

    RATE = 5.0  # over ε²

    def turn(self, rng: np.random.Generator) -> None:
        super().turn(rng)
        items: Items = self.levels[0]
        self.gauge, vertices = self.kind.gauge(items, rng), max(_active(items), 1)
        if self.max_edges is None:
            self.rate = self.RATE / (self.epsilon or 0.5) ** 2
            self.room = max(int(self.rate * vertices / 3), MIN_ROOM)
        else:  # the stream's length is unknown, so each doubling of it gets a share of what is left
            left = max(self.max_edges - len(items), 0)
            self.rate, self.room = left / (3 * vertices), math.ceil(left / 8) or 2**62


class MergeReduce(Scheme):
    """A binary tree of coresets: level i stands for 2^i blocks of the stream."""

    reducer: Callable[[Items, int, np.random.Generator], Items] | None = None

    def turn(self, rng: np.random.Generator) -> None:
        items, levels = self._distinct(self.fresh), list(self.levels)
        budget = self.budget(self.held())
        if len(items) < 0.8 * budget:
            self.fresh, self.room = (items,), budget - len(items)
            return
        depth = next((depth for depth, level in enumerate(levels) if level is None), len(levels))
        items = self._distinct((*levels[:depth], items))
        if len(items) > budget and self.reducer:
            items = self.reducer(items, budget, rng)
        elif len(items) > budget:
            reduced = self.kind.reduce(items, budget, rng)
            items, self.converged = reduced.items, self.converged and reduced.gauge["converged"]
        self.levels, self.fresh, self.room = (*[None] * depth, items, *levels[depth + 1 :]), (), budget
        self.after_block(budget, rng)

    def after_block(self, budget: int, rng: np.random.Generator) -> None:
        pass


class OnlineMergeReduce(MergeReduce):
    """Algorithm 3 of Cohen-Addad, Woodruff, Xie and Zhou: an online filter, gauged by the tree, feeds the tree."""

    def after_block(self, budget: int, rng: np.random.Generator) -> None:
        held = self.held()
        self.gauge, self.rate = self.kind.gauge(held, rng), budget / _active(held)
