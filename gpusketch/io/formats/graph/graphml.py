"""GraphML, read as a stream of nodes and edges."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, NamedTuple
from xml.parsers import expat
from xml.sax.saxutils import quoteattr

import numpy as np

from gpusketch.core.arrays import slices
from gpusketch.core.errors import InputError
from gpusketch.core.messages import shown
from gpusketch.core.names import names_or_positions
from gpusketch.io.arrow import pa
from gpusketch.io.formats.attributes import attribute_columns, weight_title
from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.inputs import Input
from gpusketch.io.options import MAX_LINE_BYTES
from gpusketch.io.text.fields import Numbers, blame_lines, parse_names
from gpusketch.io.text.output import LINES_AT_ONCE, escaped, write_lines, write_text
from gpusketch.results.sparsifier import Sparsifier

NUMERIC_TYPES = ("int", "long", "float", "double")
MAX_DEPTH = 1000  # of nested elements


def recognises(file: Input) -> bool:
    return bool(re.search(r"<([\w.-]+:)?graphml", file.opening, re.IGNORECASE))


@dataclass
class _Key:
    """The declaration of an attribute that edges may have."""

    title: str
    is_numeric: bool
    default: str | None = None


class _Edge(NamedTuple):
    source: str
    target: str
    line: int
    data: dict[str, str]  # by key


class _Collector:
    def __init__(self, file: Input) -> None:
        self._file = file
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._characters
        self.parser.EntityDeclHandler = self._refuse_entities

        self._keys: dict[str, _Key] = {}
        self._weight_keys: list[str] | None = None  # known from the first edges on
        self._nodes: list[tuple[str, int]] = []
        self._edges: list[_Edge] = []
        # Where the parser is
        self.last_tag_at = 0  # in bytes
        self._depth = 0
        self._key: _Key | None = None
        self._edge: _Edge | None = None
        self._data_key = ""
        self._text: list[str] | None = None

    def error(self, problem: str) -> InputError:
        return self._file.error(problem, self.parser.CurrentLineNumber)

    def _refuse_entities(self, *declaration: object) -> None:
        raise self.error("it declares XML entities, which are not read; remove them")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        line = self.parser.CurrentLineNumber
        self.last_tag_at = self.parser.CurrentByteIndex
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self.error(f"its elements are nested deeper than the limit of {MAX_DEPTH:,}; check the file")
        if tag == "hyperedge":
            raise self.error("it has a hyperedge, and this takes a graph; save hypergraphs as .hgr or HIF .json")
        if tag == "key":
            self._declare(attributes)
        elif tag == "node":
            self._nodes.append((attributes.get("id", ""), line))
        elif tag == "edge":
            self._edge = _Edge(attributes.get("source", ""), attributes.get("target", ""), line, {})
        self._data_key = attributes.get("key", "")
        self._text = [] if (tag == "data" and self._edge) or (tag == "default" and self._key) else None

    def _declare(self, attributes: dict[str, str]) -> None:
        if attributes.get("for", "all") in ("edge", "all"):
            name = attributes.get("id", "")
            self._key = _Key(attributes.get("attr.name", name), attributes.get("attr.type") in NUMERIC_TYPES)
            self._keys[name] = self._key

    def _characters(self, text: str) -> None:
        if self._text is not None:
            self._text.append(text)

    def _end(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        self._depth -= 1
        if self._text is not None:
            text = "".join(self._text).strip()
            self._text = None
            if self._edge:
                self._edge.data[self._data_key] = text
            elif self._key:
                self._key.default = text
        if tag == "key":
            self._key = None
        elif tag == "edge" and self._edge:
            self._edges.append(self._edge)
            self._edge = None

    def _find_weight_keys(self) -> list[str]:
        """NetworkX declares a title once for each type that its values have."""
        keys = self._keys
        declared = [{key.title: key.default or ("0" if key.is_numeric else "")} for key in keys.values()]
        used = [{keys[name].title: text for name, text in edge.data.items() if name in keys} for edge in self._edges]
        title = weight_title(self._file, attribute_columns(declared + used))
        return [name for name, key in keys.items() if key.title == title]

    def _edge_chunk(self) -> Chunk:
        file = self._file
        if self._weight_keys is None:
            self._weight_keys = self._find_weight_keys()
        sources, targets, lines, data = zip(*self._edges, strict=True)
        blame = blame_lines(file, np.array(lines))
        u, v = (parse_names(file, pa.array(names), blame) for names in (sources, targets))
        keys = self._weight_keys
        default = next(filter(None, (self._keys[name].default for name in keys)), "1")
        weights = [next((own[name] for name in keys if name in own), default) for own in data]
        return Chunk(u, v, blame, Numbers(file).parse(pa.array(weights), blame))

    def drain(self) -> Iterator[Chunk]:
        file = self._file
        if self._nodes:
            names, lines = zip(*self._nodes, strict=True)
            yield Chunk.declaring(file, parse_names(file, pa.array(names), blame_lines(file, np.array(lines))))
        if self._edges:
            yield self._edge_chunk()
        self._nodes = []
        self._edges = []


def read(file: Input) -> Iterator[Chunk]:
    collector = _Collector(file)
    given = 0
    try:
        for data in file.text():  # not by lines: XML may have only one
            collector.parser.Parse(data)
            given += len(data)
            if given - collector.last_tag_at > MAX_LINE_BYTES:
                raise collector.error(f"an element is longer than the limit of {MAX_LINE_BYTES:,} bytes; shorten it")
            yield from collector.drain()
        collector.parser.Parse(b"", True)
    except expat.ExpatError as error:
        problem = f"it is not well-formed XML ({expat.ErrorString(error.code)}), or is cut short"
        raise file.error(problem, error.lineno) from error
    yield from collector.drain()


def _as_attribute(name: str) -> str:
    if re.search("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", name):
        raise InputError(f"XML cannot hold the control character in the name {shown(name)}; write .tsv or .parquet")
    return quoteattr(name, {'"': "&quot;"})[1:-1]


def write(stream: IO[bytes], graph: Sparsifier) -> None:
    opening = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
        '<key id="w" for="edge" attr.name="weight" attr.type="double"/>',
        '<graph edgedefault="undirected">',
    ]
    write_text(stream, opening)
    names = escaped(names_or_positions(graph), _as_attribute)
    write_lines(stream, '<node id="', names, '"/>')
    for part in slices(len(graph.u), LINES_AT_ONCE):
        u, v, weight = names.take(graph.u[part]), names.take(graph.v[part]), graph.weight[part]
        write_lines(stream, '<edge source="', u, '" target="', v, '"><data key="w">', weight, "</data></edge>")
    write_text(stream, ["</graph>", "</graphml>"])
