"""Ingest and saved state for every linear sketch of a graph."""

import signal
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from gpusketch.backends import entry_kernels
from gpusketch.backends.entry_kernels import Coder
from gpusketch.backends.protocol import EncodedUpdates
from gpusketch.backends.updates import Updates, accepted_on_device, check_updates
from gpusketch.core.batch import Batch, EventBatch
from gpusketch.core.checks import WeightRange, admitted_by
from gpusketch.core.errors import InputError
from gpusketch.core.interrupts import uninterrupted
from gpusketch.core.layout import Layout
from gpusketch.core.storage import State
from gpusketch.linear.base import LinearSketch
from gpusketch.linear.state.legacy import buffered_updates
from gpusketch.linear.state.sizing import Plan, make_coding
from gpusketch.linear.state.store import FLUSHED_UPDATES, Policy, Store
from gpusketch.linear.state.tables import Tables, check_keys_fit
from gpusketch.linear.state.weights import WeightCodec, check_in_range
from gpusketch.summary import Accepts, Difference, Setting


def _weighed(updates: Updates, weight_range: WeightRange | None) -> Updates:
    if updates.weight is None:
        return updates
    check_in_range(updates.weight, weight_range)
    if bool(updates.weight.all()):
        return updates
    is_edge = (updates.weight != 0).astype(np.int64)
    return updates._replace(delta=is_edge if updates.delta is None else is_edge * updates.delta)


