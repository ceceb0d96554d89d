"""Writing hypergraphs, in the format that the file's name says."""

import json
from contextlib import ExitStack
from typing import IO, Any

from gpusketch.core.errors import InputError
from gpusketch.core.storage import PathLike
from gpusketch.io.formats.hypergraph_readers import PAIR, WEIGHT_MARK, hypergraph_format
from gpusketch.io.inputs import suffix_of
from gpusketch.io.writers import quoted, write_name_comments, writing
from gpusketch.results.hypergraph import Hypergraph


def _write_text(file: IO[bytes], lines: Any) -> None:
    for line in lines:
        file.write(f"{line}\n".encode())


def _number(weight: float) -> str:
    return repr(weight).removesuffix(".0")


def hypergraph_output_format(path: PathLike) -> str:
    name = hypergraph_format(str(path)) or (
        "hyperedges" if str(path) == "-" or suffix_of(str(path)) in (".txt", ".tsv") else None
    )
    if name is None:
        raise InputError(
            f"cannot tell a hypergraph format from the name {path}; end it in .hgr, .json, .hyperedges or -nverts.txt"
        )
    return name


def write_hypergraph(hypergraph: Hypergraph, path: PathLike) -> None:
    """Write .hgr, HIF .json, .hyperedges (one a line), or NAME-nverts.txt with its -simplices and -weights files."""
    name, named, weights = hypergraph_output_format(path), hypergraph._lists(named=True), hypergraph.weight.tolist()
    if name == "simplices":
        members = (quoted(str(member), " \t") for edge in named for member in edge)
        with ExitStack() as stack:  # none of the three takes its name until all are written
            for part, lines in (
                ("nverts", map(len, named)),
                ("simplices", members),
                ("weights", map(_number, weights)),
            ):
                _write_text(file := stack.enter_context(writing(PAIR.sub(part, str(path)))), lines)
                file.flush()
        return
    with writing(path) as file:
        if name == "hmetis":
            write_name_comments(file, hypergraph)
            rows = (
                " ".join([_number(w), *(str(x + 1) for x in edge)])
                for edge, w in zip(hypergraph.hyperedges, weights, strict=True)
            )
            _write_text(file, [f"{len(weights)} {hypergraph.n} 1", *rows])
        elif name == "hif":
            labels = range(hypergraph.n) if hypergraph.names is None else hypergraph.names.tolist()
            document = {
                "network-type": "undirected",
                "nodes": [{"node": label} for label in labels],
                "edges": [{"edge": at, "weight": w, "attrs": {"weight": w}} for at, w in enumerate(weights)],
                "incidences": [{"edge": at, "node": member} for at, edge in enumerate(named) for member in edge],
            }
            _write_text(file, [json.dumps(document, ensure_ascii=False, default=str)])
        else:
            rows = (
                "\t".join([*(quoted(str(x), "\t") for x in edge), WEIGHT_MARK + _number(w)])
                for edge, w in zip(named, weights, strict=True)
            )
            _write_text(file, ["# gpusketch: one hyperedge a line", *rows])
