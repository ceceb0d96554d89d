"""Gephi's GEXF. Vertices are named by their ids."""

import io
import re
from collections.abc import Iterator
from types import ModuleType
from typing import Any

from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.formats.through_networkx import chunks_of, parsed
from gpusketch.io.inputs import Input

KNOWN_NAMESPACE = "http://www.gexf.net/1.2draft"  # every NetworkX reads it, and other versions give edges the same way


def recognises(file: Input) -> bool:
    return "<gexf" in file.opening


def _parse(networkx: ModuleType, text: str) -> Any:
    if "<!ENTITY" in text:
        raise ValueError("it declares XML entities, which are not read")
    text = re.sub(r"""(<gexf[^>]*?)\sxmlns=["'][^"']*["']""", r"\1", text, count=1)
    text = text.replace("<gexf", f'<gexf xmlns="{KNOWN_NAMESPACE}"', 1)
    return networkx.read_gexf(io.StringIO(text))


def read(file: Input) -> Iterator[Chunk]:
    graph = parsed(file, "GEXF", _parse)
    return chunks_of(file, graph, {node: node for node in graph}, own={"id", "networkx_key"})
