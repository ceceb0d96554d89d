"""The table of methods. To add a summary, write its module and add a line here.

A method's flags are the arguments of its class and of that class's ``sparsify``. `--help` reads this table, so
modules are imported only on use.
"""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

DELETIONS = "With deletions"
INSERTIONS = "Insertions only"
IN_MEMORY = "In memory"
HYPERGRAPHS = "Hypergraphs"


@dataclass(frozen=True)
class Method:
    name: str  # for --method
    group: str | None  # None for one that has a command of its own
    home: str  # "module:Class"
    fixed: Mapping[str, str] = field(default_factory=dict)  # the arguments that choose it within its class

    @property
    def kind_name(self) -> str:
        """What a saved file calls its class."""
        return self.home.partition(":")[2]

    @property
    def kind(self) -> Any:
        return getattr(importlib.import_module(f"gpusketch.{self.home.partition(':')[0]}"), self.kind_name)


_INSERTION = "insertion.graph.sparsifier:InsertionSparsifier"
_HYPERGRAPH = "insertion.hypergraph.sparsifier:HypergraphSparsifier"

METHODS = (
    Method("sketch", DELETIONS, "linear.graph:GraphSketch"),
    Method("heavy-hitter", DELETIONS, "linear.graph:GraphSketch", {"decoder": "heavy-hitter"}),
    Method("cut", DELETIONS, "linear.cut:CutSketch"),
    Method("oversampled", DELETIONS, "linear.cut:OversampledSketch"),
    Method("connectivity", DELETIONS, "linear.connectivity:ConnectivitySketch"),
    Method("resparsify", INSERTIONS, _INSERTION),
    Method("online", INSERTIONS, _INSERTION, {"method": "online"}),
    Method("merge-reduce", INSERTIONS, _INSERTION, {"method": "merge-reduce"}),
    Method("online-merge-reduce", INSERTIONS, _INSERTION, {"method": "online-merge-reduce"}),
    Method("window", INSERTIONS, "insertion.graph.window:WindowSparsifier"),
    Method("mincut", INSERTIONS, "insertion.graph.min_cut:MinCutSketch"),
    Method("sample", IN_MEMORY, "pipeline.oneshot:sparsify"),
    Method("bss", IN_MEMORY, "pipeline.oneshot:sparsify", {"method": "bss"}),
    Method("streaming", HYPERGRAPHS, _HYPERGRAPH),
    Method("online", HYPERGRAPHS, _HYPERGRAPH, {"method": "online"}),
    Method("online-fast", HYPERGRAPHS, _HYPERGRAPH, {"method": "online-fast"}),
    Method("rows", None, "linear.rows:RowSketch"),
)


def methods_for(hypergraph: bool) -> dict[str, Method]:
    return {method.name: method for method in METHODS if method.group and (method.group == HYPERGRAPHS) == hypergraph}


def names_of_method(kind_name: str, settings: Mapping[str, object]) -> list[str]:
    """The name that makes a summary of this class and these settings, if there is one."""
    matching = [m for m in METHODS if m.kind_name == kind_name and m.fixed.items() <= settings.items()]
    return [method.name for method in sorted(matching, key=lambda method: len(method.fixed))[-1:]]


def listed_by_group() -> str:
    groups = dict.fromkeys(method.group for method in METHODS if method.group)
    return " ".join(f"{group}: {', '.join(m.name for m in METHODS if m.group == group)}." for group in groups)
