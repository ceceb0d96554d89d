"""What the binary formats share: columns that have types of their own."""

from __future__ import annotations

import functools
import uuid

import numpy as np

from gpusketch.core.messages import option
from gpusketch.io.arrow import pa
from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.inputs import Input
from gpusketch.io.names import event_ids
from gpusketch.io.text.fields import Blame, Names, Numbers, parse_names, parse_ops
from gpusketch.linalg.symmetry import precision_of

RECORDS = 2**21  # read at once: some tens of megabytes. A saved checkpoint counts its place in these
UUID_BYTES = 16


def blame_counting(file: Input, noun: str, start: int) -> Blame:
    return lambda at, problem: file.error(f"{noun} {start + at + 1}: {problem}")


def is_numeric(column: pa.Array) -> bool:
    return pa.types.is_integer(column.type) or pa.types.is_floating(column.type)


def plain(column: pa.Array) -> pa.Array:
    """Without a dictionary or an extension type, and with UUIDs as text."""
    if isinstance(column, pa.ExtensionArray):
        column = column.storage
    if pa.types.is_dictionary(column.type):
        return plain(column.dictionary).take(column.indices)
    if column.type == pa.binary(UUID_BYTES):
        coded = column.dictionary_encode()
        texts = [str(uuid.UUID(bytes=value)) for value in coded.dictionary.to_pylist()]
        return pa.array(texts, pa.string()).take(coded.indices)
    return column


def typed_names(file: Input, column: pa.Array, blame: Blame) -> Names:
    column = plain(column)
    if is_numeric(column):
        values = column.to_numpy()
        if values.dtype.kind == "f":
            bad = ~(np.abs(values) <= 2**53) | (values != np.floor(values))
            if bad.any():
                at = int(bad.argmax())
                raise blame(at, f"the id {values[at]} is not a whole number; check {option('columns')}")
        if values.dtype != np.uint64 or values.max(initial=0) < 2**63:
            return values.astype(np.int64, copy=False)
    if pa.types.is_nested(column.type):
        raise blame(0, f"a vertex's name cannot be a {column.type}; check {option('columns')}")
    return parse_names(file, column.cast(pa.string()), blame)


def typed_chunk(file: Input, columns: dict[str, pa.Array], start: int) -> Chunk:
    """From a column for each role. `start` is the number of rows before these."""
    blame = blame_counting(file, "row", start)
    columns = {role: plain(column) for role, column in columns.items()}
    for role, column in columns.items():
        if column.null_count and role != "event":
            raise blame(column.is_null().index(True).as_py(), f"the {role} is missing; fill it in or remove the row")
    chunk = Chunk(typed_names(file, columns["source"], blame), typed_names(file, columns["target"], blame), blame)
    weight = columns.get("weight")
    if weight is not None and (is_numeric(weight) or pa.types.is_boolean(weight.type)):
        values = weight.to_numpy(zero_copy_only=False)
        chunk.weight = values.astype(np.float64)
        chunk.precision = precision_of(values)
    elif weight is not None:
        chunk.weight = Numbers(file).parse(weight.cast(pa.string()), blame)
    if "op" in columns:
        chunk.delta = parse_ops(columns["op"].cast(pa.string()), blame)
    if "event" in columns:
        chunk.events = functools.partial(event_ids, columns["event"], blame)
    return chunk
