"""How to read an input, where the file does not say; and the limits on what is read."""

import codecs
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, TypedDict

from gpusketch.core.checks import WeightRange, check_choice
from gpusketch.core.errors import InputError
from gpusketch.core.messages import option
from gpusketch.core.storage import PathLike
from gpusketch.io.formats import FORMATS

MAX_LINE_BYTES = 2**24
MAX_NAME_BYTES = 4096
MAX_DECLARED_VERTICES = 2**26
MAX_VERTICES_OF_A_SHORT_FILE = 2**24  # that fits in its head, and so has few edges. A linear sketch takes no more
# For a format that is read whole. Real JSON and XML shrink by up to 50 times.
MAX_WHOLE_BYTES = 2**31
MAX_UNPACKING_RATIO = 200
FREELY_UNPACKED_BYTES = 2**26

ROLES = ("source", "target", "weight", "op", "event", "time", "_")


class ReadingOptions(TypedDict, total=False):
    """The keywords of `ReadOptions`, for a type checker."""

    format: str | None
    columns: str | None
    delimiter: str | None
    header: bool | None
    encoding: str | None
    decimal: str | None
    comments: str
    negative: str
    both_ways: str
    weight: str | None


class SourceOptions(ReadingOptions, total=False):
    """Those, and what a scan would otherwise find."""

    vertices: int | None
    names: PathLike | Iterable[Hashable] | None
    weight_range: WeightRange | None


@dataclass(frozen=True)
class ReadOptions:
    """docs/formats.md describes each; the command has a flag of the same name. Checkpoints store them."""

    format: str | None = None
    columns: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    encoding: str | None = None
    decimal: str | None = None
    comments: str = "#%"
    negative: str = "refuse"
    both_ways: str = "auto"
    weight: str | None = None

    def __post_init__(self) -> None:
        if self.format is not None:
            check_choice(option("format"), self.format, FORMATS)
        if self.decimal is not None:
            check_choice(option("decimal"), self.decimal, ("point", "comma"))
        check_choice(option("negative"), self.negative, ("refuse", "drop", "abs"))
        check_choice(option("both_ways"), self.both_ways, ("auto", "once", "add"))
        if self.separator is not None and (len(self.separator.encode()) != 1 or self.separator in '"\r\n'):
            raise InputError(
                f"{option('delimiter')} must be one ASCII character, 'tab' or 'space', not {self.delimiter!r}"
            )
        if not isinstance(self.weight, str | None):
            raise InputError(f"{option('weight')} must be a column's title, or its number as text; not {self.weight!r}")
        if self.roles:
            self._check_roles()
        try:
            b"a".decode(codecs.lookup(self.encoding or "utf-8").name, "replace")  # some codecs are not for text
        except LookupError as error:
            raise InputError(
                f"{option('encoding', self.encoding)} is not known; try cp1252, latin-1 or utf-16"
            ) from error

    def _check_roles(self) -> None:
        count = Counter(check_choice(f"each of {option('columns')}", role, ROLES) for role in self.roles)
        if count["source"] != 1 or count["target"] != 1 or max(count["weight"], count["op"], count["event"]) > 1:
            raise InputError(
                f"{option('columns')} must name source and target once each, and weight, op and event at most once"
            )

    @property
    def roles(self) -> list[str]:
        return (self.columns or "").lower().replace(",", " ").split()

    @property
    def separator(self) -> str | None:
        if self.delimiter is None:
            return "\t" if self.format == "tsv" else None
        return {"tab": "\t", "\\t": "\t", "space": " "}.get(self.delimiter, self.delimiter)


def given_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those that are not at their defaults."""
    defaults = asdict(ReadOptions())
    return {name: value for name, value in options.items() if value is not None and value != defaults.get(name)}
