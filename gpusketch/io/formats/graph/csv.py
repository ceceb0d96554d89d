"""Edge lists for spreadsheets. They are read as any other."""

import re
from typing import IO

from gpusketch.io.formats.graph.edge_list import read
from gpusketch.io.text.fields import FORMULA
from gpusketch.io.text.output import named_edges, quoted, write_lines, write_text
from gpusketch.results.sparsifier import Sparsifier

__all__ = ["read", "write"]


def _as_text(name: str) -> str:
    return quoted("'" + name if re.match(FORMULA, name) else name, ",;\t")


def write(stream: IO[bytes], graph: Sparsifier) -> None:
    write_text(stream, ["source,target,weight"])
    for u, v, weight in named_edges(graph, _as_text):
        write_lines(stream, u, ",", v, ",", weight)
