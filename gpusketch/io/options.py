"""How to read an input, where the file does not say; and the limits on what is read."""

import codecs
from dataclasses import dataclass

from gpusketch.core.checks import check_choice
from gpusketch.core.errors import InputError

MAX_LINE_BYTES = 2**24
MAX_NAME_BYTES = 4096
MAX_DECLARED_VERTICES = 2**26

GRAPH_FORMATS = (
    "edges",
    "csv",
    "tsv",
    "table",
    "mtx",
    "metis",
    "dimacs",
    "zeppelin",
    "zeppelin-text",
    "parquet",
    "npy",
    "npz",
    "graphml",
)
HYPERGRAPH_FORMATS = ("hmetis", "hif", "hyperedges", "simplices")
ROLES = ("source", "target", "weight", "op", "time", "_")


@dataclass(frozen=True)
class ReadOptions:
    """docs/formats.md describes each; the command has a flag of the same name."""

    format: str | None = None
    columns: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    encoding: str | None = None
    decimal: str | None = None
    comments: str = "#%"
    negative: str = "refuse"
    both_ways: str = "auto"

    def __post_init__(self) -> None:
        if self.format is not None:
            check_choice("--format", self.format, GRAPH_FORMATS + HYPERGRAPH_FORMATS)
        if self.decimal is not None:
            check_choice("--decimal", self.decimal, ("point", "comma"))
        check_choice("--negative", self.negative, ("refuse", "drop", "abs"))
        check_choice("--both-ways", self.both_ways, ("auto", "once", "add"))
        if self.separator is not None and (len(self.separator.encode()) != 1 or self.separator in '"\r\n'):
            raise InputError(f"--delimiter must be one ASCII character, 'tab' or 'space', not {self.delimiter!r}")
        if roles := self.roles:
            for role in roles:
                check_choice("each of --columns", role, ROLES)
            if (
                roles.count("source") != 1
                or roles.count("target") != 1
                or max(roles.count("weight"), roles.count("op")) > 1
            ):
                raise InputError("--columns must name source and target once each, and weight and op at most once")
        try:
            b"a".decode(codecs.lookup(self.encoding or "utf-8").name, "replace")
        except LookupError as error:
            raise InputError(f"--encoding {self.encoding} is not known; try cp1252, latin-1 or utf-16") from error

    @property
    def roles(self) -> list[str]:
        return (self.columns or "").lower().replace(",", " ").split()

    @property
    def separator(self) -> str | None:
        if self.delimiter is None:
            return "\t" if self.format == "tsv" else None
        return {"tab": "\t", "\\t": "\t", "space": " "}.get(self.delimiter, self.delimiter)
