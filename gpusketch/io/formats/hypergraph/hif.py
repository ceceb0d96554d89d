"""The Hypergraph Interchange Format. It is one JSON document, and is read whole."""

import itertools
import json
from collections.abc import Hashable, Iterator

import numpy as np

from gpusketch.core.messages import option
from gpusketch.core.names import names_or_positions
from gpusketch.core.storage import PathLike
from gpusketch.io.arrow import pa
from gpusketch.io.formats.chunks import HyperedgeChunk, check_file_weights
from gpusketch.io.inputs import Input
from gpusketch.io.text.fields import blame_file, parse_names
from gpusketch.io.text.output import write_text, writing
from gpusketch.results.hypergraph import Hypergraph, named_hyperedges


def recognises(file: Input) -> bool:
    return file.opening.lstrip().startswith("{")


def read(file: Input) -> Iterator[HyperedgeChunk]:
    text = file.whole_text()
    try:
        document = json.loads(text)
        members_of: dict[Hashable, list[str]] = {}
        for incidence in document["incidences"]:
            members_of.setdefault(incidence["edge"], []).append(str(incidence["node"]))
        weight_of = {
            edge["edge"]: edge.get("weight", edge.get("attrs", {}).get("weight", 1))
            for edge in document.get("edges", [])
        }
        weight = np.array([float(weight_of.get(edge, 1)) for edge in members_of])
        members = pa.array(list(itertools.chain.from_iterable(members_of.values())), pa.string())
        nodes = pa.array([str(node["node"]) for node in document.get("nodes", [])], pa.string())
    except json.JSONDecodeError as error:
        raise file.error(f"it is not valid JSON ({error.msg}), or is cut short", error.lineno) from error
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        raise file.error(
            f"it is not HIF, whose `incidences` each have an `edge` and a `node` ({error!r}); check "
            f"{option('format')} and {option('encoding')}"
        ) from error
    blame = blame_file(file)
    yield HyperedgeChunk(
        sizes=np.array([len(names) for names in members_of.values()], np.int64),
        members=parse_names(file, members, blame),
        blame=blame,
        weight=check_file_weights(file, weight, blame),
        declared=parse_names(file, nodes, blame),
    )


def write(hypergraph: Hypergraph, path: PathLike) -> None:
    weights = enumerate(hypergraph.weight.tolist())
    hyperedges = enumerate(named_hyperedges(hypergraph))
    document = {
        "network-type": "undirected",
        "nodes": [{"node": name} for name in names_or_positions(hypergraph).tolist()],
        "edges": [{"edge": at, "weight": weight, "attrs": {"weight": weight}} for at, weight in weights],
        "incidences": [{"edge": at, "node": member} for at, members in hyperedges for member in members],
    }
    with writing(path) as stream:
        write_text(stream, [json.dumps(document, ensure_ascii=False, default=str)])
