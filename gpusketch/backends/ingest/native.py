"""Ingest on the CPU: the drivers of ``cpu/split.h`` and ``cpu/fold.h``, which start their own threads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpusketch.backends.ingest.folder import Folder
from gpusketch.backends.ingest.forms import Coder, Entries, Lists, RowTensors, weight_bits
from gpusketch.backends.protocol import ITEMS_PER_THREAD
from gpusketch.core.arrays import Ints
from gpusketch.core.coding import MAX_SHARDS

PIECE_ENDS = 2**21  # a piece, its grouped ends and its new lists then fit the last cache together
PIECE_VERTICES = 2**18  # each takes some 50 bytes while it is folded, whether it has an end or not
RELEASED_BYTES = 2**24  # once the lists have shrunk by this, it goes back to the system: new rows cannot use the heap
ENDS_PER_ITEM = 4  # that take as long to move as one scattered update. It decides only how many threads are started
ENDS_PER_COUNT = 4  # each thread that groups ends has a count for every vertex


class SplitRun(NamedTuple):
    starts: Ints  # of each shard's ends
    ends: np.ndarray
    weights: Ints | None

    def addresses(self) -> list[int]:
        return [0 if array is None else array.ctypes.data for array in self]


class NativeFolder(Folder[SplitRun]):
    batch_updates = 2**20
    run_updates = 2**19  # a run then has some thousand ends for each shard

    def __init__(self, coder: Coder) -> None:
        super().__init__(coder)
        self._scratch: dict[str, np.ndarray] = {}  # kept from piece to piece, since fresh pages are dear
        self._freed_bytes = 0

    def piece_ends(self) -> int:
        return PIECE_ENDS

    def piece_shards(self) -> int:
        return max(PIECE_VERTICES >> self.coder.coding.shard_bits, 1)

    def split(self, entries: Entries, is_exact: bool) -> SplitRun:
        coder = self.coder
        size = 2 * len(entries)
        weights = np.empty(size, np.int64) if is_exact else None
        run = SplitRun(np.empty(MAX_SHARDS + 1, np.int64), np.empty(size, coder.coding.split_type), weights)
        outputs = (run.starts, run.ends.view(np.uint32), run.weights)
        arguments = (len(entries), entries.word, weight_bits(entries.weight), *coder.words, *outputs)
        coder.backend.launch("split_entries", size // ENDS_PER_ITEM + 1, *arguments)
        return run

    def shard_sizes(self, run: SplitRun) -> Ints:
        return np.diff(run.starts[: len(self.coder.shards) + 1])

    def _room(self, name: str, size: int, is_exact: bool) -> tuple[np.ndarray, Ints | None]:
        """For so many ends, and for their weights."""
        halves = self.coder.coding.end_type.itemsize // 4
        words = size * (1 + is_exact)
        if name not in self._scratch or len(self._scratch[name]) < words:
            self._scratch.pop(name, None)
            self._scratch[name] = np.empty(max(words, 2 * PIECE_ENDS if size > PIECE_ENDS / 2 else 0), np.int64)
        room = self._scratch[name]
        return room[:size].view(np.uint32)[: halves * size], room[size:words] if is_exact else None

    def release(self) -> None:
        self._scratch.clear()
        self._freed_bytes = 0

    def fold(
        self, held: Lists, runs: Sequence[SplitRun], loose: Lists, rows: RowTensors, old_rows: Ints | None
    ) -> Lists:
        coder = self.coder
        backend = coder.backend
        shards = held.shards
        vertices = coder.vertices_of(shards)
        is_exact = held.weights is not None
        if self._freed_bytes > RELEASED_BYTES:
            backend.release_memory()
            self._freed_bytes = 0
        arrivals = len(loose) + sum(int(run.starts[shards.stop] - run.starts[shards.start]) for run in runs)

        counted = len(shards) << coder.coding.shard_bits
        arrived = (np.empty(counted + 1, np.int64), *self._room("arrived", arrivals, is_exact))
        addresses = np.array([run.addresses() for run in runs], np.uint64)
        sources = (shards.start, shards.stop, len(runs), addresses, *loose.arguments(), weight_bits(loose.weights))
        work = min(arrivals // ENDS_PER_ITEM, ITEMS_PER_THREAD * arrivals // (ENDS_PER_COUNT * counted))
        backend.launch("group_ends", work + 1, *sources, coder.coding_words, *arrived)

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
        spare = self._room("spare", size, is_exact)
        inputs = (vertices.start, len(vertices), *held.arguments(), weight_bits(held.weights), *arrived, *coder.words)
        outputs = (list_count, *out.arguments()[1:], weight_bits(out.weights))
        backend.launch("fold_lists", size + 1, *inputs, *rows, old_rows, *spare, *outputs)
        del outputs
        folded = _shrunk(out, int(list_count[0]))
        self._freed_bytes += held.nbytes - folded.nbytes
        return folded


def _shrunk(lists: Lists, count: int) -> Lists:
    """In place, which cannot run out of memory now that the rows have changed."""
    size = int(lists.starts[count])
    sizes = ((lists.vertices, count), (lists.starts, count + 1), (lists.ends, size), (lists.weights, size))
    for array, length in sizes:
        if array is not None:
            array.resize(length, refcheck=False)
    return lists
