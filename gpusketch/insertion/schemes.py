"""The ways to keep an insertion-only stream small, for edges and hyperedges alike.

Arrivals pass an online filter and wait in `fresh`. When `room` runs out the scheme *compacts*: it may reduce what it
holds, and may renew the filter. Compactions and coin flips depend on the place in the stream, never on the batching.
"""

import math
from collections.abc import Callable, Iterable
from typing import Generic

import numpy as np

from gpusketch.backends.filter_kernels import Coins
from gpusketch.core.arrays import Floats, Mask, to_host
from gpusketch.core.checks import DEFAULT_EPSILON
from gpusketch.core.coins import seed_for
from gpusketch.core.hashing import seed_words
from gpusketch.core.storage import State
from gpusketch.insertion.estimator import Estimator, Oracle, flipped
from gpusketch.linalg.forest import heaviest_forest
from gpusketch.linalg.hierarchy import components
from gpusketch.sampling.draw import edge_budget
from gpusketch.sampling.sample import SampleT, active_vertices, sifted, total_missing

MIN_ROOM = 256  # items: fewer are not worth a solve
MAX_FRESH_PARTS = 64  # more are joined, so that many tiny batches stay cheap
# Arrivals are filtered this many times the room at once, within these limits. Those past a compaction are scored again.
LOOKAHEAD = 4
MIN_LOOKAHEAD = 2**12
MAX_LOOKAHEAD = 2**20
ENDLESS = 2**62

# A scheme's plain fields, and their names in a saved file.
_SAVED_AS = {
    "dropped": "dropped",
    "oracle": "gauge",
    "rate": "rate",
    "room": "room",
    "place": "place",
    "compactions": "turns",
    "merged": "merged",
    "converged": "converged",
}


