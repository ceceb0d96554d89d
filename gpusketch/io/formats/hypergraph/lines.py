"""One hyperedge a line: its members' names, and perhaps `weight=W`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpusketch.core.arrays import ranges
from gpusketch.core.storage import PathLike
from gpusketch.io.arrow import pc
from gpusketch.io.formats.chunks import HyperedgeChunk, parse_weights
from gpusketch.io.inputs import Input
from gpusketch.io.text.dialect import OWN_MARK, sniff
from gpusketch.io.text.fields import Numbers, blame_lines, parse_names
from gpusketch.io.text.output import quoted, short_number, write_text, writing
from gpusketch.io.text.rows import as_mask
from gpusketch.results.hypergraph import Hypergraph, named_hyperedges

WEIGHT_MARK = "weight="


def read(file: Input) -> Iterator[HyperedgeChunk]:
    splitter = replace(sniff(file).splitter, signed=False, regular=False)
    numbers = Numbers(file)
    for block in file.blocks():
        rows = splitter.split(block)
        if not len(rows):
            continue
        is_deletion = as_mask(pc.equal(rows.column(0), "-"))
        if is_deletion.any() and b'"-"' not in block.data:  # in quotes it is a name
            problem = "this is a deletion, and hypergraph summaries take only insertions"
            raise file.error(problem, rows.lines[is_deletion.argmax()])

        last_field = rows.fields.take(rows.starts + rows.widths - 1)
        has_weight = as_mask(pc.starts_with(last_field, WEIGHT_MARK)) & (rows.widths > 1)
        stated = pc.utf8_slice_codeunits(last_field.filter(has_weight), len(WEIGHT_MARK))
        weight = np.ones(len(rows))
        weight[has_weight] = parse_weights(file, numbers, stated, rows.lines[has_weight])
        sizes = rows.widths - has_weight
        blame = blame_lines(file, np.repeat(rows.lines, sizes))
        yield HyperedgeChunk(
            sizes, parse_names(file, rows.fields.take(ranges(rows.starts, sizes)), blame), blame, weight
        )


def write(hypergraph: Hypergraph, path: PathLike) -> None:
    with writing(path) as stream:
        write_text(stream, [f"{OWN_MARK}: one hyperedge a line"])
        for members, weight in zip(named_hyperedges(hypergraph), hypergraph.weight.tolist(), strict=True):
            names = [quoted(str(member), "\t") for member in members]
            write_text(stream, ["\t".join([*names, WEIGHT_MARK + short_number(weight)])])
