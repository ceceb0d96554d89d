"""Edge lists for spreadsheets. They are read as any other."""

from typing import IO

from gpusketch.io.formats.graph.edge_list import read
from gpusketch.io.tables import edge_columns, write_csv
from gpusketch.results.sparsifier import Sparsifier

__all__ = ["read", "write"]


def write(stream: IO[bytes], graph: Sparsifier) -> None:
    write_csv(stream, edge_columns(graph))
