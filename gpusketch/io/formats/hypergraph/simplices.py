"""NAME-nverts.txt has each hyperedge's size, NAME-simplices.txt their members, and any NAME-weights.txt weights."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np

from gpusketch.core.arrays import Ints, ranges
from gpusketch.core.messages import option
from gpusketch.core.storage import PathLike
from gpusketch.io.arrow import pa
from gpusketch.io.formats import SIMPLICES_PAIR
from gpusketch.io.formats.chunks import HyperedgeChunk, parse_weights
from gpusketch.io.formats.declared import check_found
from gpusketch.io.inputs import FilePart, Input, opened
from gpusketch.io.options import MAX_DECLARED_VERTICES
from gpusketch.io.paths import COMPRESSED_SUFFIXES
from gpusketch.io.text.fields import Numbers, blame_lines, parse_ids, parse_names
from gpusketch.io.text.output import quoted, short_number, write_text, writing
from gpusketch.io.text.rows import Splitter
from gpusketch.results.hypergraph import Hypergraph, named_hyperedges

HYPEREDGES_AT_ONCE = 2**16


def sibling(path: str, role: str) -> str | None:
    """The file of the same set that has this role, compressed or not. None if there is none, or this is of no set."""
    if not re.search(SIMPLICES_PAIR, path):
        return None
    bare = next((path.removesuffix(suffix) for suffix in COMPRESSED_SUFFIXES if path.endswith(suffix)), path)
    stem = re.sub(SIMPLICES_PAIR, role, bare)
    return next((stem + suffix for suffix in ("", *COMPRESSED_SUFFIXES) if os.path.isfile(stem + suffix)), None)


def files_beside(path: str) -> list[str]:
    return [found for role in ("nverts", "simplices", "weights") if (found := sibling(path, role))]


class _Column:
    """A file of one value a line, read so many values at a time."""

    def __init__(self, file: Input) -> None:
        self.file = file
        self._blocks = file.blocks()
        self._values = pa.array([], pa.string())
        self._lines = np.zeros(0, np.int64)

    def take(self, count: int) -> tuple[pa.Array, Ints]:
        """The next values, and their lines."""
        while len(self._lines) < count and (block := next(self._blocks, None)):
            rows = Splitter(regular=False).split(block)
            self._values = pa.concat_arrays([self._values, rows.fields.take(ranges(rows.starts, rows.widths))])
            self._lines = np.concatenate([self._lines, np.repeat(rows.lines, rows.widths)])
        taken = self._values[:count], self._lines[:count]
        self._values = self._values[count:]
        self._lines = self._lines[count:]
        return taken


def _chunks(counts: _Column, listed: _Column, weights: _Column | None) -> Iterator[HyperedgeChunk]:
    while True:
        values, lines = counts.take(HYPEREDGES_AT_ONCE)
        if not len(values):
            break
        sizes = parse_ids(values, blame_lines(counts.file, lines), 1, MAX_DECLARED_VERTICES)
        members, lines = listed.take(int(sizes.sum()))
        check_found(listed.file, "more members", int(sizes.sum()), len(members))
        blame = blame_lines(listed.file, lines)
        chunk = HyperedgeChunk(sizes, parse_names(listed.file, members, blame), blame)
        if weights:
            chunk.weight = parse_weights(weights.file, Numbers(weights.file), *weights.take(len(sizes)))
            check_found(weights.file, "more weights", len(sizes), len(chunk.weight))
        yield chunk
    _, lines = listed.take(1)
    if len(lines):
        problem = "there are more members than the nverts file counts; one of the two is cut short"
        raise listed.file.error(problem, lines[0])


def read(file: Input) -> Iterator[HyperedgeChunk]:
    counts, members, weights = (sibling(file.part.path, role) for role in ("nverts", "simplices", "weights"))
    if not counts or not members:
        raise file.error(
            "its name says that it is one of a pair, NAME-nverts.txt and NAME-simplices.txt; put both in one folder, "
            f"or give {option('format', 'edges')} if it is an edge list"
        )
    with ExitStack() as stack:

        def column(path: str) -> _Column:
            return _Column(stack.enter_context(opened(FilePart(path, path), file.options)))

        yield from _chunks(column(counts), column(members), column(weights) if weights else None)


def write(hypergraph: Hypergraph, path: PathLike) -> None:
    hyperedges = named_hyperedges(hypergraph)
    lines_of = {
        "nverts": (str(len(members)) for members in hyperedges),
        "simplices": (quoted(str(member), " \t") for members in hyperedges for member in members),
        "weights": (short_number(weight) for weight in hypergraph.weight.tolist()),
    }
    with ExitStack() as stack:  # none of the three takes its name until all are written
        for role, lines in lines_of.items():
            stream = stack.enter_context(writing(re.sub(SIMPLICES_PAIR, role, str(path))))
            write_text(stream, lines)
            stream.flush()
