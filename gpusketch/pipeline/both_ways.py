"""The both-ways rule: if every edge of an input is listed both ways with one weight, each counts once.

A source that was scanned is known in advance. One that is read only once is known at its end. A short one is held
until then; for a long one, `Stream.doubled` tells the pipeline that both listings were taken.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gpusketch.core.batch import Batch, EventBatch
from gpusketch.core.errors import InputError
from gpusketch.core.interrupts import put_off_stop
from gpusketch.core.messages import Code, Message, option, without_repeats
from gpusketch.io.balance import ArcBalance
from gpusketch.io.source import Source
from gpusketch.summary import Accepts

HELD_UPDATES = 2**16  # an input that ends within these, or within its first batch, is short


def counted_once(batch: Batch | EventBatch) -> Batch | EventBatch:
    """Of an edge's two listings, the one from its lower end counts."""
    forward = batch.u <= batch.v
    columns: list[Any] = [None if column is None else column[forward] for column in batch]
    return type(batch)(*columns)


@dataclass
class Pass:
    """One reading of an input, or of a worker's share of it."""

    counts_once: bool
    watches: bool  # for whether the edges are listed both ways
    numbers_events: bool  # by their places, where the input gives no ids
    balance: ArcBalance = field(default_factory=ArcBalance)
    listed: int = 0
    next_place: int = 0
    has_deletions: bool = False

    def see(self, batch: Batch | EventBatch) -> Batch | EventBatch:
        self.listed += len(batch.u)
        self.has_deletions = self.has_deletions or (len(batch.u) > 0 and int(batch.delta.min()) < 0)
        if self.watches:
            self.balance.add(batch.u, batch.v, batch.weight, batch.delta)
        return self._numbered(batch) if self.numbers_events and isinstance(batch, Batch) else batch

    def _numbered(self, batch: Batch) -> EventBatch:
        if (batch.delta < 0).any():
            raise InputError("a deletion must say which event it deletes; yield (u, v, delta, weight, event)")
        places = np.arange(self.next_place, self.next_place + len(batch.u))
        self.next_place += len(places)
        return EventBatch(*batch, places)

    def apply(self, batch: Batch | EventBatch) -> Batch | EventBatch:
        return counted_once(batch) if self.counts_once else batch

    def merged(self, other: "Pass") -> "Pass":
        balance = replace(self.balance)
        balance.merge(other.balance)
        has_deletions = self.has_deletions or other.has_deletions
        return replace(self, balance=balance, listed=self.listed + other.listed, has_deletions=has_deletions)


class Stream:
    """A source under the rule."""

    def __init__(self, source: Source, rule_is_an_option: bool = True) -> None:
        self.source = source
        self.counts_once = source.both_ways == "once"
        self.doubled = False
        self.listed: int | None = None  # the updates of the last whole pass
        self.has_deletions = False  # in that pass
        self.ignores_ids = False  # events are then told apart by their places, whatever the input calls them
        self._rule_is_an_option = rule_is_an_option
        self._may_decide = source.both_ways == "auto"
        if source.survey:
            self._decide(source.survey.balance)

    def _decide(self, balance: ArcBalance) -> None:
        """With the whole input's balance, before anything has been taken."""
        if self._may_decide and balance.both_ways:
            self.count_once()
        self._may_decide = False
        self._check(balance)

    def _check(self, balance: ArcBalance) -> None:
        if self.counts_once and balance.arcs and not balance.both_ways:
            raise InputError(
                f"{option('both_ways', 'once')} needs every edge listed both ways with one weight, and this input's "
                "are not; leave it out"
            )

    def counted_once_note(self) -> Message:
        cure = f"; {option('both_ways', 'add')} adds the two up" if self._rule_is_an_option else ""
        return Message(Code.BOTH_WAYS, f"every edge is listed both ways, and was counted once{cure}")

    def added_note(self) -> Message:
        over = "" if self.source.can_rewind else " over a pipe"
        text = (
            f"every edge is listed both ways, but one pass{over} shows that only at its end, so the two were added up. "
            f"{option('both_ways', 'once')} counts each once"
        )
        return Message(Code.BOTH_WAYS_ADDED, text)

    def note(self, message: Message) -> None:
        self.source.notes = without_repeats([*self.source.notes, message])

    def count_once(self) -> None:
        self.counts_once = True
        self.doubled = False
        self.note(self.counted_once_note())

    def resume(self, counts_once: bool) -> None:
        """Go on as the run that wrote a checkpoint began."""
        self._may_decide = False
        if counts_once and not self.counts_once:
            self.count_once()

    def asked_of_source(self, accepts: Accepts) -> Accepts:
        return accepts._replace(events=False) if self.ignores_ids else accepts

    def may_be_doubled(self) -> bool:
        """Whether only the end of a pass will tell if the edges are listed both ways."""
        return self.source.survey is None and self.source.both_ways != "add"

    def start_pass(self, accepts: Accepts) -> Pass:
        return Pass(self.counts_once, self.may_be_doubled(), numbers_events=accepts.events)

    def end_pass(self, finished: Pass) -> None:
        self._check(finished.balance)
        self.listed = finished.listed
        self.has_deletions = finished.has_deletions
        self.doubled = not finished.counts_once and finished.balance.both_ways

    def skipped(self, taken: int) -> int:
        """How many updates the rule left out, if a whole pass gave a summary this many."""
        return 0 if self.listed is None else self.listed - taken

    def count_listed(self) -> int:
        """The input's updates. It is read for that, unless it was scanned."""
        return (
            self.source.survey.updates
            if self.source.survey
            else sum(len(batch.u) for batch in self.source.batches(Accepts()))
        )

    def batches(self, accepts: Accepts) -> Iterator[Any]:
        """Of whichever kind the source has."""
        if self.source.items != "edges":
            yield from self.source.batches(accepts)
            return
        this_pass = self.start_pass(accepts)
        batches = map(this_pass.see, self.source.batches(self.asked_of_source(accepts)))
        held: deque[Batch | EventBatch] = deque()
        try:
            while self._may_decide and (len(held) < 2 or this_pass.listed <= HELD_UPDATES):
                batch = next(batches, None)
                if batch is None:
                    self._decide(this_pass.balance)
                else:
                    held.append(batch)
        except KeyboardInterrupt:
            if put_off_stop():  # a checkpoint waits for what has arrived
                yield from map(this_pass.apply, held)
            raise
        this_pass.counts_once = self.counts_once
        while held:
            yield this_pass.apply(held.popleft())
        yield from map(this_pass.apply, batches)
        self.end_pass(this_pass)
