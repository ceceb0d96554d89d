"""Parquet tables. A worker takes whole row groups."""

from collections.abc import Iterator
from typing import IO

import numpy as np
import pyarrow as pa

from gpusketch.core.arrays import offsets_of
from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.formats.typed import RECORDS, SAMPLED_VALUES, typed_chunk, typed_places
from gpusketch.io.inputs import Input
from gpusketch.io.text.output import written_names
from gpusketch.results.sparsifier import Sparsifier

ROWS_AT_ONCE = RECORDS // 4  # names may be long text


def recognises(file: Input) -> bool:
    return file.head.startswith(b"PAR1")


def open_table(file: Input) -> "pa.parquet.ParquetFile":
    import pyarrow.parquet  # slow to import, and detection asks every format

    return pyarrow.parquet.ParquetFile(file.seekable_path(), page_checksum_verification=True)


def read(file: Input) -> Iterator[Chunk]:
    table = open_table(file)
    titles = [title for title in table.schema_arrow.names if not title.startswith("__index_level_")]
    sample = next(table.iter_batches(SAMPLED_VALUES, columns=titles[2:3]), None) if len(titles) > 2 else None
    place = typed_places(file, titles, sample.column(0).to_pylist() if sample else [])
    title_of = {role: titles[index] for role, index in place.items()}

    group_starts = offsets_of(np.array([table.metadata.row_group(k).num_rows for k in range(table.num_row_groups)]))
    for group in file.part.share_of(table.num_row_groups):
        done = int(group_starts[group])
        for batch in table.iter_batches(ROWS_AT_ONCE, [group], list(title_of.values())):
            yield typed_chunk(file, {role: batch.column(title) for role, title in title_of.items()}, done)
            done += batch.num_rows


def write(stream: IO[bytes], graph: Sparsifier) -> None:
    import pyarrow.parquet

    names = written_names(graph)
    source, target = (graph.u, graph.v) if graph.names is None else (names.take(graph.u), names.take(graph.v))
    table = pa.table({"source": source, "target": target, "weight": graph.weight})
    sink = pa.BufferOutputStream()
    pyarrow.parquet.write_table(table, sink)
    stream.write(sink.getvalue())
