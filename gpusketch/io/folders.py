"""A folder of parts is one table, as Spark and Arrow write them. Its columns are decided once, for all."""

import os
import tempfile
from dataclasses import replace

from gpusketch.core.errors import InputError
from gpusketch.core.messages import Message
from gpusketch.io.columns import SAMPLE_ROWS, Column, decide
from gpusketch.io.formats.detect import graph_format
from gpusketch.io.formats.graph import edge_list, parquet
from gpusketch.io.inputs import HEAD_BYTES, FilePart, Settled, opened
from gpusketch.io.options import ReadOptions


def _text_settled(parts: list[FilePart], options: ReadOptions) -> tuple[Settled, list[Message]]:
    """From the parts' first lines, joined as `cat` would join them."""
    heads: list[str] = []
    for part in parts:
        with opened(part, options) as file:
            heads.append(file.head_text.removesuffix("\n") + "\n")
        if sum(map(len, heads)) >= HEAD_BYTES and len(heads) > 1:
            break
    with tempfile.NamedTemporaryFile(prefix="gpusketch-") as joined:
        joined.write("".join(heads).encode())
        joined.flush()
        with opened(FilePart(joined.name, parts[0].label), replace(options, encoding="utf-8")) as file:
            table = edge_list.table_of(file)
            try:
                decimal = edge_list.decimal_mark(file, table)
            except InputError:  # the part that has the fault will say where
                decimal = None
    delimiter = table.header.body.splitter.delimiter
    return Settled(table.roles, table.header.row, delimiter, decimal, table.width), file.notes


def _parquet_settled(folder: str, parts: list[FilePart], options: ReadOptions) -> Settled:
    titles: list[str] = []
    columns: list[Column] = []
    for part in parts:
        with opened(part, options) as file:
            table = parquet.open_table(file)
            if not titles:
                titles = table.schema_arrow.names
                columns = parquet.sample(table)
            elif table.schema_arrow.names == titles:
                pairs = zip(columns, parquet.sample(table), strict=True)
                columns = [replace(old, values=[*old.values, *new.values][:SAMPLE_ROWS]) for old, new in pairs]
        if not columns or len(columns[0].values) >= SAMPLE_ROWS:
            break
    return Settled(decide(columns, options, lambda problem: InputError(f"{folder}: {problem}")), titles)


def settle(folder: str, parts: list[FilePart], options: ReadOptions) -> tuple[list[FilePart], list[Message]]:
    """The parts with the decision, and its notes. Parts in a format that has no columns stay as they are."""
    filled = [part for part in parts if os.path.getsize(part.path)]
    if not filled:
        return parts, []
    notes: list[Message] = []
    with opened(filled[0], options) as file:
        module = graph_format(file, by_likeness=False).module
    if module is parquet:
        settled = _parquet_settled(folder, filled, options)
    elif module.read is edge_list.read:
        settled, notes = _text_settled(filled, options)
    else:
        return parts, []
    return [replace(part, settled=settled) for part in filled], notes