class Scheme(Generic[SampleT]):
    """By itself it keeps all that it is given. Fields are replaced, never changed, so a shallow copy is a backup."""

    # The share of a thin cut's deviation that is taken out by drawing it by order. A filter flips a coin an item.
    CUT_BALANCE = 0.0

    def __init__(self, estimator: Estimator[SampleT], seed: int, epsilon: float | None, max_edges: int | None) -> None:
        self.estimator = estimator
        self.seed = seed
        self.epsilon = epsilon or DEFAULT_EPSILON
        self.max_edges = max_edges
        self.coresets: tuple[SampleT | None, ...] = ()
        self.fresh: tuple[SampleT, ...] = ()
        self.room = min(MIN_ROOM, max_edges or MIN_ROOM)

        self.oracle: Oracle | None = None
        self.rate = 0.0  # the filter keeps an arrival at this many times the oracle's leverage
        self.dropped: Floats = np.zeros(0)  # each vertex's degree in what the filter dropped

        self.place = 0  # in the stream
        self.compactions = 0
        self.merged = 0  # repeats that were added up
        self.converged = True

    def __len__(self) -> int:
        return sum(len(items) for items in (*self.coresets, *self.fresh) if items is not None)

    def _dropped_part(self) -> SampleT:
        return self.estimator.empty(0).with_missing(self.dropped)

    def held(self, n: int = 0) -> SampleT:
        """Everything, as one sample on at least n vertices."""
        return self.estimator.join([self._dropped_part(), *self.coresets, *self.fresh], n)

    def budget(self, items: SampleT) -> int:
        return self.max_edges or max(edge_budget(active_vertices(items), self.epsilon), MIN_ROOM)

    @property
    def _coins(self) -> Coins:
        return Coins(int(seed_words(self.seed, 1)[0]), self.place)

    def _filter(self, items: SampleT) -> Floats:
        """Each arrival's probability if it is kept, and else 0."""
        if self.oracle is None:
            return self.estimator.filtering.xp.ones(len(items))
        return self.estimator.chances(self.oracle, self.rate, items, self._coins)

    def feed(self, items: SampleT, given: Floats | None = None) -> Mask:
        """Returns which items were kept. `given` are probabilities in place of the filter's."""
        filtering = self.estimator.filtering
        was_kept = np.zeros(len(items), bool)
        start = 0
        while start < len(items):
            ahead = slice(start, start + min(max(LOOKAHEAD * self.room, MIN_LOOKAHEAD), MAX_LOOKAHEAD))
            part = items.take(ahead).on(filtering)
            chance = self._filter(part) if given is None else flipped(given[ahead], self._coins)
            is_kept = to_host(chance > 0)
            decided = len(part)
            if np.count_nonzero(is_kept) >= self.room:
                decided = int(np.flatnonzero(is_kept)[self.room - 1]) + 1
                part = part.take(slice(0, decided))
            was_kept[start : start + decided] = is_kept[:decided]
            kept = sifted(filtering, part, chance[:decided]).on(self.estimator.host)
            if len(kept) < decided:
                self.count_as_dropped(kept.missing)
            self._hold(kept.with_missing(np.zeros(0)))
            start += decided
            self.place += decided
        return was_kept

    def count_as_dropped(self, degrees: Floats) -> None:
        """The array becomes the scheme's own."""
        degrees = to_host(degrees)
        degrees[: len(self.dropped)] += self.dropped
        self.dropped = degrees

    def absorb(self, other: "Scheme[SampleT]") -> None:
        """Take in all that another holds, and compact."""
        theirs = other.held()
        self.converged &= other.converged
        self.merged += other.merged
        self.compactions = max(self.compactions, other.compactions)  # or its survivors could meet the same coins again
        self.room = min(self.room, len(other))
        self.dropped = total_missing(np, [theirs, self._dropped_part()])
        self._hold(theirs.with_missing(theirs.missing[:0]))

    def _hold(self, items: SampleT) -> None:
        if len(items):
            self.fresh = (*self.fresh, items)
        if len(self.fresh) > MAX_FRESH_PARTS:
            self.fresh = (items.join(self.fresh),)
        self.room -= len(items)
        if self.room <= 0:
            self.compactions += 1
            self.compact(seed_for(self.seed, self.compactions))
            self.converged &= self.oracle is None or self.oracle["converged"]

    def _distinct(self, parts: Iterable[SampleT | None]) -> SampleT:
        joined = self.estimator.join(parts)
        items = joined.distinct()
        self.merged += len(joined) - len(items)
        return items

    def _gather(self) -> SampleT:
        """Make everything one coreset, with its repeats added up."""
        items = self._distinct((*self.coresets, *self.fresh))
        self.coresets = (items,)
        self.fresh = ()
        return items

    def compact(self, seed: int) -> None:
        """Make room."""
        self.room = max(len(self._gather()), MIN_ROOM)

    def state(self) -> State:
        return {
            "levels": [None if items is None else items.arrays() for items in self.coresets],
            "fresh": [items.arrays() for items in self.fresh],
            **{key: getattr(self, name) for name, key in _SAVED_AS.items()},
        }

    def restore(self, state: State) -> None:
        self.coresets = tuple(None if arrays is None else self.estimator.load(arrays) for arrays in state["levels"])
        self.fresh = tuple(self.estimator.load(arrays) for arrays in state["fresh"])
        for name, key in _SAVED_AS.items():
            setattr(self, name, state[key])


class Resparsify(Scheme[SampleT]):
    """Kelner and Levin: whenever twice the budget is held, lower each probability to what leverage now calls for.

    Arrivals start at twice what the last resistances called for, which can only be too high.
    """

    REDUCE_FROM = 1.8  # budgets. If adding up repeats leaves less, there is room enough without a solve
    CUT_BALANCE = 0.3  # the filter has twice the reductions' rate, so it leaves √½ of the deviation

    def compact(self, seed: int) -> None:
        items = self._gather()
        budget = self.budget(items)
        if len(items) > self.REDUCE_FROM * budget:
            reduced = self.estimator.reduce(items, budget, seed)
            self.coresets = (reduced.items,)
            self.oracle = reduced.oracle
            self.rate = 2 * reduced.rate
        self.room = 2 * budget - len(self)


