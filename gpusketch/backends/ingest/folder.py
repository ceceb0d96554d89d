"""What a sketch's store asks of a backend, in order to take updates."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from gpusketch.backends.ingest.forms import Coder, Entries, Lists, RowTensors
from gpusketch.core.arrays import Ints, to_host
from gpusketch.core.coding import Demand, Kind

Run = TypeVar("Run")  # some entries, in the form in which they wait for a fold


class WantedRows(NamedTuple):
    rows: Ints  # in any order, each as core/coding.py has it
    by_kind: Ints  # on the host: how many


class Folder(ABC, Generic[Run]):
    batch_updates: int  # a caller's batch becomes entries in parts of this size
    run_updates: int  # entries are split once so many wait
    least_folded_updates = 0  # fewer are not worth a fold, however little memory they are allowed

    def __init__(self, coder: Coder) -> None:
        self.coder = coder

    @abstractmethod
    def piece_ends(self) -> int:
        """About how many ends to fold at once, listed and new."""

    def piece_shards(self) -> int:
        """The most shards to fold at once."""
        return len(self.coder.shards)

    def gathered(self, batches: list[Entries]) -> list[Entries]:
        """On this backend, as `split` takes them: in one array, so that each kernel is launched once."""
        backend = self.coder.backend
        return [batches[0].on(backend) if len(batches) == 1 else Entries.join(backend, batches)]

    @abstractmethod
    def split(self, batches: list[Entries], is_exact: bool) -> Run:
        """`is_exact` says that the lists keep their weights."""

    @abstractmethod
    def shard_sizes(self, run: Run) -> Ints:
        """On the host: how many ends it has for each shard."""

    @abstractmethod
    def fold(
        self, held: Lists, runs: Sequence[Run], loose: Sequence[Lists], rows: RowTensors, old_rows: Ints | None
    ) -> Lists:
        """Take the ends that the runs have for the shards of `held`, and those of `loose`, which are within them.

        Those whose vertex has the rows that they need are added there. The others join `held` in the lists that are
        returned. If memory runs out, the rows are as they were.

        If rows have been made since `held` was folded, `old_rows` says how many of each kind there were before.
        """

    def check_scratch(self) -> None:  # noqa: B027 (compiled kernels need none)
        """Before rows change: raise MemoryError now if adding to them could run out of memory halfway."""

    def wanted_rows(self, lists: Lists, rows: RowTensors, demand: Demand) -> WantedRows:
        """The rows that these lists have earned."""
        backend = self.coder.backend
        most = len(lists.vertices) + len(lists) // (demand.plane_ends + 1) + len(lists) // (demand.level_ends + 1)
        wanted = backend.xp.empty(most, dtype=np.int64)
        found = backend.xp.zeros(1 + len(Kind), dtype=np.uint64)
        arguments = (*lists.arguments(), *self.coder.words, rows.row_count, rows.row_index, *demand, found, wanted)
        backend.launch("find_wanted_rows", len(lists), *arguments)
        counts = to_host(found).astype(np.int64)
        return WantedRows(wanted[: counts[0]].copy(), counts[1:])
