"""All that a linear graph sketch holds. Each vertex owns its part: rows on some layers, and a list of its other ends.

An end is in its vertex's rows just if those include its level and its plane. Only the storage depends on which rows
exist: with every row made, the tensors are the same.

Updates wait in an inbox until a *fold* gives each vertex its new ends. *Growing* then makes the rows that the lists
have earned. It comes after set numbers of updates, so that a sketch which resumes from a checkpoint goes on just as one
that never stopped.

Every step leaves a store of the same graph, and a batch enters only after the last that could fail. So a lack of memory
loses nothing.
"""

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpusketch.backends import Backend
from gpusketch.backends.ingest import folder_for
from gpusketch.backends.ingest.folder import WantedRows
from gpusketch.backends.ingest.forms import NO_ROWS, Coder, Entries, Lists
from gpusketch.core.arrays import Ints
from gpusketch.linear.state import pieces
from gpusketch.linear.state.faint import FaintCounts
from gpusketch.linear.state.inbox import Inbox, LooseLists
from gpusketch.linear.state.policy import Policy
from gpusketch.linear.state.rows import Rows

# A fold reads every row that it adds to, so a larger inbox is quicker. These keep the peak near the state's size.
INBOX_BYTES = 2**26
MIN_INBOX_BYTES = 2**24  # between the two, it need be no larger than all the rows that a fold could read
INBOX_SHARE = 1 / 5  # of the state, besides
MAX_FOLDED_UPDATES = 2**28  # a GPU counts the ends of one shard in 32 bits
MERGED_PIECE_UPDATES = 2**8  # what a merged piece counts for at least, so that tiny ones do not pile up

SETTLED_PIECE_ENDS = 2**21  # a flush cuts the pieces anew, so that files and results do not depend on the backend


