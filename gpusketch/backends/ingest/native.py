"""Ingest on the CPU: the drivers of ``cpu/split.h`` and ``cpu/fold.h``, which share out their own work."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpusketch.backends import make_way
from gpusketch.backends.ingest.folder import Folder
from gpusketch.backends.ingest.forms import Entries, Lists, RowTensors, weight_bits
from gpusketch.core.arrays import Ints
from gpusketch.core.coding import MAX_SHARDS

PIECE_ENDS = 2**21  # its new lists are then still in the last cache when their gaps are closed
PIECE_VERTICES = 2**18  # each takes some 50 bytes while it is folded, whether it has an end or not
ENDS_PER_ITEM = 4  # that take as long to move as one scattered update. It decides only how many threads are used


class SplitRun(NamedTuple):
    starts: Ints  # of each shard's ends
    ends: np.ndarray  # as halves of words
    weights: Ints | None


class NativeFolder(Folder[SplitRun]):
    batch_updates = 2**20
    run_updates = 2**20  # a run then has some thousand ends for each shard and thread

    def piece_ends(self) -> int:
        return PIECE_ENDS

    def piece_shards(self) -> int:
        return max(PIECE_VERTICES >> self.coder.coding.shard_bits, 1)

    def gathered(self, batches: list[Entries]) -> list[Entries]:
        """They need no joining."""
        return [entries.on(self.coder.backend) for entries in batches]

    def split(self, batches: list[Entries], is_exact: bool) -> SplitRun:
        coder = self.coder
        size = 2 * sum(map(len, batches))
        ends = np.empty(size, coder.coding.split_type).view(np.uint32)
        run = SplitRun(np.empty(MAX_SHARDS + 1, np.int64), ends, np.empty(size, np.int64) if is_exact else None)
        columns = ([entries.word for entries in batches], [weight_bits(entries.weight) for entries in batches])
        coder.backend.launch("split_entries", size // ENDS_PER_ITEM + 1, *columns, *coder.words, *run)
        return run

    def shard_sizes(self, run: SplitRun) -> Ints:
        return np.diff(run.starts[: len(self.coder.shards) + 1])

    def _room(self, size: int, is_exact: bool) -> tuple[np.ndarray, Ints | None]:
        """For so many ends, and for their weights."""
        ends = np.empty(size, self.coder.coding.end_type).view(np.uint32)
        return ends, np.empty(size, np.int64) if is_exact else None

    def fold(
        self, held: Lists, runs: Sequence[SplitRun], loose: Sequence[Lists], rows: RowTensors, old_rows: Ints | None
    ) -> Lists:
        coder = self.coder
        backend = coder.backend
        shards = held.shards
        vertices = coder.vertices_of(shards)
        is_exact = held.weights is not None
        arrivals = sum(int(run.starts[shards.stop] - run.starts[shards.start]) for run in runs) + sum(map(len, loose))

        of_runs = ([run.starts for run in runs], [run.ends for run in runs], [run.weights for run in runs])
        of_loose = (
            [lists.vertices for lists in loose],
            [lists.starts for lists in loose],
            [lists.ends.view(np.uint32) for lists in loose],
            [weight_bits(lists.weights) for lists in loose],
        )

        size = len(held) + arrivals
        list_count = np.zeros(1, np.int64)
        most_lists = min(len(vertices), size)
        out = Lists(
            shards,
            np.empty(most_lists + 1, np.int32),
            np.empty(most_lists + 1, np.int64),
            np.empty(size, coder.coding.end_type),
            np.empty(size) if is_exact else None,
        )
        scratch = (*self._room(size, is_exact), *self._room(size, is_exact))
        inputs = (vertices.start, len(vertices), *held.arguments(), weight_bits(held.weights), *of_runs, *of_loose)
        outputs = (list_count, *out.arguments()[1:], weight_bits(out.weights))
        backend.launch("fold_lists", size + 1, *inputs, *coder.words, *rows, old_rows, *scratch, *outputs)
        del outputs
        folded = _shrunk(out, int(list_count[0]))
        if folded.nbytes < held.nbytes:  # those ends have gone into new rows, which have pages of their own
            make_way(held.nbytes - folded.nbytes)
        return folded


def _shrunk(lists: Lists, count: int) -> Lists:
    """In place, which cannot run out of memory now that the rows have changed."""
    size = int(lists.starts[count])
    sizes = ((lists.vertices, count), (lists.starts, count + 1), (lists.ends, size), (lists.weights, size))
    for array, length in sizes:
        if array is not None:
            array.resize(length, refcheck=False)
    return lists
