"""Parquet tables. A worker takes whole row groups."""

from __future__ import annotations

from collections.abc import Iterator
from typing import IO

import numpy as np

from gpusketch.core.arrays import offsets_of, slices
from gpusketch.core.messages import shown
from gpusketch.io.arrow import pa, pc, pq
from gpusketch.io.columns import SAMPLE_ROWS, Column, Roles, decide
from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.formats.typed import RECORDS, typed_chunk
from gpusketch.io.frames import arrow_columns
from gpusketch.io.inputs import Input
from gpusketch.io.options import MAX_NAME_BYTES
from gpusketch.io.tables import edge_columns, write_parquet
from gpusketch.results.sparsifier import Sparsifier

ROWS_AT_ONCE = RECORDS // 4  # names may be long text
TEXT_BYTES = 2**27  # of one column of a batch
PAGE_SLACK = 2**12  # bytes that a column's headers and statistics may take, beside its values


def recognises(file: Input) -> bool:
    return file.head.startswith(b"PAR1")


def open_table(file: Input) -> pq.ParquetFile:
    """Text stays in its dictionaries, so that a long value costs its length only once."""
    path = file.seekable_path()
    metadata = pq.read_metadata(path)
    leaves = [metadata.schema.column(k) for k in range(metadata.num_columns)]
    texts = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY" and leaf.path == leaf.name]
    return pq.ParquetFile(path, metadata=metadata, read_dictionary=texts, page_checksum_verification=True)


def _overlong(table: pq.ParquetFile) -> set[str]:
    """The columns that the metadata alone shows to hold values past the limit."""
    groups = (table.metadata.row_group(k) for k in range(table.num_row_groups))
    return {
        column.path_in_schema
        for group in groups
        for column in map(group.column, range(group.num_columns))
        if column.total_uncompressed_size > min(2 * MAX_NAME_BYTES * column.num_values, 2**31) + 4 * PAGE_SLACK
        and column.physical_type == "BYTE_ARRAY"
    }


def sample(table: pq.ParquetFile) -> list[Column]:
    schema = table.schema_arrow
    overlong = _overlong(table)
    wanted = [field.name for field in schema if not pa.types.is_nested(field.type) and field.name not in overlong]
    batches = []
    for batch in table.iter_batches(SAMPLE_ROWS, columns=wanted):
        batches.append(batch)
        if sum(map(len, batches)) >= SAMPLE_ROWS:
            break
    return arrow_columns(schema, batches)


def _roles(file: Input, table: pq.ParquetFile) -> Roles:
    settled = file.part.settled
    if settled and list(settled.header) == table.schema_arrow.names:
        return settled.roles
    return decide(sample(table), file.options, file.error)


def _longest(column: pa.Array) -> int:
    if not pa.types.is_dictionary(column.type):
        return 1
    return pc.max(pc.binary_length(column.dictionary)).as_py() or 1


def read(file: Input) -> Iterator[Chunk]:
    table = open_table(file)
    roles = _roles(file, table)
    file.reads_as(roles)
    title_of = {role: table.schema_arrow.names[place] for role, place in roles.places_with_ids.items()}
    too_long = f"is longer than the limit of {MAX_NAME_BYTES:,} bytes; shorten it, or number the vertices"
    for title in _overlong(table).intersection(title_of.values()):
        raise file.error(f"a name in the column {shown(title)} {too_long}")

    group_starts = offsets_of(np.array([table.metadata.row_group(k).num_rows for k in range(table.num_row_groups)]))
    for group in file.part.share_of(table.num_row_groups):
        done = int(group_starts[group])
        for batch in table.iter_batches(ROWS_AT_ONCE, [group], list(title_of.values())):
            longest, title = max((_longest(batch.column(title)), title) for title in title_of.values())
            if longest > MAX_NAME_BYTES:
                raise file.error(f"a name in the column {shown(title)} {too_long}")
            for part in slices(batch.num_rows, TEXT_BYTES // longest):
                columns = {role: batch.column(title)[part] for role, title in title_of.items()}
                yield typed_chunk(file, columns, done + part.start)
            done += batch.num_rows


def write(stream: IO[bytes], graph: Sparsifier) -> None:
    write_parquet(stream, edge_columns(graph))
