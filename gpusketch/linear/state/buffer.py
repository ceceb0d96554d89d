"""Edges held exactly, while that takes less room than the sketch."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Self

import numpy as np

from gpusketch.backends import Backend
from gpusketch.backends.updates import Updates
from gpusketch.core.arrays import Floats, Ints, Selection, slices
from gpusketch.core.storage import State

SHORT_RUN = 2**12  # entries that are not worth sorting alone
MAX_RUNS = 256  # more are joined, so that many tiny batches stay cheap to save and merge
SLICE = 2**21  # entries merged at once, which bounds the temporaries


@dataclass(frozen=True)
class Run:
    """Pairs (lower << 32 | higher), each one's multiplicity, and weights unless the sketch is unweighted."""

    pair: Ints
    multiplicity: Ints
    weight: Floats | None

    def __len__(self) -> int:
        return len(self.pair)

    def columns(self) -> list[np.ndarray]:
        return [self.pair, self.multiplicity] + ([] if self.weight is None else [self.weight])

    @classmethod
    def of(cls, columns: Iterable[np.ndarray]) -> Self:
        pair, multiplicity, *weight = columns
        return cls(pair, multiplicity, weight[0] if weight else None)

    def take(self, which: Selection) -> "Run":
        return Run.of(column[which] for column in self.columns())

    def on(self, backend: Backend) -> "Run":
        return Run.of(backend.put(column) for column in self.columns())

    def ends(self) -> tuple[Ints, Ints]:
        return (self.pair >> 32).astype(np.int32), (self.pair & 0xFFFFFFFF).astype(np.int32)

    def updates_on(self, backend: Backend) -> Updates:
        run = self.on(backend)
        return Updates(backend.xp, *run.ends(), weight=run.weight, delta=run.multiplicity, loops=0)


def runs_of(updates: Updates, sign: int) -> Iterator[Run]:
    """Without the loops."""
    xp = updates.xp
    for part in slices(len(updates.u), SLICE):
        u = updates.u[part]
        v = updates.v[part]
        pair = (xp.minimum(u, v).astype(np.int64) << 32) | xp.maximum(u, v)
        multiplicity = xp.full(len(u), sign, dtype=np.int64) if updates.delta is None else sign * updates.delta[part]
        weight = None if updates.weight is None else updates.weight[part]
        yield Run(pair, multiplicity, weight).take(u != v)


def _join(xp: ModuleType, runs: Iterable[Run]) -> Run:
    return Run.of(xp.concatenate(columns) for columns in zip(*(run.columns() for run in runs), strict=True))


def _sorted(xp: ModuleType, run: Run) -> Run:
    return run if bool((run.pair[1:] >= run.pair[:-1]).all()) else run.take(xp.argsort(run.pair))


def _cancelled(xp: ModuleType, run: Run) -> Run:
    """Sorted, with each (pair, weight) once, and without those whose multiplicities add up to 0."""
    if not len(run):
        return run
    run = run.take(xp.argsort(run.pair, kind="stable"))
    differs = run.pair[1:] != run.pair[:-1]
    if run.weight is not None and not bool(differs.all()):
        by_weight = xp.lexsort(xp.stack([run.weight.view(np.int64), run.pair]))
        weight = run.weight[by_weight]
        run = Run(run.pair, run.multiplicity[by_weight], weight)
        differs |= weight[1:] != weight[:-1]
    last_of_each = xp.flatnonzero(xp.concatenate([differs, xp.ones(1, dtype=bool)]))
    total = xp.cumsum(run.multiplicity)[last_of_each]
    total[1:] = total[1:] - total[:-1]
    present = xp.flatnonzero(total)
    kept = last_of_each[present]
    return Run(run.pair[kept], total[present], None if run.weight is None else run.weight[kept])


