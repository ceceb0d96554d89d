"""Updates that a sketch has taken, and has yet to fold."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from gpusketch.backends import Backend
from gpusketch.backends.ingest.forms import Entries, Lists
from gpusketch.core.arrays import Ints

SHORT_BATCH = 2**8  # entries
SHORT_BATCHES_JOINED = 2**8  # at once, so that single updates do not each keep an array


class LooseLists(NamedTuple):
    """Another sketch's, which are to be added or subtracted."""

    lists: Lists
    sign: int


@dataclass
class Inbox:
    """Its arrays are never changed, so they may be shared with another sketch's."""

    batches: deque[Entries] = field(default_factory=deque)
    waiting: int = 0  # entries in those
    runs: list[Any] = field(default_factory=list)  # entries that the backend has split
    split: int = 0  # entries in those
    loose: list[LooseLists] = field(default_factory=list)
    old_rows: Ints | None = None  # how many of each kind there were, if rows have been made since the last fold
    folded_shards: int = 0  # of the runs and the loose lists. It is 0 unless memory ran out during a fold
    _short: int = 0  # how many of the last batches are

    @property
    def needs_fold(self) -> bool:
        return bool(self.runs or self.loose) or self.old_rows is not None

    def copy(self) -> "Inbox":
        return replace(self, batches=self.batches.copy(), runs=self.runs.copy(), loose=self.loose.copy())

    def add(self, batches: Iterable[Entries]) -> None:
        for entries in batches:
            self.batches.append(entries)
            self.waiting += len(entries)
            self._short = self._short + 1 if len(entries) < SHORT_BATCH else 0

    def join_short(self, backend: Backend) -> None:
        count = min(self._short, len(self.batches))
        if count >= SHORT_BATCHES_JOINED:
            joined = Entries.join(backend, [self.batches[at] for at in range(-count, 0)])
            for _ in range(count):
                self.batches.pop()
            self.batches.append(joined)
            self._short = 0

    def first(self, most: int) -> list[Entries]:
        """So many entries, or all."""
        taken = []
        count = 0
        for entries in self.batches:
            if count >= most:
                break
            taken.append(entries.part(slice(most - count)))
            count += len(taken[-1])
        return taken

    def replace_first(self, count: int, run: object) -> None:
        """So many entries have been split into this run."""
        self.runs.append(run)
        self.split += count
        self.waiting -= count
        while count:
            entries = self.batches.popleft()
            if len(entries) > count:
                self.batches.appendleft(entries.part(slice(count, None)))
            count -= min(len(entries), count)