class Store:
    def __init__(self, coder: Coder, policy: Policy, rows: Rows | None = None) -> None:
        self.coder = coder
        self.policy = policy
        self.rows = rows  # a weighted sketch rounds its listed weights once it has any
        self.pieces: list[Lists] = []  # in order
        self.faint = FaintCounts.empty(coder.backend, coder.layout.n) if coder.coding.has_floor else None
        self.folder = folder_for(coder)
        self.inbox = Inbox()
        self.until_growth = self._inbox_updates()
        self._is_settled = True

    @property
    def backend(self) -> Backend:
        return self.coder.backend

    @property
    def is_full(self) -> bool:
        return self.rows is not None and self.rows.is_full

    @property
    def is_exact(self) -> bool:
        """Whether the lists keep weights as they came."""
        return self.coder.layout.weighted and self.rows is None

    @property
    def listed_ends(self) -> int:
        return sum(map(len, self.pieces))

    @property
    def nbytes(self) -> int:
        """Without the inbox."""
        return sum(part.nbytes for part in (*self.pieces, self.rows, self.faint) if part is not None)

    # Taking updates

    def add(self, batches: list[Entries]) -> None:
        """If it fails, none of them has entered."""
        self._make_room()
        self.inbox.add(batches)
        self._is_settled = False

    def flush(self) -> None:
        """Empty the inbox. It does not change which rows will be made."""
        self._work(least=1)
        self.fold()
        self._cut_anew()

    def settle(self) -> None:
        """Empty the inbox, and make all the rows that are earned."""
        if not self._is_settled:
            self._work(least=1)
            self._grow()
            self.fold()
            self._cut_anew()
            self._is_settled = True

    def _inbox_updates(self) -> int:
        update_bytes = 2 * (self.coder.coding.split_type.itemsize + 8 * self.is_exact)
        fixed_bytes = min(max(self.coder.layout.nbytes, MIN_INBOX_BYTES), INBOX_BYTES)
        updates = int(fixed_bytes + INBOX_SHARE * self.nbytes) // update_bytes
        return min(max(updates, self.folder.least_folded_updates), MAX_FOLDED_UPDATES)

    def _make_room(self) -> None:
        self._work(least=self.folder.run_updates)
        self.inbox.join_short(self.backend)

    def _work(self, least: int) -> None:
        """Split the waiting entries until fewer than `least` are left, and grow whenever that is due."""
        if self.inbox.folded_shards:
            self.fold()
        while self.inbox.waiting >= min(least, self.until_growth):
            if self.until_growth > 0:
                self._split()
            else:
                self._grow()

    def _split(self) -> None:
        inbox = self.inbox
        batches = self.folder.gathered(inbox.first(min(self.folder.run_updates, self.until_growth)))
        run = self.folder.split(batches, self.is_exact)
        if self.faint is not None:
            self.faint.take(self.coder, batches)
        count = sum(map(len, batches))
        inbox.replace_first(count, run)
        self.until_growth -= count

    def _shards_to_fold(self) -> Iterator[range]:
        """Ranges that have a piece's worth of ends. One is left out if it has no new ends, and splits no piece."""
        coder = self.coder
        inbox = self.inbox
        folder = self.folder
        loose = [lists for lists, _ in inbox.loose]
        most = folder.piece_ends()
        ends = self.listed_ends + 2 * inbox.split + sum(map(len, loose))
        if ends <= most and len(coder.shards) <= folder.piece_shards() and not inbox.folded_shards:
            return iter([coder.shards])
        arrived = sum(map(folder.shard_sizes, inbox.runs), pieces.shard_sizes(coder, loose))
        sizes = arrived + pieces.shard_sizes(coder, self.pieces)
        arrived = arrived if inbox.old_rows is None else sizes
        seams = sorted({lists.shards.stop for lists in (*self.pieces, *loose)})
        inner = {shard for piece in self.pieces for shard in piece.shards[1:]}
        ranges = pieces.cut(sizes, most, folder.piece_shards(), inbox.folded_shards, seams)
        return (own for own in ranges if arrived[own.start : own.stop].any() or {own.start, own.stop} & inner)

    def _joined_within(self, shards: range) -> Lists:
        return Lists.join(self.coder, shards, pieces.within(self.coder, self.pieces, shards), self.is_exact)

    def _loose_within(self, shards: range) -> list[Lists]:
        coder = self.coder
        parts = []
        for lists, sign in self.inbox.loose:
            if pieces.overlap(lists.shards, shards):
                own = lists.within(coder, shards)
                parts.append(own if sign > 0 else replace(own, ends=coder.coding.negated(own.ends)))
        return parts

    def fold(self) -> None:
        """Give each vertex the ends that have been split, or have come in lists."""
        inbox = self.inbox
        if not inbox.needs_fold:
            return
        rows = NO_ROWS if self.rows is None else self.rows.tensors
        for shards in self._shards_to_fold():
            before, after = pieces.around(self.coder, self.pieces, shards)
            held = self._joined_within(shards)
            folded = self.folder.fold(held, inbox.runs, self._loose_within(shards), rows, inbox.old_rows)
            self.pieces = [*before, folded, *after] if len(folded) else [*before, *after]
            inbox.folded_shards = shards.stop
            inbox.loose = [loose for loose in inbox.loose if loose.lists.shards.stop > shards.stop]
        inbox.runs = []
        inbox.loose = []
        inbox.old_rows = None
        inbox.split = inbox.folded_shards = 0

    def _cut_anew(self) -> None:
        coder = self.coder
        ranges = [coder.shards] if self.pieces else []
        if self.listed_ends > SETTLED_PIECE_ENDS:
            ranges = list(pieces.cut(pieces.shard_sizes(coder, self.pieces), SETTLED_PIECE_ENDS, len(coder.shards)))
        for shards in ranges:
            before, after = pieces.around(coder, self.pieces, shards)
            self.pieces = [*before, self._joined_within(shards), *after]

    # Making rows

    def _grow(self) -> None:
        """New rows stay empty until the next fold, which has to visit their vertices anyway."""
        self.fold()
        layout = self.coder.layout
        until_growth = self._inbox_updates()
        active_vertices = sum(len(piece.vertices) for piece in self.pieces)
        may_grow = self.rows is not None or self.policy.allows_first_rows(layout, self.listed_ends, active_vertices)
        if may_grow and not self.is_full:
            self._make_earned_rows()
            if self.policy.wants_every_row(layout, self.nbytes):
                self.fold()  # the lists may shrink enough
                if self.policy.wants_every_row(layout, self.nbytes):
                    self._make_every_row()
        self.until_growth = until_growth

    def _make_earned_rows(self) -> None:
        demand = self.policy.demand(self.coder)
        found = [
            self.folder.wanted_rows(piece, NO_ROWS if self.rows is None else self.rows.tensors, demand)
            for piece in self.pieces
        ]
        if any(len(wanted.rows) for wanted in found):
            rows = self.backend.concatenate([wanted.rows for wanted in found]) if len(found) > 1 else found[0].rows
            by_kind = np.sum([wanted.by_kind for wanted in found], axis=0)
            self._make_rows(WantedRows(rows, by_kind))

    def _make_rows(self, wanted: WantedRows) -> None:
        rows = self.rows or Rows.none(self.backend, self.coder.layout)
        old_rows = rows.counts
        if len(wanted.rows):
            rows.make(wanted)
        if len(wanted.rows) or self.rows is None:
            self._take_rows(rows, old_rows)

    def _make_every_row(self) -> None:
        rows = Rows.full(self.backend, self.coder.layout)
        if self.rows is not None:
            rows.adding(self.rows, 1)()
        self._take_rows(rows, rows.counts)

    def _take_rows(self, rows: Rows, old_rows: Ints) -> None:
        """The next fold moves into them the ends that are listed now, and rounds the weights of the rest."""
        self.rows = rows
        if self.inbox.old_rows is None:
            self.inbox.old_rows = old_rows
        self._is_settled = False

    # Whole stores

    def copy(self) -> "Store":
        twin = copy.copy(self)
        twin.rows = self.rows and self.rows.copy()
        twin.faint = self.faint and self.faint.copy()
        twin.folder = folder_for(self.coder)
        twin.inbox = self.inbox.copy()
        return twin

    def merge(self, other: "Store", sign: int) -> None:
        """Add or subtract the other's updates. It may be on another backend."""
        self._make_room()
        if other.inbox.needs_fold or (sign < 0 and other.inbox.waiting):
            with other.backend.activated():
                other.flush()
        batches = list(other.inbox.batches)
        loose = [LooseLists(piece.on(self.backend), sign) for piece in other.pieces]

        last_steps = []
        if other.rows is not None:
            self._match_rows(other.rows)
            assert self.rows is not None
            last_steps.append(self.rows.adding(other.rows, sign))
        if self.faint is not None and other.faint is not None:
            last_steps.append(self.faint.adding(self.backend, other.faint, sign))
        self.folder.check_scratch()
        for step in last_steps:
            step()
        self.inbox.add(batches)
        self.add_lists(loose)

    def add_lists(self, loose: list[LooseLists]) -> None:
        self.inbox.loose += loose
        self.until_growth -= sum(max(len(lists) // 2, MERGED_PIECE_UPDATES) for lists, _ in loose)
        self._is_settled = False

    def _match_rows(self, theirs: Rows) -> None:
        if self.is_full:
            return
        if theirs.is_full:
            self._make_every_row()
            return
        wanted = (self.rows or Rows.none(self.backend, self.coder.layout)).lacking(theirs.names_for(self.backend))
        self._make_rows(wanted)

    def poured(self) -> "Store":
        """With every row. It is a copy, unless this one has them. This one must be flushed."""
        if self.is_full:
            return self
        full = Store(self.coder, self.policy, Rows.full(self.backend, self.coder.layout))
        full.merge(self, 1)
        full.flush()
        return full
