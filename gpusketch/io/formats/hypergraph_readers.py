"""Reading hypergraphs: hMETIS, HIF JSON, one hyperedge a line, and the nverts/simplices pair."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpusketch.core.arrays import ranges
from gpusketch.core.errors import InputError
from gpusketch.io.detect import check_file_weights
from gpusketch.io.files import Paths
from gpusketch.io.formats.declared import Body
from gpusketch.io.inputs import COMPRESSED_SUFFIXES, FilePart, Input, opened, suffix_of
from gpusketch.io.names import NameSet, Vertices
from gpusketch.io.options import HYPERGRAPH_FORMATS
from gpusketch.io.source import Reader
from gpusketch.io.text.dialect import sniff
from gpusketch.io.text.fields import Blame, Names, Numbers, blame_lines, check_found, parse_ids, parse_names
from gpusketch.io.text.rows import Splitter, as_mask
from gpusketch.io.translate import CHANGED, given_vertices
from gpusketch.results.hypergraph import Hypergraph
from gpusketch.results.report import Report
from gpusketch.sampling.hyperedges import HyperedgeBatch, HyperedgeSample, parse_ragged

WEIGHT_MARK = "weight="
_SUFFIXES = {".hgr": "hmetis", ".hmetis": "hmetis", ".json": "hif", ".hif": "hif", ".hyperedges": "hyperedges"}
PAIR = re.compile(r"(nverts|simplices)(?=[^/\\]*$)")


def hypergraph_format(name: str) -> str | None:
    return _SUFFIXES.get(suffix_of(name)) or ("simplices" if PAIR.search(name) else None)


@dataclass
class HyperChunk:
    sizes: np.ndarray
    members: Names
    blame: Blame  # by member
    weight: np.ndarray | None = None
    declared: Names = None


def _read_hmetis(source: Input) -> Iterator[HyperChunk]:
    body = Body(source, Splitter(regular=False), range(2, 4), "hyperedges vertices [format]")
    m, n, code = body.count(0, "hyperedges"), body.count(1, "vertices"), (body.header[2:] or ["0"])[0]
    if code not in ("0", "1", "10", "11"):
        raise source.error(f"the hMETIS format code is {code}, not 1, 10 or 11; check --format", body.line)
    weighted, labels, numbers, found = code.endswith("1"), body.labels(n), Numbers(source), 0
    yield HyperChunk(np.zeros(0, np.int64), labels[:0], lambda _, problem: source.error(problem), declared=labels)
    for rows in body:
        found, rows = found + len(rows), rows.take(np.arange(found, found + len(rows)) < m)  # vertex weights may follow
        sizes = rows.widths - weighted
        if not sizes.all():
            raise source.error("the hyperedge has a weight and no vertices", rows.lines[sizes.argmin()])
        blame = blame_lines(source, np.repeat(rows.lines, sizes))
        members = parse_ids(rows.fields.take(ranges(rows.starts + weighted, sizes)), blame, 1, n)
        weight = _weights(source, numbers, rows.column(0), rows.lines) if weighted else None
        yield HyperChunk(sizes, labels.take(members - 1), blame, weight)
    check_found(source, "hyperedges", m, found - n * (len(code) == 2 and found >= m + n))


def _weights(source: Input, numbers: Numbers, column: pa.Array, lines: np.ndarray) -> np.ndarray:
    blame = blame_lines(source, lines)
    return check_file_weights(source, numbers.parse(column, blame), blame)


def _read_lines(source: Input) -> Iterator[HyperChunk]:
    splitter, numbers = replace(sniff(source).splitter, signed=False, regular=False), Numbers(source)
    for block in source.blocks():
        if not len(rows := splitter.split(block)):
            continue
        if (deleted := as_mask(pc.equal(rows.column(0), "-")) & (b'"-"' not in block.data)).any():
            raise source.error(
                "this is a deletion, and hypergraph summaries take only insertions", rows.lines[deleted.argmax()]
            )
        last = rows.fields.take(rows.starts + rows.widths - 1)
        marked = as_mask(pc.starts_with(last, WEIGHT_MARK)) & (rows.widths > 1)
        weight, sizes = np.ones(len(rows)), rows.widths - marked
        weight[marked] = _weights(
            source, numbers, pc.utf8_slice_codeunits(last.filter(marked), len(WEIGHT_MARK)), rows.lines[marked]
        )
        blame = blame_lines(source, np.repeat(rows.lines, sizes))
        yield HyperChunk(sizes, parse_names(source, rows.fields.take(ranges(rows.starts, sizes)), blame), blame, weight)


def _read_hif(source: Input) -> Iterator[HyperChunk]:
    def blame(_: int, problem: str) -> InputError:
        return source.error(problem)

    try:
        text = source.stream.read().decode(source.encoding).removeprefix("\ufeff")
        document, members = json.loads(text), dict[Any, list[str]]()
        for incidence in document["incidences"]:
            members.setdefault(incidence["edge"], []).append(str(incidence["node"]))
        stated = {
            edge["edge"]: edge.get("weight", edge.get("attrs", {}).get("weight", 1))
            for edge in document.get("edges", [])
        }
        weight = np.array([float(stated.get(edge, 1)) for edge in members])
        nodes = [str(node["node"]) for node in document.get("nodes", [])]
        flat, nodes_array = (
            pa.array(names, pa.string()) for names in ([n for e in members.values() for n in e], nodes)
        )
    except json.JSONDecodeError as error:
        raise source.error(f"it is not valid JSON ({error.msg}), or is cut short", error.lineno) from error
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        raise source.error(
            f"it is not HIF, whose `incidences` each have an `edge` and a `node` ({error!r}); check --format and "
            "--encoding"
        ) from error
    sizes = np.array([len(names) for names in members.values()], np.int64)
    yield HyperChunk(
        sizes,
        parse_names(source, flat, blame),
        blame,
        check_file_weights(source, weight, blame),
        parse_names(source, nodes_array, blame),
    )


def _sibling(path: str, part: str) -> str | None:
    stem = PAIR.sub(part, next((path.removesuffix(s) for s in COMPRESSED_SUFFIXES if path.endswith(s)), path))
    return next((stem + suffix for suffix in ("", *COMPRESSED_SUFFIXES) if os.path.isfile(stem + suffix)), None)


class _Column:
    """A file of one value a line, read so many values at a time."""

    def __init__(self, source: Input) -> None:
        self.source, self._blocks = source, source.blocks()
        self._values, self._lines = pa.array([], pa.string()), np.zeros(0, np.int64)

    def take(self, count: int) -> tuple[pa.Array, np.ndarray]:
        while len(self._lines) < count and (block := next(self._blocks, None)):
            rows = Splitter(regular=False).split(block)
            self._values = pa.concat_arrays([self._values, rows.fields.take(ranges(rows.starts, rows.widths))])
            self._lines = np.concatenate([self._lines, np.repeat(rows.lines, rows.widths)])
        taken = self._values[:count], self._lines[:count]
        self._values, self._lines = self._values[count:], self._lines[count:]
        return taken


def _read_simplices(source: Input) -> Iterator[HyperChunk]:
    paths = {part: _sibling(source.piece.path, part) for part in ("nverts", "simplices", "weights")}
    if not (PAIR.search(source.piece.path) and paths["nverts"] and paths["simplices"]):
        raise source.error(
            "this format is a pair of files, NAME-nverts.txt and NAME-simplices.txt; put both in one folder"
        )
    with ExitStack() as stack:
        columns = {
            part: _Column(stack.enter_context(opened(FilePart(path, path), source.options)))
            for part, path in paths.items()
            if path
        }
        counts, listed = columns["nverts"], columns["simplices"]
        while len((taken := counts.take(2**16))[0]):
            sizes = parse_ids(taken[0], blame_lines(counts.source, taken[1]), 1, 2**26)
            members, lines = listed.take(int(sizes.sum()))
            check_found(listed.source, "more members", int(sizes.sum()), len(members))
            blame, weight = blame_lines(listed.source, lines), None
            if weights := columns.get("weights"):
                weight = _weights(weights.source, Numbers(source), *weights.take(len(sizes)))
                check_found(weights.source, "more weights", len(sizes), len(weight))
            yield HyperChunk(sizes, parse_names(listed.source, members, blame), blame, weight)
        if len(lines := listed.take(1)[1]):
            raise listed.source.error(
                "there are more members than the nverts file counts; one of the two is cut short", lines[0]
            )


def _read_chunks(source: Input) -> Iterator[HyperChunk]:
    name = (
        source.options.format
        or hypergraph_format(source.name)
        or ("hif" if source.head_text().lstrip()[:1] == "{" else "hyperedges")
    )
    if name not in HYPERGRAPH_FORMATS:
        raise source.error(f"--format {name} is a graph's; a hypergraph's is one of {', '.join(HYPERGRAPH_FORMATS)}")
    return {"hmetis": _read_hmetis, "hif": _read_hif, "hyperedges": _read_lines, "simplices": _read_simplices}[name](
        source
    )


class HyperReader(Reader):
    """GraphReader's twin: it scans for the names, unless they are given, and then yields batches."""

    def __init__(self, paths: Paths, *, vertices: int | None = None, names: Any = None, **options: Any) -> None:
        super().__init__(paths, options)
        files = self.files
        pairs = {
            _sibling(piece.path, "nverts") if PAIR.search(piece.path) else at: piece
            for at, piece in enumerate(files.pieces)
        }
        files.pieces = list(pairs.values())  # both files of a pair may be named
        numbered = (files.options.format or hypergraph_format(files.pieces[0].label)) in ("hmetis", "simplices")
        if vertices is not None or names is not None:
            known = given_vertices(vertices, names, files.options, first=int(numbered))
        else:
            files.spool()
            seen = NameSet()
            for chunk in files.read("scanning", _read_chunks):
                seen.add(chunk.members)
                seen.add(chunk.members[:0] if chunk.declared is None else chunk.declared)
            known = Vertices(seen.sorted(), CHANGED)
        self._vertices, self.n, self.names = known, known.n, known.names

    def __iter__(self) -> Iterator[HyperedgeBatch]:
        for chunk in self.files.read("reading", _read_chunks):
            if len(chunk.sizes):
                yield parse_ragged(
                    self.n, chunk.sizes, self._vertices.positions(chunk.members, chunk.blame), chunk.weight
                )


def read_hypergraph(paths: Paths, **options: Any) -> Hypergraph:
    """The whole hypergraph that some files hold. It takes `vertices`, `names` and the options for reading."""
    reader = HyperReader(paths, **options)
    batches = list(reader)
    report = Report(
        exact=True, updates=sum(len(b.real) for b in batches), loops=sum(b.single for b in batches), notes=reader.notes
    )
    return Hypergraph._trusted(
        HyperedgeSample.join([HyperedgeSample.empty(reader.n), *(b.nets for b in batches)]).distinct(),
        report,
        reader.names,
    )
