"""hMETIS: each line lists a hyperedge's vertices, from 1, after its weight if the format code says so."""

from collections.abc import Iterator

import numpy as np

from gpusketch.core.arrays import ranges
from gpusketch.core.messages import option
from gpusketch.core.storage import PathLike
from gpusketch.io.formats.chunks import HyperedgeChunk, parse_weights
from gpusketch.io.formats.declared import Body, check_found, write_name_comments
from gpusketch.io.inputs import Input
from gpusketch.io.text.fields import Numbers, blame_file, blame_lines, parse_ids
from gpusketch.io.text.output import short_number, write_text, writing
from gpusketch.io.text.rows import Splitter
from gpusketch.results.hypergraph import Hypergraph


def read(file: Input) -> Iterator[HyperedgeChunk]:
    body = Body(file, Splitter(regular=False), (2, 3), "hyperedges vertices [format]")
    declared = body.count(0, "hyperedges")
    n = body.vertices(1)
    code = (body.header[2].lstrip("0") if len(body.header) > 2 else "") or "0"
    if code not in ("0", "1", "10", "11"):
        raise body.error(f"the hMETIS format code is {code}, not 1, 10 or 11; check {option('format')}")
    weighted = code.endswith("1")
    names = body.names(n)
    yield HyperedgeChunk(np.zeros(0, np.int64), names[:0], blame_file(file), declared=names)

    numbers = Numbers(file)
    found = 0
    for rows in body:
        is_hyperedge = np.arange(found, found + len(rows)) < declared  # vertex weights may follow
        found += len(rows)
        rows = rows.take(is_hyperedge)
        sizes = rows.widths - weighted
        if not sizes.all():
            raise file.error("the hyperedge has a weight and no vertices", rows.lines[sizes.argmin()])
        blame = blame_lines(file, np.repeat(rows.lines, sizes))
        members = parse_ids(rows.fields.take(ranges(rows.starts + weighted, sizes)), blame, 1, n)
        weight = parse_weights(file, numbers, rows.column(0), rows.lines) if weighted else None
        yield HyperedgeChunk(sizes, names.take(members - 1), blame, weight)
    has_vertex_weights = len(code) == 2 and found >= declared + n
    check_found(file, "hyperedges", declared, found - n if has_vertex_weights else found)


def write(hypergraph: Hypergraph, path: PathLike) -> None:
    with writing(path) as stream:
        write_name_comments(stream, hypergraph)
        write_text(stream, [f"{len(hypergraph.weight)} {hypergraph.n} 1"])
        for members, weight in zip(hypergraph.hyperedges, hypergraph.weight.tolist(), strict=True):
            write_text(stream, [" ".join([short_number(weight), *(str(member + 1) for member in members)])])
