"""Ingest and saved state for every linear sketch of a graph."""

import signal
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Self, cast

from numpy.typing import ArrayLike

from gpusketch.backends.ingest.forms import Coder
from gpusketch.core.batch import Batch, EventBatch
from gpusketch.core.checks import WeightRange
from gpusketch.core.errors import InputError
from gpusketch.core.interrupts import uninterrupted
from gpusketch.core.layout import Layout
from gpusketch.core.storage import State
from gpusketch.linear.base import LinearSketch
from gpusketch.linear.state import legacy, saving
from gpusketch.linear.state.batches import CheckedBatch, checked_batch
from gpusketch.linear.state.comparing import are_equal
from gpusketch.linear.state.policy import Policy
from gpusketch.linear.state.rows import Rows, check_keys_fit, check_octaves_fit
from gpusketch.linear.state.sizing import Plan, make_coding
from gpusketch.linear.state.store import Store
from gpusketch.linear.state.weights import WeightCodec
from gpusketch.summary import Accepts, Difference, Setting


class EdgeSketch(LinearSketch[Batch | EventBatch]):
    _accepts = Accepts(any_weight=False)
    weight_range = Setting[WeightRange | None]()

    def __init__(
        self, plan: Plan, n: int, seed: int, backend: str, buffer: bool, weight_range: WeightRange | None = None
    ) -> None:
        super().__init__(n, seed, backend)
        self.weight_range = weight_range
        self._start(plan.layout, plan.codec, buffer)

    def _whole_edges(self) -> float:
        """A graph with no more edges than this for each vertex comes back whole."""
        return 0

    def _start(self, layout: Layout, codec: WeightCodec, buffer: bool) -> None:
        self._layout = layout
        self._codec = codec
        self._buffers = bool(buffer)
        with self._working("making the sketch"):
            coder = self._new_coder()
            if not buffer:
                check_keys_fit(layout)
            if not buffer and not codec.has_floor:
                check_octaves_fit(coder, codec.octaves)
            is_open_ended = layout.events or codec.has_floor  # it has far more levels than any one stream reaches
            starts_full = not buffer and not is_open_ended
            self._store = self._new_store(coder, Rows.full(self._backend, layout) if starts_full else None)

    def _new_coder(self) -> Coder:
        return Coder.of(self._backend, self._layout, make_coding(self._layout, self._codec))

    def _new_store(self, coder: Coder, rows: Rows | None = None) -> Store:
        return Store(coder, Policy(self._whole_edges(), at_once=not self._buffers), rows)

    @contextmanager
    def _changing(self, doing: str) -> Iterator[None]:
        """A store's rows change just before it notes that, and Ctrl-C must not come between."""
        with self._working(doing), uninterrupted(signal.SIGINT):
            yield

    def _settled(self) -> Store:
        with self._changing("taking a batch"):
            self._store.settle()
        return self._store

    @property
    def nbytes(self) -> int:
        """The size of all the state that it holds, once every update has been worked in."""
        return self._settled().nbytes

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
            batch = self._checked(sign, u=u, v=v, weight=weight, delta=delta, event=event)
            self._store.add(batch.parts)
            self._count(batch.updates, batch.loops)

    def _checked(self, sign: int, **columns: ArrayLike | None) -> CheckedBatch:
        return checked_batch(self._store.coder, self.weight_range, sign, **columns)

    def _add(self, other: Self, sign: int) -> None:
        with self._changing("merging"):
            self._store.merge(other._store, sign)

    def _same_contents(self, other: Self) -> bool:
        with self._changing("comparing"):
            return are_equal(self._store, other._store)

    def _detach(self) -> None:
        self._store = self._store.copy()

    def _difference(self, other: object, ignored: Collection[str] = ()) -> Difference | None:
        found = super()._difference(other, ignored)
        if found is None and self._layout != cast(Self, other)._layout:
            return Difference("their tables were laid out by different releases", "sketch both inputs with one")
        return found

    def _saved_store(self) -> Store:
        """A checkpoint makes no rows. The stream would else go on differently for having had one."""
        progress = self._origin.progress
        if progress is None or progress["done"]:
            return self._settled()
        with self._changing("taking a batch"):
            self._store.flush()
        return self._store

    def _contents(self) -> State:
        return {"layout": self._layout.words(), **saving.arrays_of(self._saved_store())}

    def _format_version(self) -> int:
        return saving.version_of(self._saved_store())

    @classmethod
    def _blank(cls, settings: State, backend: str) -> Self:
        sketch = super()._blank({**settings, "buffer": True}, backend)  # so that no empty tables are made
        sketch._buffers = settings["buffer"]
        return sketch

    def _set_contents(self, contents: State) -> None:
        self._layout = Layout.from_words(contents["layout"])
        self._codec = replace(self._codec, mantissa_bits=self._layout.mantissa_bits)
        self._store = self._new_store(self._new_coder())
        saving.fill(self._store, contents, self._keyed)

    def _keyed(self, edges: legacy.CountedEdges) -> legacy.CountedEdges:
        """A buffer of format version 1, as edges of the graph that the layout is for."""
        return edges
