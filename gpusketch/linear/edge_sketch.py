"""Ingest, buffering and saved state for every linear sketch of a graph."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from gpusketch.backends.protocol import EncodedUpdates
from gpusketch.backends.updates import check_updates
from gpusketch.core.arrays import Array, slices
from gpusketch.core.errors import InputError
from gpusketch.core.layout import Layout
from gpusketch.core.storage import State
from gpusketch.linear.base import LinearSketch
from gpusketch.linear.state.buffer import SLICE, Buffer, Run
from gpusketch.linear.state.tables import Tables
from gpusketch.linear.state.weights import WeightCodec, check_in_range

POUR_AT = 0.9  # of the tables' size; at 1, a graph just that large would be sorted after every batch
MIN_ROOM = 2**16  # bytes of edges that are always held exactly


class EdgeSketch(LinearSketch):
    """Holds a `Buffer` or `Tables`, never both."""

    weight_range: tuple[float, float] | None = None

    def _start(self, layout: Layout, codec: WeightCodec, buffer: bool) -> None:
        self._layout, self._codec, self._buffers = layout, codec, bool(buffer)
        self._held: Buffer | Tables = Buffer.empty(self._backend, weighted=self.weight_range is not None)
        if not buffer:
            with self._working("making the sketch"):
                self._held = Tables(self._backend, layout)

    @property
    def nbytes(self) -> int:
        return self._held.nbytes if isinstance(self._held, Buffer) else self._layout.nbytes

    def insert(self, u: Any, v: Any, weight: Any = None) -> None:
        """Insert edges. Each argument is a scalar or an array. On CUDA this returns before the work is done."""
        self._apply(u, v, weight, None, 1)

    def delete(self, u: Any, v: Any, weight: Any = None) -> None:
        """Delete edges, naming the weights that they were inserted with."""
        self._apply(u, v, weight, None, -1)

    def update(self, u: Any, v: Any, delta: Any, weight: Any = None) -> None:
        """Insert where `delta` is +1 and delete where it is -1."""
        if delta is None:
            raise InputError("delta must be +1 (insert) or -1 (delete), not None")
        self._apply(u, v, weight, delta, 1)

    def _apply(self, u: Any, v: Any, weight: Any, delta: Any, sign: int) -> None:
        with self._working("taking a batch"):
            xp, u, v, weight, times, loops = check_updates(self._backend, self.n, u, v, weight, delta)
            if weight is None and self.weight_range is not None:
                weight = xp.ones(len(u))
            if weight is not None:
                self._check_weights(weight)
                if not bool(weight.all()):
                    times = (weight != 0) * (xp.ones(len(u), dtype=np.int64) if times is None else times)
            weight = None if self.weight_range is None else weight
            if isinstance(self._held, Tables):
                self._scatter(self._held, xp, u, v, weight, times, sign)
            else:
                self._hold(self._as_runs(xp, u, v, weight, times, sign))
            self._updates += len(u)
            self._loops += loops

    def _check_weights(self, weight: Array) -> None:
        check_in_range(weight, self.weight_range)

    def _scatter(self, tables: Tables, xp: Any, u: Array, v: Array, weight: Array, times: Array, sign: int) -> None:
        self._backend.ingest(
            tables.tensors,
            EncodedUpdates(u, v, None if weight is None else self._codec.encode(xp, weight), times, sign),
        )

    def _as_runs(self, xp: Any, u: Array, v: Array, weight: Array, times: Array, sign: int) -> Iterator[Run]:
        for piece in slices(len(u), SLICE):
            a, b = u[piece], v[piece]
            pair = xp.minimum(a, b).astype(np.int64) << 32 | xp.maximum(a, b)
            counts = xp.full(len(a), sign, dtype=np.int64) if times is None else sign * times[piece]
            yield Run(pair, counts, None if weight is None else weight[piece]).take(a != b)

    def _hold(self, runs: Iterator[Run]) -> None:
        """Add runs to the buffer, which becomes tables if it outgrows them. The state changes only at the end."""
        held, room = self._held, max(self._layout.nbytes, MIN_ROOM)
        for run in runs:
            if isinstance(held, Buffer):
                grown = held.plus(run.on(self._backend), room)
                if grown.pending or grown.nbytes <= POUR_AT * room:
                    held = grown
                    continue
                del grown  # the buffer, its merged copy and the tables would be three times the sketch
                held = self._poured(held)
            self._pour(run.on(self._backend), held, 1)
        self._held = held

    def _pour(self, run: Run, tables: Tables, sign: int) -> None:
        for piece in slices(len(run), SLICE):
            part = run.take(piece)
            self._scatter(tables, self._backend.xp, *part.ends(), part.weight, part.times, sign)

    def _poured(self, held: Buffer | Tables) -> Tables:
        if isinstance(held, Tables):
            return held
        tables = Tables(self._backend, self._layout)
        for run in held.runs:
            self._pour(run.on(self._backend), tables, 1)
        return tables

    def _add(self, other: Self, sign: int) -> None:
        if isinstance(self._held, Buffer) and isinstance(other._held, Buffer):
            self._hold(Run(run.pair, sign * run.times, run.weight) for run in other._held.runs)
        else:
            tables = self._poured(self._held)
            tables.add(self._poured(other._held), sign)
            self._held = tables

    def _same_contents(self, other: Self) -> bool:
        if isinstance(self._held, Buffer) and isinstance(other._held, Buffer):
            pairs = zip(
                vars(self._held.net()).values(), vars(other._held.net().on(self._backend)).values(), strict=True
            )
            return all(a is None or bool(self._backend.xp.array_equal(a, b)) for a, b in pairs)
        return self._poured(self._held).equals(self._poured(other._held))

    def _detach(self) -> None:
        if isinstance(self._held, Tables):
            original, self._held = self._held, Tables(self._backend, self._layout)
            self._held.add(original, 1)

    def _difference(self, other: Any, ignored: tuple[str, ...]) -> str | None:
        difference = super()._difference(other, ignored)
        if difference is None and self._layout != other._layout:
            return "their tables were laid out by different releases; sketch both inputs with one"
        return difference

    def _contents(self) -> State:
        held = self._held
        contents = held.arrays() if isinstance(held, Tables) else {"runs": [vars(run) for run in held.runs]}
        return {"layout": self._layout.words(), **contents}

    @classmethod
    def _blank(cls, state: State, backend: str) -> Self:
        arguments = {**state["settings"], "buffer": True, "backend": backend}  # so that no empty tables are made
        sketch = cls(**arguments)
        sketch._buffers = state["settings"]["buffer"]
        return sketch

    def _set_contents(self, contents: State) -> None:
        self._layout = Layout.from_words(contents["layout"])
        self._codec = WeightCodec(self._codec.lightest, self._codec.heaviest, self._layout.mantissa_bits)
        if "runs" in contents:
            settled, *pending = (Run(**run).on(self._backend) for run in contents["runs"])
            self._held = Buffer(self._backend, settled, tuple(pending))
        else:
            self._held = Tables(self._backend, self._layout, contents)
