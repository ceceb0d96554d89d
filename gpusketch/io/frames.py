"""The titles and first values of typed tables: Arrow's, and pandas' or any like them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpusketch.io.arrow import pa
from gpusketch.io.columns import SAMPLE_ROWS, Column
from gpusketch.io.columns.column import MAX_COLUMNS, as_text
from gpusketch.io.formats.typed import plain


def _texts(column: pa.Array) -> list[str]:
    if pa.types.is_dictionary(column.type):  # a long value is cut before it is repeated
        used = column.indices.dictionary_encode()
        texts = _texts(column.dictionary.take(used.dictionary))
        return ["" if at is None else texts[at] for at in used.indices.to_pylist()]
    if pa.types.is_temporal(column.type):  # Python's own times have no nanoseconds
        return [as_text(value) for value in column.to_numpy(zero_copy_only=False)]
    return [as_text(value) for value in plain(column).to_pylist()]


def arrow_columns(schema: pa.Schema, batches: Sequence[pa.RecordBatch]) -> list[Column]:
    """A column that the batches lack counts as text."""
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    columns = []
    for place, title in enumerate(schema.names[:MAX_COLUMNS]):
        values: list[str] = []
        for batch in batches:
            found = batch.schema.get_all_field_indices(title)
            values += _texts(batch.column(found[0])[:SAMPLE_ROWS]) if found else ["..."] * batch.num_rows
        shown_title = "" if title.startswith("__index_level_") else title
        columns.append(Column(place, shown_title, values[:SAMPLE_ROWS], is_index=title in index))
    return columns


class Frame:
    """A table in memory. The levels of a pandas index follow its columns, as they do in Parquet."""

    def __init__(self, table: Any) -> None:
        self._is_arrow = isinstance(table, pa.Table | pa.RecordBatch)
        self._table = pa.table(table) if self._is_arrow else table
        self._titles = list(table.column_names if self._is_arrow else table.columns)
        index = getattr(table, "index", None)
        is_row_numbers = not hasattr(index, "get_level_values") or type(index).__name__ == "RangeIndex"
        self._levels: list[Any] = [] if index is None or is_row_numbers else list(index.names)

    def _series(self, place: int) -> Any:
        if place >= len(self._titles):
            return self._table.index.get_level_values(place - len(self._titles))
        return self._table.iloc[:, place] if hasattr(self._table, "iloc") else self._table[self._titles[place]]

    def columns(self) -> list[Column]:
        if self._is_arrow:
            return arrow_columns(self._table.schema, self._table.slice(0, SAMPLE_ROWS).to_batches())
        titles = [*map(str, self._titles), *("" if name is None else str(name) for name in self._levels)]
        return [
            Column(place, title, self._sample(place), is_index=place >= len(self._titles))
            for place, title in enumerate(titles[:MAX_COLUMNS])
        ]

    def _sample(self, place: int) -> list[str]:
        series = self._series(place)
        return [as_text(value) for value in np.asarray(getattr(series, "iloc", series)[:SAMPLE_ROWS])]

    def values(self, place: int) -> np.ndarray:
        if self._is_arrow:
            return plain(self._table.column(place).combine_chunks()).to_numpy(zero_copy_only=False)
        return np.asarray(self._series(place))
