"""NetworkX's graphs."""

import itertools

import numpy as np

from gpusketch.core.errors import InputError
from gpusketch.core.messages import Code, Message, option
from gpusketch.io.columns import SAMPLE_ROWS
from gpusketch.io.columns.roles import unused_numbers_note
from gpusketch.io.formats.attributes import attribute_columns
from gpusketch.io.objects.common import GraphLike, ordered
from gpusketch.io.objects.sources import Arcs

SORTED_NODES = Message(
    Code.VERTEX_ORDER,
    "the nodes are integers, and were sorted: an array with an entry for each vertex follows sorted(G), not list(G)",
)


def _networkx_weights(graph: GraphLike, weight: GraphLike) -> GraphLike:
    """From an attribute, where an edge that lacks it weighs 1, as in NetworkX. Or an array, in the edges' order."""
    if weight is not None and not isinstance(weight, str):
        return weight
    values = [value for _, _, value in graph.edges(data=weight or "weight")]
    if weight not in (None, "weight") and values and all(value is None for value in values):
        known = sorted({str(name) for _, _, attributes in graph.edges(data=True) for name in attributes})
        raise InputError(f"weight is {weight!r}, but no edge has that attribute; they have {known}")
    return [1.0 if value is None else value for value in values]


def from_networkx(graph: GraphLike, weight: GraphLike) -> Arcs:
    nodes = list(graph.nodes)
    names, position = ordered(nodes)
    u, v = np.array([(position[a], position[b]) for a, b in graph.edges()], np.int64).reshape(-1, 2).T
    source = Arcs(len(position), u, v, _networkx_weights(graph, weight), names)
    if list(position) != nodes:
        source.notes.append(SORTED_NODES)
    if not graph.is_directed():
        source.both_ways = "add"
    if weight is None:
        columns = attribute_columns(edge[2] for edge in itertools.islice(graph.edges(data=True), SAMPLE_ROWS))
        if unused := [column for column in columns if column.is_numeric and column.title != "weight"]:
            labels = [column.label for column in unused]
            source.notes.append(unused_numbers_note(labels, option("weight", unused[0].title)))
    return source
