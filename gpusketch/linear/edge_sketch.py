"""Ingest, buffering and saved state for every linear sketch of a graph."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from gpusketch.backends.protocol import EncodedUpdates
from gpusketch.backends.updates import Updates, check_updates
from gpusketch.core.arrays import Floats, slices
from gpusketch.core.batch import Batch
from gpusketch.core.checks import WeightRange
from gpusketch.core.errors import InputError
from gpusketch.core.layout import Layout
from gpusketch.core.storage import State
from gpusketch.linear.base import LinearSketch
from gpusketch.linear.state.buffer import SLICE, Buffer, Run, runs_of
from gpusketch.linear.state.sizing import Plan
from gpusketch.linear.state.tables import Tables
from gpusketch.linear.state.weights import WeightCodec, check_in_range
from gpusketch.summary import Accepts, Difference, Setting

MAX_BUFFER_SHARE = 0.9  # of the tables' size; at 1, a graph just that large would be sorted after every batch
MIN_BUFFER_BYTES = 2**16  # so that a tiny graph is always held exactly


class EdgeSketch(LinearSketch[Batch]):
    """Holds a `Buffer` or `Tables`, never both."""

    _accepts = Accepts(any_weight=False)
    weight_range = Setting[WeightRange | None]()

    def __init__(
        self, plan: Plan, n: int, seed: int, backend: str, buffer: bool, weight_range: WeightRange | None = None
    ) -> None:
        super().__init__(n, seed, backend)
        self.weight_range = weight_range
        self._start(plan.layout, plan.codec, buffer)

    def _start(self, layout: Layout, codec: WeightCodec, buffer: bool) -> None:
        self._layout = layout
        self._codec = codec
        self._buffers = bool(buffer)
        self._held: Buffer | Tables = Buffer.empty(self._backend, weighted=self.weight_range is not None)
        if not buffer:
            with self._working("making the sketch"):
                self._held = Tables(self._backend, layout)

    @property
    def nbytes(self) -> int:
        """The size of all the state that it holds."""
        return self._held.nbytes if isinstance(self._held, Buffer) else self._layout.nbytes

    def insert(self, u: ArrayLike, v: ArrayLike, weight: ArrayLike | None = None) -> None:
        """Insert edges. On CUDA this returns before the work is done.

        Parameters
        ----------
        u, v : int or array_like of int
            The ends, by position.
        weight : float or array_like of float, optional
            By default 1.

        Raises
        ------
        InputError
            If an id or a weight is out of range, or the lengths differ. The sketch is then as it was.

        Examples
        --------
        >>> sketch = gs.GraphSketch(3, weight_range=(1, 5))
        >>> sketch.insert([0, 1], [1, 2], [5, 2])
        >>> sketch.sparsify().weight.tolist()
        [5.0, 2.0]
        """
        self._apply(u, v, weight, delta=None, sign=1)

    def delete(self, u: ArrayLike, v: ArrayLike, weight: ArrayLike | None = None) -> None:
        """Delete edges.

        Parameters
        ----------
        u, v : int or array_like of int
            The ends, by position.
        weight : float or array_like of float, optional
            The weights that they were inserted with.

        Raises
        ------
        InputError
            As `insert` does. An absent edge shows only in recovery.

        Examples
        --------
        >>> sketch = gs.GraphSketch(3)
        >>> sketch.insert([0, 1], [1, 2])
        >>> sketch.delete(1, 0)
        >>> sketch.sparsify().v.tolist()
        [2]
        """
        self._apply(u, v, weight, delta=None, sign=-1)

    def update(self, u: ArrayLike, v: ArrayLike, delta: ArrayLike, weight: ArrayLike | None = None) -> None:
        """Insert and delete edges in one batch.

        Parameters
        ----------
        u, v : int or array_like of int
            The ends, by position.
        delta : int or array_like of int
            +1 inserts, and -1 deletes.
        weight : float or array_like of float, optional
            By default 1.

        Raises
        ------
        InputError
            As `insert` does, or if a delta is neither +1 nor -1.

        Examples
        --------
        >>> sketch = gs.GraphSketch(3)
        >>> sketch.update([0, 1, 0], [1, 2, 1], [1, 1, -1])
        >>> sketch.sparsify().v.tolist()
        [2]
        """
        if delta is None:
            raise InputError("delta must be +1 (insert) or -1 (delete), not None")
        self._apply(u, v, weight, delta, sign=1)

    def _take(self, batch: Batch) -> None:
        if len(batch.delta) and batch.delta.min() == batch.delta.max():  # without deltas, a batch is half the size
            self._apply(batch.u, batch.v, batch.weight, delta=None, sign=int(batch.delta[0]))
        else:
            self.update(*batch)

    def _apply(self, u: ArrayLike, v: ArrayLike, weight: ArrayLike | None, delta: ArrayLike | None, sign: int) -> None:
        self._check_open("add to")
        with self._working("taking a batch"):
            updates = self._weighed(check_updates(self._backend, self.n, u, v, weight, delta))
            if isinstance(self._held, Tables):
                self._scatter(self._held, updates, sign)
            else:
                self._hold(runs_of(updates, sign))
            self._count(len(updates.u), updates.loops)

    def _weighed(self, updates: Updates) -> Updates:
        """The updates with weights just if the sketch has them, and a delta of 0 where a weight was 0."""
        weight = updates.weight
        delta = updates.delta
        if weight is None and self.weight_range is not None:
            weight = updates.xp.ones(len(updates.u))
        if weight is not None:
            self._check_weights(weight)
            if not bool(weight.all()):
                is_edge = (weight != 0).astype(np.int64)
                delta = is_edge if delta is None else is_edge * delta
        return updates._replace(weight=None if self.weight_range is None else weight, delta=delta)

    def _check_weights(self, weight: Floats) -> None:
        check_in_range(weight, self.weight_range)

    def _scatter(self, tables: Tables, updates: Updates, sign: int) -> None:
        code = None if updates.weight is None else self._codec.encode(updates.xp, updates.weight)
        self._backend.ingest(tables.tensors, EncodedUpdates(updates.u, updates.v, code, updates.delta, sign))

    def _scatter_run(self, tables: Tables, run: Run) -> None:
        for part in slices(len(run), SLICE):
            self._scatter(tables, run.take(part).updates_on(self._backend), 1)

    def _hold(self, runs: Iterable[Run]) -> None:
        """Add runs to the buffer, which becomes tables if it outgrows them. The state changes only at the end."""
        held = self._held
        room = max(self._layout.nbytes, MIN_BUFFER_BYTES)
        for run in runs:
            if isinstance(held, Buffer):
                grown = held.plus(run.on(self._backend), room)
                if grown.pending or grown.nbytes <= MAX_BUFFER_SHARE * room:
                    held = grown
                    continue
                del grown  # the buffer, its merged copy and the tables would be three times the sketch
                held = self._as_tables(held)
            self._scatter_run(held, run)
        self._held = held

    def _as_tables(self, held: Buffer | Tables) -> Tables:
        if isinstance(held, Tables):
            return held
        tables = Tables(self._backend, self._layout)
        for run in held.runs:
            self._scatter_run(tables, run)
        return tables

    def _add(self, other: Self, sign: int) -> None:
        if isinstance(self._held, Buffer) and isinstance(other._held, Buffer):
            self._hold(replace(run, multiplicity=sign * run.multiplicity) for run in other._held.runs)
        else:
            tables = self._as_tables(self._held)
            tables.add(self._as_tables(other._held), sign)
            self._held = tables

    def _same_contents(self, other: Self) -> bool:
        if isinstance(self._held, Buffer) and isinstance(other._held, Buffer):
            return self._held.equals(other._held)
        return self._as_tables(self._held).equals(self._as_tables(other._held))

    def _detach(self) -> None:
        if isinstance(self._held, Tables):  # a buffer is immutable
            tables = Tables(self._backend, self._layout)
            tables.add(self._held, 1)
            self._held = tables

    def _difference(self, other: object, ignored: Collection[str] = ()) -> Difference | None:
        found = super()._difference(other, ignored)
        if found is None and self._layout != cast(Self, other)._layout:
            return Difference("their tables were laid out by different releases", "sketch both inputs with one")
        return found

    def _contents(self) -> State:
        return {"layout": self._layout.words(), **self._held.arrays()}

    @classmethod
    def _blank(cls, settings: State, backend: str) -> Self:
        sketch = super()._blank({**settings, "buffer": True}, backend)  # so that no empty tables are made
        sketch._buffers = settings["buffer"]
        return sketch

    def _set_contents(self, contents: State) -> None:
        self._layout = Layout.from_words(contents["layout"])
        self._codec = replace(self._codec, mantissa_bits=self._layout.mantissa_bits)
        if "runs" in contents:
            self._held = Buffer.from_arrays(self._backend, contents)
        else:
            self._held = Tables(self._backend, self._layout, contents)
