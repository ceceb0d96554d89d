"""Edges held exactly, while that takes less room than the sketch."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpusketch.backends import Backend
from gpusketch.core.arrays import Array

MIN_PENDING = 2**12
MAX_RUNS = 256
SLICE = 2**21  # entries merged at once, which bounds the temporaries


@dataclass(frozen=True)
class Run:
    """Pairs (lower << 32 | higher), how many times each is present, and weights unless the sketch is unweighted."""

    pair: Array
    times: Array
    weight: Array

    def __len__(self) -> int:
        return len(self.pair)

    def take(self, which: Array) -> "Run":
        return Run(self.pair[which], self.times[which], None if self.weight is None else self.weight[which])

    def on(self, backend: Backend) -> "Run":
        return Run(
            backend.put(self.pair), backend.put(self.times), None if self.weight is None else backend.put(self.weight)
        )

    def ends(self) -> tuple[Array, Array]:
        return (self.pair >> 32).astype(np.int32), (self.pair & 0xFFFFFFFF).astype(np.int32)


@dataclass(frozen=True)
class Buffer:
    """Immutable, so that a failed insertion leaves the sketch's buffer as it was.

    `settled` is sorted, with each (pair, weight) once. `pending` waits until it is as long, so that sorting is
    amortised. A saved buffer keeps both, and so pours at the same moment as one that was never saved.
    """

    backend: Backend
    settled: Run
    pending: tuple[Run, ...] = ()

    @classmethod
    def empty(cls, backend: Backend, weighted: bool) -> "Buffer":
        nothing = backend.xp.zeros(0, dtype=np.int64)
        return cls(backend, Run(nothing, nothing, backend.xp.zeros(0) if weighted else None))

    @property
    def runs(self) -> tuple[Run, ...]:
        return self.settled, *self.pending

    def __len__(self) -> int:
        return sum(len(run) for run in self.runs)

    @property
    def nbytes(self) -> int:
        return len(self) * (16 if self.settled.weight is None else 24)

    def plus(self, run: Run, room: int) -> "Buffer":
        grown = Buffer(
            self.backend, self.settled, (*self.pending, self._sorted(run) if len(run) > MIN_PENDING else run)
        )
        if sum(len(run) for run in grown.pending) > max(len(self.settled), MIN_PENDING) or grown.nbytes > room:
            return Buffer(self.backend, grown.net())
        return (
            grown if len(grown.pending) < MAX_RUNS else Buffer(self.backend, self.settled, (self.join(grown.pending),))
        )

    def join(self, runs: tuple[Run, ...]) -> Run:
        concatenate = self.backend.xp.concatenate
        weight = None if self.settled.weight is None else concatenate([run.weight for run in runs])
        return Run(concatenate([run.pair for run in runs]), concatenate([run.times for run in runs]), weight)

    def net(self) -> Run:
        """What is left once insertions and deletions have cancelled."""
        if not self.pending:
            return self.settled
        xp, room, size = self.backend.xp, len(self), 0
        if room <= SLICE:
            return self._cancelled(self.join(self.runs))
        # Filled in place: joining the pieces at the end would hold the result twice.
        columns = [None if c is None else xp.empty(room, dtype=c.dtype) for c in vars(self.settled).values()]
        for piece in self.net_pieces(SLICE):
            for column, values in zip(columns, vars(piece).values(), strict=True):
                if column is not None:
                    column[size : size + len(piece)] = values
            size += len(piece)
        result = Run(*columns).take(slice(size))
        return result if 2 * size > room else self.join((result,))  # a copy frees the unused room

    def net_pieces(self, size: int) -> Iterator[Run]:
        """`net` in order, from at most about `size` entries at a time. No pair is split between two pieces."""
        xp, short = self.backend.xp, tuple(run for run in self.pending if len(run) <= MIN_PENDING)
        long = [run for run in self.pending if len(run) > MIN_PENDING]
        ordered = [self.settled, *map(self._sorted, [*long, self.join(short)] if short else long)]
        stride = max(min(size, SLICE) // (2 * len(ordered)), 1)
        marks = xp.sort(xp.concatenate([run.pair[::stride] for run in ordered]))
        fences = xp.unique(marks[len(ordered) :: len(ordered)])
        bounds = [[0, *xp.searchsorted(run.pair, fences).tolist(), len(run)] for run in ordered]
        for k in range(len(fences) + 1):
            parts = (run.take(slice(cuts[k], cuts[k + 1])) for run, cuts in zip(ordered, bounds, strict=True))
            yield self._cancelled(self.join(tuple(parts)))

    def _sorted(self, run: Run) -> Run:
        """Long runs are sorted as they arrive, so that merging them needs no second copy."""
        return run if bool((run.pair[1:] >= run.pair[:-1]).all()) else run.take(self.backend.xp.argsort(run.pair))

    def _cancelled(self, run: Run) -> Run:
        xp = self.backend.xp
        if not len(run):
            return run
        run = run.take(xp.argsort(run.pair, kind="stable"))
        differs = run.pair[1:] != run.pair[:-1]
        if run.weight is not None and not bool(differs.all()):
            run = run.take(xp.lexsort(xp.stack([run.weight.view(np.int64), run.pair])))
            differs |= run.weight[1:] != run.weight[:-1]
        last = xp.flatnonzero(xp.concatenate([differs, xp.ones(1, dtype=bool)]))
        times = xp.cumsum(run.times)[last]
        times[1:] = times[1:] - times[:-1]
        present = xp.flatnonzero(times)
        return Run(run.pair[last[present]], times[present], None if run.weight is None else run.weight[last[present]])