class EdgeSketch(LinearSketch[Batch | EventBatch]):
    _accepts = Accepts(any_weight=False)
    weight_range = Setting[WeightRange | None]()

    def __init__(
        self, plan: Plan, n: int, seed: int, backend: str, buffer: bool, weight_range: WeightRange | None = None
    ) -> None:
        super().__init__(n, seed, backend)
        self.weight_range = weight_range
        self._start(plan.layout, plan.codec, buffer)

    def _listed_whole(self) -> float:
        """No row is made while the list has no more entries than this."""
        return 0

    def _start(self, layout: Layout, codec: WeightCodec, buffer: bool) -> None:
        self._layout = layout
        self._codec = codec
        self._buffers = bool(buffer)
        with self._working("making the sketch"):
            self._store = self._empty_store()
            if not buffer:
                check_keys_fit(layout)
            if not buffer and not self._is_open_ended:
                self._store = replace(self._store, tables=Tables.full(self._backend, layout))

    @property
    def _is_open_ended(self) -> bool:
        """Whether it has far more levels than any one stream reaches."""
        return self._layout.events or self._codec.has_floor

    def _empty_store(self) -> Store:
        coder = Coder.of(self._backend, self._layout, make_coding(self._layout, self._codec))
        return Store.empty(coder, Policy(self._listed_whole(), at_once=not self._buffers))

    @contextmanager
    def _changing(self, doing: str) -> Iterator[None]:
        """Rows change in place just before the next store is assigned, and Ctrl-C must not come between."""
        with self._working(doing), uninterrupted(signal.SIGINT):
            yield

    def _flushed(self) -> Store:
        if self._store.waiting:
            with self._changing("taking a batch"):
                self._store = self._store.flushed()
        return self._store

    @property
    def nbytes(self) -> int:
        """The size of all the state that it holds, once every update has been worked in."""
        return self._flushed().nbytes

    def insert(
        self, u: ArrayLike, v: ArrayLike, weight: ArrayLike | None = None, event: ArrayLike | None = None
    ) -> None:
        """Insert edges. This may return before the work is done.

        Parameters
        ----------
        u, v : int or array_like of int
            The ends, by position.
        weight : float or array_like of float, optional
            By default 1.
        event : int or array_like of int, optional
            For a `GraphSketch` with ``events=True``: a 64-bit id, such as a row's number or a time, that tells a
            pair's updates apart.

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
        self._apply(u, v, weight, event, delta=None, sign=1)

    def delete(
        self, u: ArrayLike, v: ArrayLike, weight: ArrayLike | None = None, event: ArrayLike | None = None
    ) -> None:
        """Delete edges.

        Parameters
        ----------
        u, v : int or array_like of int
            The ends, by position.
        weight, event : optional
            Those that they were inserted with.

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
        self._apply(u, v, weight, event, delta=None, sign=-1)

    def update(
        self,
        u: ArrayLike,
        v: ArrayLike,
        delta: ArrayLike,
        weight: ArrayLike | None = None,
        event: ArrayLike | None = None,
    ) -> None:
        """Insert and delete edges in one batch.

        Parameters
        ----------
        u, v : int or array_like of int
            The ends, by position.
        delta : int or array_like of int
            +1 inserts, and -1 deletes.
        weight, event : optional
            As `insert` takes them.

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
        self._apply(u, v, weight, event, delta, sign=1)

    def _take(self, batch: Batch | EventBatch) -> None:
        event = batch.event if isinstance(batch, EventBatch) else None
        on_host = self._backend.xp is np  # there, a batch without deltas is half the size
        if on_host and len(batch.delta) and batch.delta.min() == batch.delta.max():
            self._apply(batch.u, batch.v, batch.weight, event, delta=None, sign=int(batch.delta[0]))
        else:
            self._apply(batch.u, batch.v, batch.weight, event, batch.delta, sign=1)

    def _apply(
        self,
        u: ArrayLike,
        v: ArrayLike,
        weight: ArrayLike | None,
        event: ArrayLike | None,
        delta: ArrayLike | None,
        sign: int,
    ) -> None:
        self._check_open("add to")
        if self._layout.events and event is None:
            raise InputError("this sketch takes events, so each update needs an id; give event=, such as row numbers")
        if event is not None and not self._layout.events:
            raise InputError("event ids need a GraphSketch that was made with events=True")
        with self._changing("taking a batch"):
            updates = self._checked(u, v, weight, event, delta)
            self._add_updates(self._keyed(updates), sign)
            self._count(len(updates.u), updates.loops)

    def _checked(
        self, u: ArrayLike, v: ArrayLike, weight: ArrayLike | None, event: ArrayLike | None, delta: ArrayLike | None
    ) -> Updates:
        """The updates with weights just if the sketch has them, and a delta of 0 where a weight was 0."""
        is_weighted = self.weight_range is not None or self._codec.has_floor
        if weight is None and is_weighted:
            weight = 1.0
        held = self._weights_held()
        updates = accepted_on_device(
            self._backend, self.n, admitted_by(held), u=u, v=v, weight=weight, delta=delta, event=event
        )
        if updates is None:
            updates = _weighed(check_updates(self._backend, self.n, u, v, weight, delta, event=event), held)
        return updates if is_weighted else updates._replace(weight=None)

    def _weights_held(self) -> WeightRange | None:
        return self.weight_range

    def _keyed(self, updates: Updates) -> Updates:
        """The updates to the graph that the layout is for."""
        return updates

    def _add_updates(self, updates: Updates, sign: int) -> None:
        store = self._store
        # A device needs no gathering, and nor does a batch that is large already.
        goes_straight = self._backend.xp is not np or len(updates.u) >= FLUSHED_UPDATES // 2
        if goes_straight and store.tables is not None and store.is_full and not self._is_open_ended:
            code = None
            if updates.weight is not None and updates.xp is self._backend.xp:
                code = entry_kernels.weight_codes(store.coder, weight=updates.weight)
            elif updates.weight is not None:  # the batch is too large for the device
                code = self._codec.encode(np, updates.weight)
            self._backend.ingest(store.tables.tensors, EncodedUpdates(updates.u, updates.v, code, updates.delta, sign))
        else:
            self._store = store.plus(entry_kernels.make_entries(store.coder, updates=updates, sign=sign))

    def _add(self, other: Self, sign: int) -> None:
        with self._changing("merging"):
            self._store = self._store.merged(other._store, sign)

    def _same_contents(self, other: Self) -> bool:
        with self._working("comparing"):
            return self._store.equals(other._store, self._codec)

    def _detach(self) -> None:
        self._store = self._store.copy()

    def _difference(self, other: object, ignored: Collection[str] = ()) -> Difference | None:
        found = super()._difference(other, ignored)
        if found is None and self._layout != cast(Self, other)._layout:
            return Difference("their tables were laid out by different releases", "sketch both inputs with one")
        return found

    def _contents(self) -> State:
        return {"layout": self._layout.words(), **self._flushed().arrays()}

    def _format_version(self) -> int:
        return 1 if self._flushed().is_full and not self._is_open_ended else 2

    @classmethod
    def _blank(cls, settings: State, backend: str) -> Self:
        sketch = super()._blank({**settings, "buffer": True}, backend)  # so that no empty tables are made
        sketch._buffers = settings["buffer"]
        return sketch

    def _set_contents(self, contents: State) -> None:
        self._layout = Layout.from_words(contents["layout"])
        self._codec = replace(self._codec, mantissa_bits=self._layout.mantissa_bits)
        self._store = self._empty_store()
        if "runs" in contents:
            self._add_updates(self._keyed(buffered_updates(contents, self._store.coder.coding.max_count)), sign=1)
        else:
            self._store = self._store.with_arrays(contents)
