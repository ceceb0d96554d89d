"""The table of file formats. To add one, write its module and add a line here.

A module has ``read(file)``, which yields chunks, and may have these:

- ``recognises(file)``: whether the first bytes say outright that it is in this format;
- ``resembles(file)``: whether text that nothing has claimed is better read so than as an edge list;
- ``write(stream, graph)`` or, for a hypergraph, ``write(hypergraph, path)``.

`--help` reads this table, so modules are imported only on use.
"""

import importlib
from collections.abc import Iterable
from dataclasses import dataclass
from types import ModuleType


@dataclass(frozen=True)
class Format:
    name: str  # for `format=` and --format
    home: str  # its module, in this package
    suffixes: tuple[str, ...] = ()  # that tell it when the contents do not
    written_as: tuple[str, ...] = ()  # the suffixes that choose it for an output
    in_name: str | None = None  # a pattern that tells it from a file's name, both ways
    splittable: bool = False  # whether its reader takes a part of a file, for a worker
    first_id: int = 0  # of a hypergraph format that numbers its vertices

    @property
    def module(self) -> ModuleType:
        return importlib.import_module(f"{__name__}.{self.home}")


SIMPLICES_PAIR = r"(?<![a-z])(nverts|simplices)(?![a-z])(?=[^/\\]*$)"

# Detection asks them in this order.
GRAPH_FORMATS = (
    Format("edges", "graph.edge_list", written_as=(".tsv", ".txt", ".edges"), splittable=True),
    Format("tsv", "graph.edge_list", splittable=True),
    Format("csv", "graph.csv", written_as=(".csv",), splittable=True),
    Format("parquet", "graph.parquet", written_as=(".parquet",), splittable=True),
    Format("npy", "graph.npy"),
    Format("npz", "graph.npz", written_as=(".npz",)),
    Format("mat", "graph.matlab"),
    Format("zeppelin", "graph.zeppelin", splittable=True),
    Format("mtx", "graph.matrix_market", suffixes=(".mtx",), written_as=(".mtx",)),
    Format("graphml", "graph.graphml", written_as=(".graphml",)),
    Format("gexf", "graph.gexf", suffixes=(".gexf",)),
    Format("gml", "graph.gml"),
    Format("pajek", "graph.pajek"),
    Format("sif", "graph.sif", suffixes=(".sif",)),
    Format("dimacs", "graph.dimacs"),
    Format("metis", "graph.metis", suffixes=(".graph", ".metis", ".chaco")),
    Format("networkx", "graph.networkx_list"),
    Format("zeppelin-text", "graph.zeppelin_text"),
    Format("table", "graph.table"),
)
HYPERGRAPH_FORMATS = (
    Format("hmetis", "hypergraph.hmetis", suffixes=(".hgr", ".hmetis"), written_as=(".hgr", ".hmetis"), first_id=1),
    Format("hif", "hypergraph.hif", suffixes=(".json", ".hif"), written_as=(".json", ".hif")),
    Format("simplices", "hypergraph.simplices", in_name=SIMPLICES_PAIR, first_id=1),
    Format("hyperedges", "hypergraph.lines", suffixes=(".hyperedges",), written_as=(".hyperedges", ".txt", ".tsv")),
)
FORMATS = {entry.name: entry for entry in GRAPH_FORMATS + HYPERGRAPH_FORMATS}


def listed(formats: Iterable[Format]) -> str:
    return ", ".join(entry.name for entry in formats)
