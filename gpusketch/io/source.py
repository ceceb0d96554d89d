"""What the command, the checkpoints and the workers ask of any reader."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpusketch.io.files import Files, Paths
from gpusketch.io.survey import Survey


class Reader(ABC):
    n: int
    names: np.ndarray | None
    scan: Survey | None = None  # what a first pass over a graph learnt

    def __init__(self, paths: Paths, options: dict[str, Any]) -> None:
        self.files = Files(paths, options)

    @abstractmethod
    def __iter__(self) -> Iterator[Any]: ...

    @property
    def notes(self) -> list[str]:
        return self.files.notes

    @property
    def one_pass(self) -> bool:
        """Whether the input is to be read only once."""
        return False

    @property
    def counts_once(self) -> bool:
        """Whether one of each edge's two listings is being skipped."""
        return False

    @property
    def doubled(self) -> bool:
        """Whether an input that was read only once turned out to list every edge both ways, so both were taken."""
        return False

    def fit(self, summary: Any) -> None:
        """Give the summary the input's names, and prepare to refuse, by line, what the summary cannot take."""
        summary.names = self.names
