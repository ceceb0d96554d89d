"""All that a linear graph sketch holds: a list of edges, and rows on demand.

An edge is listed unless both its ends have a row on its level, and on its plane of counters. Only the storage depends
on which rows exist: with every row made, the tensors are the same.

Updates first wait in an inbox. *Flushing* sends each to the list or the rows, and may be done at any time. A *review*
also tidies the list and makes new rows. Reviews come after set numbers of updates, so that a sketch which was saved, or
asked for a result, goes on just as one that was not.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gpusketch.backends import Backend, entry_kernels
from gpusketch.backends.entry_kernels import Coder, Entries
from gpusketch.core.arrays import Mask
from gpusketch.core.layout import MAX_KEY_BITS
from gpusketch.core.storage import State
from gpusketch.linear.state import demand
from gpusketch.linear.state.edge_list import EdgeList, Runs, appended, cancelled, signed_run
from gpusketch.linear.state.faint import FaintCounts
from gpusketch.linear.state.tables import RowSet, Tables
from gpusketch.linear.state.weights import WeightCodec, decode_weights

GROWTH_BETWEEN_REVIEWS = 1 / 5  # of the state. A sorted stream shows its degrees only in its last quarter
MIN_REVIEW_UPDATES = 2**12
FLUSHED_UPDATES = 2**23  # some 60 for each of 131,072 vertices, which then share most cache lines of a row
CHURN_ALLOWANCE = 1.5  # a graph that would come back whole stays listed while it swells to this many times its size
FULL_SHARE = 0.8  # of the full tables' size. A larger state could outgrow them before the next review
MIN_FULL_BYTES = 2**16  # so that a tiny graph is always held exactly


@dataclass(frozen=True)
class Policy:
    """When rows are made."""

    listed_whole: float  # entries: no row is made for a shorter list
    at_once: bool  # a layer gets all its rows as soon as an update reaches it


@dataclass(frozen=True)
class Store:
    """A method returns the next store. It adds to this one's rows only as its last step, which cannot fail."""

    policy: Policy
    listed: EdgeList
    tables: Tables | None = None
    faint: FaintCounts | None = None
    inbox: Runs = ()
    waiting: int = 0  # entries in the inbox
    until_review: int = MIN_REVIEW_UPDATES

    @classmethod
    def empty(cls, coder: Coder, policy: Policy) -> Self:
        faint = FaintCounts.empty(coder.backend, coder.layout.n) if coder.coding.has_floor else None
        return cls(policy, EdgeList.empty(coder), faint=faint)

    @property
    def coder(self) -> Coder:
        return self.listed.coder

    @property
    def backend(self) -> Backend:
        return self.coder.backend

    @property
    def is_full(self) -> bool:
        return self.tables is not None and self.tables.is_full

    @property
    def nbytes(self) -> int:
        parts = (self.listed, self.tables, self.faint)
        return self.waiting * self.listed.entry_bytes + sum(part.nbytes for part in parts if part is not None)

    def arrays(self) -> State:
        """Of a flushed store. With every row, they are those of format version 1."""
        if self.tables is not None and self.is_full and self.faint is None:
            return self.tables.arrays()
        return {
            "list": self.listed.arrays(),
            "rows": None if self.tables is None else self.tables.arrays(),
            "faint": None if self.faint is None else vars(self.faint),
            "until_review": self.until_review,
        }

    def with_arrays(self, arrays: State) -> "Store":
        layout = self.coder.layout
        if "list" not in arrays:
            return replace(self, tables=Tables.full(self.backend, layout, arrays))
        return Store(
            self.policy,
            EdgeList.from_arrays(self.coder, arrays["list"]),
            arrays["rows"] and Tables.from_arrays(self.backend, layout, arrays["rows"]),
            arrays["faint"] and FaintCounts.from_arrays(self.backend, arrays["faint"]),
            until_review=arrays["until_review"],
        )

    def copy(self) -> "Store":
        return replace(self, tables=self.tables and self.tables.copy())

    def plus(self, entries: Entries) -> "Store":
        grown = replace(
            self,
            inbox=appended(self.backend, self.inbox, entries),
            waiting=self.waiting + len(entries),
            until_review=self.until_review - len(entries),
        )
        if grown.until_review <= 0:
            return grown.flushed(review=True)
        return grown.flushed() if grown.waiting >= FLUSHED_UPDATES else grown

    def flushed(self, review: bool = False) -> "Store":
        if not self.inbox and not review:
            return self
        arrived = Entries.join(self.backend, (self.coder.no_entries(), *self.inbox))
        faint = self.faint and self.faint.after(self.coder, arrived)
        staying, moves = self._routed(arrived, self.tables)
        store = replace(self, listed=self.listed.plus(staying), faint=faint, inbox=(), waiting=0)
        if self.policy.at_once and not self.is_full:
            store = store._with_rows(demand.whole_layers)
        if review:
            store = store._reviewed()
        if self.tables is not None and store.tables is not None:
            entry_kernels.ingest_entries(self.coder, entries=arrived, which=moves, tensors=store.tables.tensors)
        return store

    def _routed(self, entries: Entries, tables: Tables | None) -> tuple[Entries, Mask | None]:
        """Those that stay in the list; and which of them all these tables take, or None for every one."""
        backend = self.backend
        if tables is None:
            is_edge = (entries.word & self.coder.coding.count_mask) != 0
            is_whole = backend.xp is np and is_edge.all()  # on a device, asking costs as much as taking
            return entries if is_whole else entries.take(backend, is_edge), None
        if not tables.is_full:
            moves, stays = tables.row_set().router(self.coder)(entries)
        elif self.faint is not None:  # some may be too heavy for a key
            moves, stays = entry_kernels.route_entries(self.coder, entries=entries, has_cells=None, has_counters=None)
        else:
            return self.coder.no_entries(), None
        return entries.take(backend, stays), moves

    def _row_set(self) -> RowSet:
        return RowSet.empty(self.backend.xp, self.coder.layout.n) if self.tables is None else self.tables.row_set()

    def _moved_into(self, tables: Tables) -> "Store":
        """With these new tables, which take the listed edges that they have rows for."""

        def move(run: Entries) -> Entries:
            staying, moves = self._routed(run, tables)
            entry_kernels.ingest_entries(self.coder, entries=run, which=moves, tensors=tables.tensors)
            return staying

        return replace(self, listed=self.listed.filtered(move), tables=tables)

    def _new_tables(self, rows: RowSet | None) -> Tables:
        """A copy of this store's, with these rows; or with all."""
        layout = self.coder.layout
        tables = Tables.full(self.backend, layout) if rows is None else Tables.with_rows(self.backend, layout, rows)
        return tables if self.tables is None else tables.fill(self.tables)

    def _with_rows(self, choose: Callable[[EdgeList, RowSet], RowSet]) -> "Store":
        """`choose` takes the list and the existing rows, and gives all the rows to have."""
        existing = self._row_set()
        rows = choose(self.listed, existing)
        return self._moved_into(self._new_tables(rows)) if rows.adds_to(existing) else self

    def poured(self) -> "Store":
        """With every row. The store must be flushed."""
        return self if self.is_full else self._moved_into(self._new_tables(None))

    def _reviewed(self) -> "Store":
        listed = self.listed.in_few_runs()
        store = replace(self, listed=listed)
        may_pass_limit = self.tables is None and len(listed.settled) <= self.policy.listed_whole < len(listed)
        if listed.pending and (may_pass_limit or listed.is_untidy()):
            store = replace(self, listed=listed.tidied())
        if not self.is_full and not self.policy.at_once and self.coder.layout.key_bits <= MAX_KEY_BITS:
            store = store._grown()
        room = int(GROWTH_BETWEEN_REVIEWS * store.nbytes) // listed.entry_bytes
        return replace(store, until_review=max(room, MIN_REVIEW_UPDATES))

    def _grown(self) -> "Store":
        listed = self.listed
        store = self
        is_whole = self.tables is None and len(listed.settled) <= self.policy.listed_whole
        if not is_whole and (self.tables is not None or not demand.is_much_repeated(listed)):
            store = self._with_rows(functools.partial(demand.rows_worth_having, state_bytes=self.nbytes))
        if is_whole or store.nbytes <= max(FULL_SHARE * self.coder.layout.nbytes, MIN_FULL_BYTES):
            return store
        return store.poured()

    def merged(self, other: "Store", sign: int) -> "Store":
        """The other's updates added or subtracted. It may be on another backend."""
        coder = self.coder
        inbox = (*self.inbox, *(signed_run(coder, run, sign) for run in other.inbox))
        pending = (*self.listed.pending, *(signed_run(coder, run, sign) for run in other.listed.runs if len(run)))
        store = replace(self, listed=replace(self.listed, pending=pending), inbox=inbox)
        store = replace(store, waiting=self.waiting + other.waiting)
        if self.faint is not None and other.faint is not None:
            store = replace(store, faint=self.faint.plus(self.backend, other.faint, sign))
        if self.tables is not None and other.tables is not None and self.is_full and other.is_full:
            self.tables.add(other.tables, sign)
            return store
        if self.tables is not None or other.tables is not None:
            rows = None
            if not self.is_full and not other.is_full:
                theirs = RowSet(*(self.backend.put(mask) for mask in other._row_set()))
                rows = self._row_set().union(self.backend.xp, theirs)
            tables = self._new_tables(rows)
            if other.tables is not None:
                tables.add(other.tables, sign)
            store = store._moved_into(tables)
        return store.flushed(review=True)

    def rounded_list(self, codec: WeightCodec) -> Entries:
        """The net entries, with weights as the rows hold them: rounded, and in the codec's units."""
        xp = self.backend.xp
        net = self.listed.net()
        if net.weight is None:
            return net
        rounded = decode_weights(codec.encode(xp, net.weight), codec.mantissa_bits)
        return cancelled(self.coder, Entries(net.word.copy(), rounded))

    def equals(self, other: "Store", codec: WeightCodec) -> bool:
        """Weights are compared exactly if neither has rows, and else as rounded."""
        difference = self.copy().merged(other, -1).flushed()
        if difference.faint is not None and not difference.faint.is_zero():
            return False
        if difference.tables is None:
            return not len(difference.listed.net())
        return difference.tables.is_zero() and not len(difference.rounded_list(codec))
