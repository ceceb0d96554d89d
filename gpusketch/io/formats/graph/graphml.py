"""GraphML, read as a stream of nodes and edges."""

import re
from collections.abc import Iterator
from typing import IO, NamedTuple
from xml.parsers import expat
from xml.sax.saxutils import quoteattr

import numpy as np
import pyarrow as pa

from gpusketch.core.errors import InputError
from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.inputs import Input
from gpusketch.io.text.fields import Numbers, blame_lines, parse_names
from gpusketch.io.text.output import named_edges, write_lines, write_text, written_names
from gpusketch.results.sparsifier import Sparsifier

SIGNATURE_CHARACTERS = 4096  # past any XML declaration and opening comment


def recognises(file: Input) -> bool:
    return "<graphml" in file.head_text[:SIGNATURE_CHARACTERS].lower()


class _Edge(NamedTuple):
    source: str
    target: str
    weight: str
    line: int


class _Collector:
    def __init__(self, file: Input) -> None:
        self._file = file
        self.parser = expat.ParserCreate("utf-8")
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._characters
        self.parser.EntityDeclHandler = self._refuse_entities

        self._nodes: list[tuple[str, int]] = []
        self._edges: list[_Edge] = []
        self._weight_keys: set[str] = set()
        self._default_weight = "1"
        # Where the parser is
        self._in_weight_key = False
        self._edge: _Edge | None = None
        self._weight_text: list[str] | None = None

    def _refuse_entities(self, *declaration: object) -> None:
        problem = "it declares XML entities, which are not read; remove them"
        raise self._file.error(problem, self.parser.CurrentLineNumber)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        line = self.parser.CurrentLineNumber
        if tag == "key":
            self._in_weight_key = (
                attributes.get("attr.name", "").lower() == "weight" and attributes.get("for") != "node"
            )
            if self._in_weight_key:
                self._weight_keys.add(attributes.get("id", ""))
        elif tag == "node":
            self._nodes.append((attributes.get("id", ""), line))
        elif tag == "edge":
            self._edge = _Edge(attributes.get("source", ""), attributes.get("target", ""), self._default_weight, line)
        is_weight = tag == "data" and self._edge is not None and attributes.get("key") in self._weight_keys
        is_default = tag == "default" and self._in_weight_key
        self._weight_text = [] if is_weight or is_default else None

    def _characters(self, text: str) -> None:
        if self._weight_text is not None:
            self._weight_text.append(text)

    def _end(self, tag: str) -> None:
        if self._weight_text is not None:
            weight = "".join(self._weight_text).strip()
            self._weight_text = None
            if self._edge:
                self._edge = self._edge._replace(weight=weight)
            else:
                self._default_weight = weight
        if tag.rpartition(":")[2] == "edge" and self._edge:
            self._edges.append(self._edge)
            self._edge = None

    def drain(self) -> Iterator[Chunk]:
        file = self._file
        if self._nodes:
            names, lines = zip(*self._nodes, strict=True)
            yield Chunk.declaring(file, parse_names(file, pa.array(names), blame_lines(file, np.array(lines))))
        if self._edges:
            sources, targets, weights, lines = zip(*self._edges, strict=True)
            blame = blame_lines(file, np.array(lines))
            u, v = (parse_names(file, pa.array(names), blame) for names in (sources, targets))
            yield Chunk(u, v, blame, Numbers(file).parse(pa.array(weights), blame))
        self._nodes = []
        self._edges = []


def read(file: Input) -> Iterator[Chunk]:
    collector = _Collector(file)
    try:
        for block in file.blocks():
            collector.parser.Parse(block.data)
            yield from collector.drain()
        collector.parser.Parse(b"", True)
    except expat.ExpatError as error:
        problem = f"it is not well-formed XML ({expat.ErrorString(error.code)}), or is cut short"
        raise file.error(problem, error.lineno) from error
    yield from collector.drain()


def _as_attribute(name: str) -> str:
    if re.search("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", name):
        raise InputError(f"XML cannot hold the control character in the name {name!r}; write .tsv or .parquet")
    return quoteattr(name, {'"': "&quot;"})[1:-1]


def write(stream: IO[bytes], graph: Sparsifier) -> None:
    opening = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
        '<key id="w" for="edge" attr.name="weight" attr.type="double"/>',
        '<graph edgedefault="undirected">',
    ]
    write_text(stream, opening)
    write_lines(stream, '<node id="', written_names(graph, _as_attribute), '"/>')
    for u, v, weight in named_edges(graph, _as_attribute):
        write_lines(stream, '<edge source="', u, '" target="', v, '"><data key="w">', weight, "</data></edge>")
    write_text(stream, ["</graph>", "</graphml>"])
