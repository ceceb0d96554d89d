"""Ingest on a GPU: the kernels of ``gpu/lists.cu`` and ``gpu/fold.cu``, around a library's sort."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpusketch.backends.ingest.folder import Folder
from gpusketch.backends.ingest.forms import EVERY_ROW, Coder, Entries, Lists, RowTensors, weight_bits
from gpusketch.core.arrays import Ints, to_host
from gpusketch.core.coding import KEY_BITS, MAX_SHARDS

# None of these has been tuned on a device.
FOLDED_UPDATES = 2**25  # eight of a generator's batches, which then share the launches of one fold
BYTES_PER_END = 64  # of a piece, while it is folded: twice its temporaries
MAX_PIECE_ENDS = 2**30  # the kernels count a piece's ends in 32 bits
ENDS_PER_THREAD = 8  # that fold_ends takes, so that a warp has the whole of most vertices


@dataclass
class WaitingEntries:
    coder: Coder
    entries: Entries

    @cached_property
    def shard_sizes(self) -> Ints:
        backend = self.coder.backend
        count = len(self.entries)
        sizes = backend.xp.zeros(MAX_SHARDS, dtype=np.uint64)
        backend.launch(
            "count_ends", -(-count // ENDS_PER_THREAD), count, self.entries.word, self.coder.coding_words, sizes
        )
        return to_host(sizes)[: len(self.coder.shards)].astype(np.int64)


class _Keys(NamedTuple):
    """Ends below their vertices, and their weights' bits if the lists keep them."""

    keys: Ints
    weights: Ints | None

    def after(self, start: int) -> "_Keys":
        return _Keys(self.keys[start:], None if self.weights is None else self.weights[start:])


class DeviceFolder(Folder[WaitingEntries]):
    batch_updates = 2**30
    run_updates = 2**30
    least_folded_updates = FOLDED_UPDATES

    def piece_ends(self) -> int:
        return min(self.coder.backend.free_bytes() // BYTES_PER_END, MAX_PIECE_ENDS)

    def piece_shards(self) -> int:
        coding = self.coder.coding
        return 1 << (KEY_BITS - coding.end_bits - coding.shard_bits)

    def split(self, batches: list[Entries], is_exact: bool) -> WaitingEntries:
        """The sort does it all, once the piece is known."""
        [entries] = batches
        return WaitingEntries(self.coder, entries)

    def shard_sizes(self, run: WaitingEntries) -> Ints:
        return run.shard_sizes

    def fold(
        self,
        held: Lists,
        runs: Sequence[WaitingEntries],
        loose: Sequence[Lists],
        rows: RowTensors,
        old_rows: Ints | None,
    ) -> Lists:
        """The held ends are sorted with the new ones, so they find any new rows too."""
        coder = self.coder
        first_vertex = coder.vertices_of(held.shards).start
        joined = Lists.join(coder, held.shards, loose, is_exact=held.weights is not None)
        keys, weights = self._sorted(self._spread(held, runs, joined))
        takes_all = rows.row_count == EVERY_ROW and not coder.has_heavy_ends
        if len(keys) and not takes_all:
            keys, stays = self._netted(_Keys(keys, weights), first_vertex, rows)
            lists = self._gathered(_Keys(keys, weights), stays, held.shards)
        else:
            lists = Lists.join(coder, held.shards, [], is_exact=weights is not None)
        if rows.row_count:
            arguments = (len(keys), keys, *coder.words, first_vertex, *rows)
            coder.backend.launch("fold_ends", -(-len(keys) // ENDS_PER_THREAD), *arguments)
        return lists

    def _spread(self, held: Lists, runs: Sequence[WaitingEntries], loose: Lists) -> _Keys:
        coder = self.coder
        backend = coder.backend
        xp = backend.xp
        shards = held.shards
        vertices = coder.vertices_of(shards)
        has_all = shards == coder.shards
        sizes = [
            2 * len(run.entries) if has_all else int(run.shard_sizes[shards.start : shards.stop].sum()) for run in runs
        ]
        count = len(held) + len(loose) + sum(sizes)
        spread = _Keys(
            xp.empty(count, dtype=np.int64), None if held.weights is None else xp.empty(count, dtype=np.int64)
        )

        room = spread
        for lists in (held, loose):
            inputs = (len(lists), *lists.arguments(), weight_bits(lists.weights), coder.coding_words)
            backend.launch("spread_lists", len(lists), *inputs, vertices.start, *room)
            room = room.after(len(lists))
        for run, size in zip(runs, sizes, strict=True):
            entries = (len(run.entries), run.entries.word, weight_bits(run.entries.weight), *coder.words)
            claimed = None if has_all else xp.zeros(1, dtype=np.uint64)
            backend.launch(
                "spread_entries", 2 * len(run.entries), *entries, vertices.start, vertices.stop, claimed, *room
            )
            room = room.after(size)
        return spread

    def _sorted(self, spread: _Keys) -> _Keys:
        """By vertex, edge and weight."""
        keys, weights = spread
        if weights is None:
            keys.sort()
            return spread
        weights, keys = self.coder.backend.sort_with(weights, keys)
        order = self.coder.backend.xp.argsort(keys >> self.coder.coding.count_bits, kind="stable")
        return _Keys(keys[order], weights[order])

    def _netted(self, ends: _Keys, first_vertex: int, rows: RowTensors) -> tuple[Ints, Ints]:
        """The keys with the counts of equal ones added up; and for each, 1 if it stays listed."""
        coder = self.coder
        backend = coder.backend
        count = len(ends.keys)
        totals = backend.xp.zeros(count, dtype=np.uint64)
        backend.launch("sum_repeats", count, count, *ends, coder.coding_words, totals)
        net_keys, stays = (backend.xp.empty(count, dtype=np.int64) for _ in range(2))
        index = (first_vertex, rows.row_count, rows.row_index)
        backend.launch("share_totals", count, count, *ends, totals, *coder.words, *index, net_keys, stays)
        return net_keys, stays

    def _gathered(self, ends: _Keys, stays: Ints, shards: range) -> Lists:
        coder = self.coder
        backend = coder.backend
        xp = backend.xp
        count = len(ends.keys)
        backend.launch("mark_lists", count, count, ends.keys, xp.cumsum(stays), coder.coding_words, stays)
        marked = xp.cumsum(stays)
        list_count, size = divmod(int(marked[-1]), 2**32)
        lists = Lists(
            shards,
            xp.empty(list_count, dtype=np.int32),
            xp.empty(list_count + 1, dtype=np.int64),
            xp.empty(size, dtype=coder.coding.end_type),
            None if ends.weights is None else xp.empty(size),
        )
        outputs = (coder.vertices_of(shards).start, *lists.arguments()[1:], weight_bits(lists.weights))
        backend.launch("gather_lists", count, count, *ends, marked, coder.coding_words, *outputs)
        return lists
