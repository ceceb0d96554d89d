"""Ingest in NumPy. It says what the other backends compute, and does it in the plainest way."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from gpusketch.backends.ingest.folder import Folder
from gpusketch.backends.ingest.forms import Coder, Entries, Lists, RowTensors, weight_bits
from gpusketch.backends.pool import mapped
from gpusketch.backends.reference.entries import read_entries, weight_codes
from gpusketch.backends.reference.rows import add_ends, has_rows_for
from gpusketch.core.arrays import Floats, Ints, Selection, offsets_of, ranges, slices
from gpusketch.core.coding import IS_EDGE, Coding, End

PIECE_ENDS = 2**21
SCRATCH_BYTES = 2**26  # about thrice the temporaries of adding one slice to the rows


class Ends(NamedTuple):
    """In any order."""

    vertex: Ints
    word: np.ndarray
    weight: Floats | None

    @classmethod
    def of_lists(cls, lists: Lists) -> Self:
        return cls(np.repeat(lists.vertices, np.diff(lists.starts)), lists.ends, lists.weights)

    @classmethod
    def join(cls, parts: Sequence["Ends"], is_exact: bool) -> Self:
        vertices, words, weights = zip(*parts, strict=True)
        return cls(np.concatenate(vertices), np.concatenate(words), np.concatenate(weights) if is_exact else None)

    def take(self, which: Selection) -> "Ends":
        return Ends(self.vertex[which], self.word[which], None if self.weight is None else self.weight[which])


class SplitEnds(NamedTuple):
    starts: Ints  # of each shard's ends
    ends: Ends


def lists_of(coding: Coding, shards: range, ends: Ends, copies: Ints) -> Lists:
    """Sorted, with the copies of equal ends added up. A total too large for one end fills as many as it needs."""
    edge = ends.word >> coding.count_bits
    columns = [edge, ends.vertex] if ends.weight is None else [ends.weight, edge, ends.vertex]
    order = np.lexsort(columns)
    is_first = np.zeros(len(order), bool)
    is_first[:1] = True
    for column in columns:
        is_first[1:] |= np.diff(column[order]) != 0
    total = np.add.reduceat(copies[order], np.flatnonzero(is_first))

    needed = -(-np.abs(total) // coding.max_count)
    owner = np.repeat(np.arange(len(total)), needed)
    rank = ranges(np.zeros_like(needed), needed)
    share = np.sign(total[owner]) * np.minimum(np.abs(total[owner]) - rank * coding.max_count, coding.max_count)
    net = ends.take(order[is_first][owner])
    vertices, sizes = np.unique(net.vertex, return_counts=True)
    words = coding.written(coding.read(net.word)._replace(copies=share))
    return Lists(shards, vertices.astype(np.int32), offsets_of(sizes), words, net.weight)


def ends_of(coder: Coder, u: Ints, v: Ints, halvings: Ints, copies: Ints, weight: Floats | None) -> Ends:
    """Both ends of each edge."""
    coding = coder.coding
    bits = weight_bits(weight)
    code = weight_codes(coder.layout, coding, bits) if bits is not None and coding.code_bits else np.zeros_like(u)
    at_u, at_v = (coding.written(End(other, code, halvings, copies)) for other in (v, u))
    vertex = np.concatenate([u, v], dtype=np.int32)
    return Ends(vertex, np.concatenate([at_u, at_v]), None if weight is None else np.tile(weight, 2))


class NumpyFolder(Folder[SplitEnds]):
    batch_updates = 2**20
    run_updates = 2**19

    def piece_ends(self) -> int:
        return PIECE_ENDS

    def split(self, batches: list[Entries], is_exact: bool) -> SplitEnds:
        coder = self.coder
        [entries] = batches
        is_edge = (entries.word & IS_EDGE) != 0
        weight = None if entries.weight is None else entries.weight[is_edge]
        if weight is not None and coder.coding.has_floor:
            weight = np.maximum(weight.view(np.int64), coder.coding.unit).view(np.float64)
        ends = ends_of(coder, *read_entries(coder.coding, entries.word[is_edge]), weight)
        shard = (ends.vertex >> coder.coding.shard_bits).astype(np.int16)
        ends = ends._replace(weight=ends.weight if is_exact else None).take(np.argsort(shard, kind="stable"))
        return SplitEnds(offsets_of(np.bincount(shard, minlength=len(coder.shards))), ends)

    def shard_sizes(self, run: SplitEnds) -> Ints:
        return np.diff(run.starts)

    def check_scratch(self) -> None:
        mapped(SCRATCH_BYTES).close()

    def fold(
        self, held: Lists, runs: Sequence[SplitEnds], loose: Sequence[Lists], rows: RowTensors, old_rows: Ints | None
    ) -> Lists:
        layout = self.coder.layout
        coding = self.coder.coding
        shards = held.shards
        is_exact = held.weights is not None
        own_ends = (run.ends.take(slice(run.starts[shards.start], run.starts[shards.stop])) for run in runs)
        ends = Ends.join([Ends.of_lists(held), *map(Ends.of_lists, loose), *own_ends], is_exact)

        moves = np.zeros(len(ends.word), bool)
        for part in slices(len(moves) if rows.row_count else 0):
            moves[part] = has_rows_for(layout, rows, ends.vertex[part], coding.read(ends.word[part]))
        staying = ends.take(~moves)
        lists = lists_of(coding, shards, staying, coding.counts(staying.word))

        moving = ends.take(moves)
        self.check_scratch()
        for part in slices(len(moving.word)):
            add_ends(layout, rows, moving.vertex[part], coding.read(moving.word[part]))
        return lists
