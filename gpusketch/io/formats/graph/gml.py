"""GML. Vertices are named by their labels if each has its own, and else by their ids."""

import re
from collections.abc import Iterator
from types import ModuleType
from typing import Any

from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.formats.through_networkx import chunks_of, parsed
from gpusketch.io.inputs import Input

_OPENING = re.compile(r"(?m)^[ \t]*graph\s*\[")


def recognises(file: Input) -> bool:
    return bool(_OPENING.search(file.opening)) and bool(re.search(r"\bnode\s*\[", file.head_text))


def _parse(networkx: ModuleType, text: str) -> Any:
    if not re.search(r"\bmultigraph\s+1", text):  # NetworkX refuses repeated edges otherwise
        text = _OPENING.sub(r"\g<0> multigraph 1 ", re.sub(r"(?m)^\s*multigraph\s+0\s*$", "", text), 1)
    # NetworkX takes only ASCII, and gives back the characters that entities stand for.
    return networkx.parse_gml(text.encode("ascii", "xmlcharrefreplace").decode(), label=None)


def read(file: Input) -> Iterator[Chunk]:
    graph = parsed(file, "GML", _parse)
    labels = {node: str(label) for node, label in graph.nodes(data="label") if label not in (None, "")}
    is_named = len(set(labels.values())) == len(graph)
    return chunks_of(file, graph, labels if is_named else {node: node for node in graph}, own={"id"})
