"""What the binary formats share: columns that have types of their own."""

import functools

import numpy as np
import pyarrow as pa

from gpusketch.core.messages import option
from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.inputs import Input
from gpusketch.io.names import event_ids
from gpusketch.io.text.dialect import UNKNOWN, header_roles, id_place, looks_like_times, places_of
from gpusketch.io.text.fields import Blame, Names, Numbers, parse_names, parse_ops

RECORDS = 2**21  # read at once: some tens of megabytes
SAMPLED_VALUES = 100  # of a third column, to tell times from weights


def blame_counting(file: Input, noun: str, start: int) -> Blame:
    return lambda at, problem: file.error(f"{noun} {start + at + 1}: {problem}")


def is_numeric(column: pa.Array) -> bool:
    return pa.types.is_integer(column.type) or pa.types.is_floating(column.type)


def typed_names(file: Input, column: pa.Array, blame: Blame) -> Names:
    if is_numeric(column):
        values = column.to_numpy()
        if values.dtype.kind == "f":
            bad = ~(np.abs(values) <= 2**53) | (values != np.floor(values))
            if bad.any():
                at = int(bad.argmax())
                raise blame(at, f"the id {values[at]} is not a whole number; check {option('columns')}")
        if values.dtype != np.uint64 or values.max(initial=0) < 2**63:
            return values.astype(np.int64, copy=False)
    return parse_names(file, column.cast(pa.string()), blame)


def typed_places(file: Input, titles: list[str], third: list[object]) -> dict[str, int]:
    """Where each role's column is. `third` is a sample of the third column, if there is one."""
    roles = file.options.roles or header_roles(titles)
    if roles and len(titles) == 3 and roles[2:] == [UNKNOWN] and np.asarray(third).dtype.kind in "iuf":
        roles = None  # its numbers may or may not be weights
    elif not roles and len(titles) in (2, 3) and not (third and looks_like_times([str(value) for value in third])):
        roles = ["source", "target", "weight"][: len(titles)]
    if not roles or len(roles) > len(titles):
        problem = f"cannot tell what its {len(titles)} columns are ({', '.join(titles[:8])})"
        raise file.error(f"{problem}; name them with {option('columns')}")
    ids_at = id_place(roles)
    return places_of(roles) | ({} if ids_at is None else {"event": ids_at})


def typed_chunk(file: Input, columns: dict[str, pa.Array], start: int) -> Chunk:
    """From a column for each role. `start` is the number of rows before these."""
    blame = blame_counting(file, "row", start)
    for role, column in columns.items():
        if column.null_count and role != "event":
            raise blame(column.is_null().index(True).as_py(), f"the {role} is missing")
    chunk = Chunk(typed_names(file, columns["source"], blame), typed_names(file, columns["target"], blame), blame)
    weight = columns.get("weight")
    if weight is not None and is_numeric(weight):
        chunk.weight = weight.to_numpy().astype(np.float64)
    elif weight is not None:
        chunk.weight = Numbers(file).parse(weight.cast(pa.string()), blame)
    if "op" in columns:
        chunk.delta = parse_ops(columns["op"].cast(pa.string()), blame)
    if "event" in columns:
        chunk.events = functools.partial(event_ids, columns["event"], blame)
    return chunk
