"""GraphML, read as a stream of nodes and edges."""

from collections.abc import Iterator
from xml.parsers import expat

import numpy as np
import pyarrow as pa

from gpusketch.io.inputs import Input
from gpusketch.io.text.fields import Chunk, Numbers, blame_lines, parse_names


class _Collector:
    def __init__(self, source: Input) -> None:
        self.source, self.parser = source, expat.ParserCreate("utf-8")
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.CharacterDataHandler = self._characters
        self.parser.EntityDeclHandler = self._refuse_entities
        self.nodes: list[tuple[str, int]] = []
        self.edges: list[tuple[str, str, str, int]] = []
        self._weight_keys, self._text = set[str](), list[str]()
        self._edge: tuple[str, str, int] | None = None
        self._default = self._weight = "1"
        self._reading = self._in_weight_key = False

    def _characters(self, text: str) -> None:
        if self._reading:
            self._text.append(text)

    def _refuse_entities(self, *declaration: object) -> None:
        raise self.source.error(
            "it declares XML entities, which are not read; remove them", self.parser.CurrentLineNumber
        )

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag, line, get = tag.rpartition(":")[2], self.parser.CurrentLineNumber, attributes.get
        if tag == "key":
            self._in_weight_key = get("attr.name", "").lower() == "weight" and get("for") != "node"
            self._weight_keys |= {get("id", "")} if self._in_weight_key else set()
        elif tag == "node":
            self.nodes.append((get("id", ""), line))
        elif tag == "edge":
            self._edge, self._weight = (get("source", ""), get("target", ""), line), self._default
        weight = tag == "data" and self._edge is not None and get("key") in self._weight_keys
        self._reading, self._text = weight or (tag == "default" and self._in_weight_key), []

    def _end(self, tag: str) -> None:
        if self._reading:
            self._weight, self._reading = "".join(self._text).strip(), False
            self._default = self._weight if self._edge is None else self._default
        if tag.rpartition(":")[2] == "edge" and self._edge:
            self.edges.append((*self._edge[:2], self._weight, self._edge[2]))
            self._edge = None

    def drain(self) -> Iterator[Chunk]:
        source = self.source
        if self.nodes:
            names, lines = zip(*self.nodes, strict=True)
            yield Chunk.declaring(source, parse_names(source, pa.array(names), blame_lines(source, np.array(lines))))
        if self.edges:
            u, v, weight, lines = zip(*self.edges, strict=True)
            blame = blame_lines(source, np.array(lines))
            ends = [parse_names(source, pa.array(names), blame) for names in (u, v)]
            yield Chunk(ends[0], ends[1], blame, Numbers(source).parse(pa.array(weight), blame))
        self.nodes, self.edges = [], []


def read_graphml(source: Input) -> Iterator[Chunk]:
    collector = _Collector(source)
    try:
        for block in source.blocks():
            collector.parser.Parse(block.data)
            yield from collector.drain()
        collector.parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise source.error(
            f"it is not well-formed XML ({expat.ErrorString(error.code)}), or is cut short", error.lineno
        ) from error
    yield from collector.drain()
