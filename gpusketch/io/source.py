"""What the pipeline asks of anything that holds a stream."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, Generic

from gpusketch.core.checks import WeightRange
from gpusketch.core.messages import Message
from gpusketch.core.names import NameArray
from gpusketch.core.storage import State
from gpusketch.io.survey import Survey
from gpusketch.summary import Accepts, BatchT


class Source(ABC, Generic[BatchT]):
    """Files, an object in memory or a generator, whose vertices are known. It yields its updates as they are listed."""

    items: ClassVar[str] = "edges"
    n: int
    names: NameArray | None = None
    weight_range: WeightRange | None = None
    survey: Survey | None = None  # what a first pass over a graph learnt, if there was one
    both_ways = "add"  # the rule for edges listed both ways. This default suits a source that has no such listings
    can_rewind = True
    label = "the source"  # for messages

    def __init__(self) -> None:
        self.notes: list[Message] = []

    @abstractmethod
    def batches(self, accepts: Accepts) -> Iterator[BatchT]:
        """One pass. It refuses, with its place, what the summary does not accept."""

    def identity(self) -> State:
        """For a checkpoint to know it again. A None among the files means that only the updates can tell."""
        return {"files": [None], "options": {}}