@dataclass(frozen=True)
class Buffer:
    """Immutable, so that a failed insertion leaves the sketch's buffer as it was.

    `settled` is sorted, with each (pair, weight) once. `pending` waits until it is as long, so that sorting is
    amortised. A saved buffer keeps both, and so becomes tables at the same moment as one that was never saved.
    """

    backend: Backend
    settled: Run
    pending: tuple[Run, ...] = ()

    @classmethod
    def empty(cls, backend: Backend, weighted: bool) -> Self:
        nothing = backend.xp.zeros(0, dtype=np.int64)
        return cls(backend, Run(nothing, nothing, backend.xp.zeros(0) if weighted else None))

    @classmethod
    def from_arrays(cls, backend: Backend, arrays: State) -> Self:
        settled, *pending = (Run(run["pair"], run["times"], run["weight"]).on(backend) for run in arrays["runs"])
        return cls(backend, settled, tuple(pending))

    def arrays(self) -> State:
        return {"runs": [{"pair": run.pair, "times": run.multiplicity, "weight": run.weight} for run in self.runs]}

    @property
    def runs(self) -> tuple[Run, ...]:
        return self.settled, *self.pending

    def __len__(self) -> int:
        return sum(len(run) for run in self.runs)

    @property
    def nbytes(self) -> int:
        return len(self) * 8 * len(self.settled.columns())

    def equals(self, other: "Buffer") -> bool:
        pairs = zip(self.net().columns(), other.net().on(self.backend).columns(), strict=True)
        return all(bool(self.backend.xp.array_equal(mine, theirs)) for mine, theirs in pairs)

    def plus(self, run: Run, room: float = math.inf) -> "Buffer":
        """With one more run. Everything is settled if that passes `room` bytes."""
        xp = self.backend.xp
        if len(run) > SHORT_RUN:  # sorted as it arrives, so that merging needs no second copy
            run = _sorted(xp, run)
        grown = replace(self, pending=(*self.pending, run))
        waiting = len(grown) - len(self.settled)
        if waiting > max(len(self.settled), SHORT_RUN) or grown.nbytes > room:
            return Buffer(self.backend, grown.net())
        return grown if len(grown.pending) < MAX_RUNS else replace(self, pending=(_join(xp, grown.pending),))

    def net(self) -> Run:
        """What is left once insertions and deletions have cancelled."""
        xp = self.backend.xp
        if not self.pending:
            return self.settled
        if len(self) <= SLICE:
            return _cancelled(xp, _join(xp, self.runs))
        # Filled in place: joining the parts at the end would hold the result twice.
        columns = [xp.empty(len(self), dtype=column.dtype) for column in self.settled.columns()]
        size = 0
        for part in self.net_parts(SLICE):
            for column, values in zip(columns, part.columns(), strict=True):
                column[size : size + len(part)] = values
            size += len(part)
        mostly_unused = 2 * size <= len(self)
        return Run.of(column[:size].copy() if mostly_unused else column[:size] for column in columns)

    def net_parts(self, size: int) -> Iterator[Run]:
        """`net` in order, from at most about `size` entries at a time. No pair is split between two parts."""
        xp = self.backend.xp
        pending = [run for run in self.pending if len(run) > SHORT_RUN]
        if short := [run for run in self.pending if len(run) <= SHORT_RUN]:
            pending.append(_join(xp, short))
        runs = [self.settled, *(_sorted(xp, run) for run in pending)]

        # As in a sample sort: evenly spaced pairs from every run give splitters with few entries between them.
        stride = max(min(size, SLICE) // (2 * len(runs)), 1)
        samples = xp.sort(xp.concatenate([run.pair[::stride] for run in runs]))
        splitters = xp.unique(samples[len(runs) :: len(runs)])
        bounds = [[0, *xp.searchsorted(run.pair, splitters).tolist(), len(run)] for run in runs]
        for at in range(len(splitters) + 1):
            parts = (run.take(slice(ends[at], ends[at + 1])) for run, ends in zip(runs, bounds, strict=True))
            yield _cancelled(xp, _join(xp, parts))