class Online(Scheme[SampleT]):
    """Cohen, Musco and Pachocki: keep an arrival for good, at a rate times its leverage among those kept before."""

    RATE = 5.0  # over ε². Tuned
    RENEWALS = 3  # of the oracle, while the kept items' leverages add up to n once more
    # Under a cap, the stream's length is unknown. So each doubling of it gets a share of what is left.
    DOUBLINGS = 3
    RENEWALS_UNDER_CAP = 8
    _vertices = 0

    def expect(self, vertices: int) -> None:
        """Under a cap, room is set aside for the edges that these vertices may yet need to be connected."""
        self._vertices = vertices
        if self.max_edges:
            self.room = min(self.room, self._spare(self.held()))
            if not self.room:
                self.compact(seed_for(self.seed))

    def _spare(self, items: SampleT) -> int:
        links, _ = items.links()
        joined = links.n - components(links).clusters
        reserved = max(self._vertices, active_vertices(items), 1) - 1 - joined
        return max((self.max_edges or 0) - len(items) - reserved, 0)

    def _filter(self, items: SampleT) -> Floats:
        """With no room to spare, just the arrivals that join two components are kept."""
        if self.rate or self.oracle is None:
            return super()._filter(items)
        held, _ = self.held(items.n).links()
        labels, count = components(held)
        links, owner = items.on(self.estimator.host).links()
        joining = np.flatnonzero(labels[links.u] != labels[links.v])
        earliest = joining[heaviest_forest(links.contracted(labels, count).reweighted(np.ones(len(joining))))]
        probability = np.zeros(len(items))
        probability[np.unique(owner[earliest])[: max((self.max_edges or 0) - len(self), 0)]] = 1
        return self.estimator.filtering.put(probability)

    def compact(self, seed: int) -> None:
        items = self._gather()
        vertices = max(active_vertices(items), 1)
        self.oracle = self.estimator.oracle(items, seed) if len(items) else {"converged": True}
        if self.max_edges is None:
            self.rate = self.RATE / self.epsilon**2
            self.room = max(int(self.rate * vertices / self.RENEWALS), MIN_ROOM)
        else:
            spare = self._spare(items)
            self.rate = spare / (self.DOUBLINGS * vertices)
            self.room = math.ceil(spare / self.RENEWALS_UNDER_CAP) or ENDLESS


class MergeReduce(Scheme[SampleT]):
    """A binary tree of coresets: coreset i stands for 2^i blocks of the stream."""

    FULL_BLOCK = 0.8  # of the budget. If adding up repeats leaves less, the block goes on filling
    CUT_BALANCE = 0.6  # there is no filter, and a reduction leaves about an item's luck
    reducer: Callable[[SampleT, int], SampleT] | None = None  # in place of sampling

    def compact(self, seed: int) -> None:
        block = self._distinct(self.fresh)
        budget = self.budget(self.held())
        if len(block) < self.FULL_BLOCK * budget:
            self.fresh = (block,)
            self.room = budget - len(block)
            return
        # As in adding 1 to a binary number: the coresets below the first gap are carried into it.
        gap = next((at for at, coreset in enumerate(self.coresets) if coreset is None), len(self.coresets))
        carried = self._reduced(self._distinct((*self.coresets[:gap], block)), budget, seed)
        self.coresets = (*[None] * gap, carried, *self.coresets[gap + 1 :])
        self.fresh = ()
        self.room = budget
        self._after_block(budget, seed)

    def _reduced(self, items: SampleT, budget: int, seed: int) -> SampleT:
        if len(items) <= budget:
            return items
        if self.reducer:
            return self.reducer(items, budget)
        reduced = self.estimator.reduce(items, budget, seed)
        self.converged &= reduced.oracle["converged"]
        return reduced.items

    def _after_block(self, budget: int, seed: int) -> None:
        pass


class OnlineMergeReduce(MergeReduce[SampleT]):
    """Algorithm 3 of Cohen-Addad, Woodruff, Xie and Zhou: an online filter feeds the tree, which is its oracle."""

    OVERSAMPLING = 2  # so that most of the error comes from the tree's last draw, where it can be measured
    CUT_BALANCE = 0.0  # the filter may leave all of the deviation

    def _after_block(self, budget: int, seed: int) -> None:
        held = self.held()
        self.oracle = self.estimator.oracle(held, seed)
        self.rate = self.OVERSAMPLING * budget / active_vertices(held)
