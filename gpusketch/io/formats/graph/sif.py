"""Cytoscape's SIF: a vertex, a kind of interaction, and any number of partners. A vertex may stand alone."""

from collections.abc import Iterator

import numpy as np

from gpusketch.core.arrays import ranges
from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.inputs import Input
from gpusketch.io.text.fields import blame_lines, parse_names
from gpusketch.io.text.rows import Splitter


def read(file: Input) -> Iterator[Chunk]:
    splitter = Splitter("\t" if "\t" in file.head_text else " ", file.options.comments, regular=False)
    for block in file.blocks():
        rows = splitter.split(block)
        if not len(rows):
            continue
        if (is_cut := rows.widths == 2).any():
            problem = "the interaction has no partner; a row is a vertex alone, or `vertex kind partner...`"
            raise file.error(problem, rows.lines[is_cut.argmax()])
        degrees = np.maximum(rows.widths - 2, 0)
        blame = blame_lines(file, np.repeat(rows.lines, degrees))
        firsts = parse_names(file, rows.column(0), blame_lines(file, rows.lines))
        partners = parse_names(file, rows.fields.take(ranges(rows.starts + 2, degrees)), blame)
        yield Chunk(firsts.take(np.repeat(np.arange(len(rows)), degrees)), partners, blame, declared=firsts)
