"""A synthetic stream as a source. It is made on the summary's backend, and can start at any batch."""

import copy
from collections.abc import Iterator
from typing import Any, Self

from gpusketch.backends import get_backend, host_backend
from gpusketch.core.batch import Batch, EventBatch
from gpusketch.core.checks import MAX_VERTICES, WeightRange, check_integer, check_weight_range
from gpusketch.core.errors import InputError
from gpusketch.core.messages import either, option
from gpusketch.core.progress import tell
from gpusketch.core.storage import State
from gpusketch.generators.schedule import Role
from gpusketch.generators.stream import Synthetic, generator_of
from gpusketch.io.options import given_options
from gpusketch.io.source import Source
from gpusketch.summary import Accepts


class Generated(Source[Batch | EventBatch]):
    """`options` are the reading flags. None applies, since there is nothing to parse."""

    def __init__(
        self,
        stream: Synthetic,
        *,
        vertices: int | None = None,
        weight_range: WeightRange | None = None,
        any_weight: bool = False,
        **options: Any,
    ) -> None:
        super().__init__()
        for name in given_options(options):
            raise InputError(f"{option(name)} does not apply to {stream.name}, which is no file; leave it out")
        self.label = stream.name
        self.n = stream.n if vertices is None else check_integer(option("vertices"), vertices, stream.n, MAX_VERTICES)
        stated_range = check_weight_range(weight_range)
        self.weight_range = stream.weight_range if stated_range in (None, (1, 1)) else stated_range
        if stated_range == (1, 1) and stream.weight_range:
            raise InputError(f"{stream.name} has weights; leave out {option('weight_range')}")
        self._generator = generator_of(stream)
        self._pieces = self._generator.schedule.pieces()

    def _with(self, which: slice) -> Self:
        part = copy.copy(self)
        part._pieces = self._pieces[which]
        return part

    def after(self, batches: int) -> Self:
        """The rest of the stream."""
        return self._with(slice(batches, None))

    def share(self, index: int, count: int) -> Self:
        """One of `count` ranges that make up the stream."""
        total = len(self._pieces)
        return self._with(slice(total * index // count, total * (index + 1) // count))

    def without_decoys(self) -> Self:
        """The graph that the whole stream leaves."""
        edges = copy.copy(self)
        edges._pieces = [piece for piece in self._pieces if piece.role is Role.EDGES]
        return edges

    @property
    def places(self) -> int:
        """At least the number of updates, and near it."""
        return sum(len(piece.places) for piece in self._pieces)

    def identity(self) -> State:
        return {"files": [self.label], "options": {}}

    def check_accepted(self, accepts: Accepts) -> None:
        if not accepts.deletions and any(piece.role is Role.DELETED_DECOYS for piece in self._pieces):
            cure = either(library="GraphSketch", command="--method sketch")
            raise InputError(
                f"{self.label} has deletions, and this method takes only insertions; leave out churn, or use {cure}"
            )

    def batches(self, accepts: Accepts) -> Iterator[Batch | EventBatch]:
        self.check_accepted(accepts)
        generator = self._generator.on(get_backend(accepts.backend) if accepts.backend else host_backend())
        total = self.places
        done = 0
        for piece in self._pieces:
            tell("generating", done, total)
            yield generator.event_batch(piece) if accepts.events else generator.batch(piece)
            done += len(piece.places)
        tell("generating", total, total)
