"""The edges that a sketch holds exactly: those whose ends have no rows for them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gpusketch.backends import Backend, entry_kernels
from gpusketch.backends.entry_kernels import Coder, Entries
from gpusketch.core.hashing import make_rng
from gpusketch.core.storage import State

SHORT_RUN = 2**12  # entries
SHORT_RUNS_JOINED = 64  # at once, so that many tiny batches stay cheap
WASTED_SHARE = 1 / 8  # of the list, in entries that would cancel or add up
LONG_LIST = 2**21  # entries. Sorting more takes as long as making them did, so more waste is allowed
LONG_WASTED_SHARE = 1 / 4
SAMPLED_ONE_IN = 64  # a long list's waste then shows as a hundred pairs or more

Runs = tuple[Entries, ...]


def appended(backend: Backend, runs: Runs, run: Entries) -> Runs:
    if not len(run):
        return runs
    runs = (*runs, run)
    tail = runs[-SHORT_RUNS_JOINED:]
    if len(tail) < SHORT_RUNS_JOINED or any(len(short) > SHORT_RUN for short in tail):
        return runs
    return (*runs[:-SHORT_RUNS_JOINED], Entries.join(backend, tail))


def signed_run(coder: Coder, run: Entries, sign: int) -> Entries:
    """On the coder's backend, and negated if `sign` is."""
    run = run.on(coder.backend)
    return run if sign > 0 else replace(run, word=coder.coding.with_counts(run.word, -coder.coding.counts(run.word)))


def _sorted(backend: Backend, run: Entries) -> Entries:
    if run.weight is None:
        return Entries(backend.sort(run.word), None)
    return Entries(*backend.sort_with(run.word, run.weight))


def _order_by_weight(coder: Coder, run: Entries) -> None:
    """In place: where a pair has several weights on one level, bring the equal ones together."""
    backend = coder.backend
    if run.weight is None:
        return
    is_repeat = (run.word[1:] ^ run.word[:-1]) <= coder.coding.count_mask
    if not bool((is_repeat & (run.weight[1:] != run.weight[:-1])).any()):
        return
    is_involved = backend.xp.zeros(len(run), dtype=bool)
    is_involved[1:] = is_repeat
    is_involved[:-1] |= is_repeat
    places = backend.flatnonzero(is_involved)
    _, order = backend.sort_with(abs(run.weight[places]).view(np.int64), places)  # -0.0 has a sign bit
    _, order = backend.sort_with(run.word[order] >> coder.coding.count_bits, order)
    run.word[places] = run.word[order]
    run.weight[places] = run.weight[order]


def cancelled(coder: Coder, run: Entries) -> Entries:
    """A sorted run, with the counts of equal entries added up. It may reorder the run's own arrays."""
    _order_by_weight(coder, run)
    return entry_kernels.add_repeats(coder, entries=run)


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
        pending = Entries.join(self.coder.backend, (self.coder.no_entries(), *self.pending))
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
        return replace(self, pending=appended(self.coder.backend, self.pending, run))

    def in_few_runs(self) -> "EdgeList":
        """Work on a run makes the host wait for a device. A long list's runs are long, and not worth a copy."""
        if len(self.pending) < 2 or len(self) > LONG_LIST:
            return self
        return replace(self, pending=(Entries.join(self.coder.backend, self.pending),))

    def filtered(self, keep: Callable[[Entries], Entries]) -> "EdgeList":
        settled, *pending = map(keep, self.runs)
        return EdgeList(self.coder, settled, tuple(run for run in pending if len(run)))

    def has_doubled(self) -> bool:
        """Since it was settled. Sorting is then amortised."""
        return len(self) >= 2 * len(self.settled)

    def is_untidy(self) -> bool:
        """Whether adding up its equal entries would pay. A long list is judged by a sample."""
        backend = self.coder.backend
        if len(self) <= LONG_LIST:
            if self.has_doubled():
                return True
            sign_bit = self.coder.coding.max_count + 1
            deletions = sum(int(backend.xp.count_nonzero(run.word & sign_bit)) for run in self.pending)
            return 2 * deletions > WASTED_SHARE * len(self)

        rng = make_rng(len(self))
        places = (np.cumsum(rng.geometric(1 / SAMPLED_ONE_IN, len(run) // SAMPLED_ONE_IN + 1)) - 1 for run in self.runs)
        parts = (run.take(backend, backend.put(at[at < len(run)])) for run, at in zip(self.runs, places, strict=True))
        sample = _sorted(backend, Entries.join(backend, parts))
        is_repeat = (sample.word[1:] ^ sample.word[:-1]) <= self.coder.coding.count_mask
        if sample.weight is not None:
            is_repeat &= sample.weight[1:] == sample.weight[:-1]
        equal_pairs = int(is_repeat.sum()) * SAMPLED_ONE_IN**2
        has_triple = bool((is_repeat[1:] & is_repeat[:-1]).any())
        has_grown = len(self) - len(self.settled) > WASTED_SHARE * len(self)
        is_wasteful = has_grown and 2 * equal_pairs > LONG_WASTED_SHARE * len(self)
        return is_wasteful or (has_triple and self.has_doubled())

    def net(self) -> Entries:
        """What is left once insertions and deletions have cancelled, in order of pair."""
        if not self.pending:
            return self.settled
        backend = self.coder.backend
        return cancelled(self.coder, _sorted(backend, Entries.join(backend, self.runs)))

    def tidied(self) -> "EdgeList":
        return EdgeList(self.coder, self.net())

    def net_parts(self, size: int) -> Iterator[Entries]:
        """`net`, about `size` entries at a time. No pair is split between two parts."""
        backend = self.coder.backend
        net = self.net()
        below_pair = self.coder.coding.level_bits + self.coder.coding.count_bits
        first_words = (net.word[max(size, 1) :: max(size, 1)] >> below_pair) << below_pair
        bounds = [0, *backend.xp.searchsorted(net.word, first_words).tolist(), len(net)]
        return (net.take(backend, slice(start, stop)) for start, stop in zip(bounds, bounds[1:], strict=False))
