"""The edges that a sketch holds exactly: those whose ends have no rows for them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Self

import numpy as np

from gpusketch.backends.entry_kernels import Coder, Entries
from gpusketch.core.arrays import Ints
from gpusketch.core.storage import State

SHORT_RUN = 2**12  # entries
SHORT_RUNS_JOINED = 64  # at once, so that many tiny batches stay cheap
WASTED_SHARE = 1 / 8  # of the list, in deletions and the insertions that they would cancel

Runs = tuple[Entries, ...]


def appended(xp: ModuleType, runs: Runs, run: Entries) -> Runs:
    if not len(run):
        return runs
    runs = (*runs, run)
    tail = runs[-SHORT_RUNS_JOINED:]
    if len(tail) < SHORT_RUNS_JOINED or any(len(short) > SHORT_RUN for short in tail):
        return runs
    return (*runs[:-SHORT_RUNS_JOINED], Entries.join(xp, tail))


def signed_run(coder: Coder, run: Entries, sign: int) -> Entries:
    """On the coder's backend, and negated if `sign` is."""
    run = run.on(coder.backend)
    return run if sign > 0 else replace(run, word=coder.coding.with_counts(run.word, -coder.coding.counts(run.word)))


def _sorted(xp: ModuleType, run: Entries, kind: str | None = None) -> Entries:
    if run.weight is None:
        return Entries(xp.sort(run.word, kind=kind), None)
    return run.take(xp.argsort(run.word, kind=kind))


def _totals(xp: ModuleType, counts: Ints, starts_group: np.ndarray, most: int) -> Ints:
    """Each group's total count, in as few of its places as hold it. The other places get 0."""
    firsts = xp.flatnonzero(starts_group)
    before = xp.concatenate([xp.zeros(1, dtype=np.int64), xp.cumsum(counts)])
    bounds = xp.concatenate([before[firsts], before[-1:]])
    group = xp.cumsum(starts_group) - 1
    total = (bounds[1:] - bounds[:-1])[group]
    rank = xp.arange(len(counts)) - firsts[group]
    return xp.where(total < 0, -1, 1) * xp.clip(xp.abs(total) - rank * most, 0, most)


def cancelled(coder: Coder, run: Entries) -> Entries:
    """A sorted run, with the counts of equal entries added up. It overwrites the run's arrays."""
    xp = coder.backend.xp
    coding = coder.coding
    is_repeat = (run.word[1:] ^ run.word[:-1]) <= coding.count_mask
    repeats = xp.flatnonzero(is_repeat)
    is_involved = (run.word & coding.count_mask) == 0
    is_involved[repeats] = True
    is_involved[repeats + 1] = True
    places = xp.flatnonzero(is_involved)
    if not len(places):
        return run

    involved = run.take(places)
    key = involved.word >> coding.count_bits
    differs = key[1:] != key[:-1]
    if run.weight is not None and involved.weight is not None:
        involved = involved.take(xp.lexsort(xp.stack([involved.weight.view(np.int64), key])))
        assert involved.weight is not None
        differs |= involved.weight[1:] != involved.weight[:-1]
        run.weight[places] = involved.weight
    starts_group = xp.concatenate([xp.ones(1, dtype=bool), differs])
    counts = _totals(xp, coding.counts(involved.word), starts_group, coding.max_count)
    run.word[places] = coding.with_counts(involved.word, counts)

    is_present = xp.ones(len(run), dtype=bool)
    is_present[places] = counts != 0
    return run.take(is_present)


@dataclass(frozen=True)
class EdgeList:
    """Immutable, so that a failed insertion leaves the sketch's list as it was.

    `settled` is sorted, and its insertions and deletions have cancelled. `pending` is in order of arrival.
    """

    coder: Coder
    settled: Entries
    pending: Runs = ()

    @classmethod
    def empty(cls, coder: Coder) -> Self:
        return cls(coder, coder.no_entries())

    @classmethod
    def from_arrays(cls, coder: Coder, arrays: State) -> Self:
        settled, pending = (Entries(**arrays[name]).on(coder.backend) for name in ("settled", "pending"))
        return cls(coder, settled, (pending,))

    def arrays(self) -> State:
        pending = Entries.join(self.coder.backend.xp, (self.coder.no_entries(), *self.pending))
        return {"settled": vars(self.settled), "pending": vars(pending)}

    @property
    def runs(self) -> Runs:
        return self.settled, *self.pending

    def __len__(self) -> int:
        return sum(len(run) for run in self.runs)

    @property
    def entry_bytes(self) -> int:
        return 8 if self.settled.weight is None else 16

    @property
    def nbytes(self) -> int:
        return len(self) * self.entry_bytes

    def plus(self, run: Entries) -> "EdgeList":
        return replace(self, pending=appended(self.coder.backend.xp, self.pending, run))

    def filtered(self, keep: Callable[[Entries], Entries]) -> "EdgeList":
        settled, *pending = map(keep, self.runs)
        return EdgeList(self.coder, settled, tuple(run for run in pending if len(run)))

    def is_untidy(self) -> bool:
        """Whether it has doubled since it was settled, or has many deletions waiting. Sorting is then amortised."""
        if len(self) >= 2 * len(self.settled):
            return True
        sign_bit = self.coder.coding.max_count + 1
        deletions = sum(int(self.coder.backend.xp.count_nonzero(run.word & sign_bit)) for run in self.pending)
        return 2 * deletions > WASTED_SHARE * len(self)

    def net(self) -> Entries:
        """What is left once insertions and deletions have cancelled, in order of pair."""
        if not self.pending:
            return self.settled
        xp = self.coder.backend.xp
        run = _sorted(xp, Entries.join(xp, self.pending))
        if len(self.settled):  # on the host, a stable sort merges two sorted runs in one pass
            run = _sorted(xp, Entries.join(xp, (self.settled, run)), kind="stable")
        return cancelled(self.coder, run)

    def tidied(self) -> "EdgeList":
        return EdgeList(self.coder, self.net())

    def net_parts(self, size: int) -> Iterator[Entries]:
        """`net`, about `size` entries at a time. No pair is split between two parts."""
        xp = self.coder.backend.xp
        net = self.net()
        below_pair = self.coder.coding.level_bits + self.coder.coding.count_bits
        first_words = (net.word[max(size, 1) :: max(size, 1)] >> below_pair) << below_pair
        bounds = [0, *xp.searchsorted(net.word, first_words).tolist(), len(net)]
        return (net.take(slice(start, stop)) for start, stop in zip(bounds, bounds[1:], strict=False))
