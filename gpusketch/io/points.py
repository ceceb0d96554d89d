"""Files of points: an array, or a table with a row for each point."""

from typing import NamedTuple

import numpy as np

from gpusketch.core.arrays import Floats
from gpusketch.core.messages import Code, Message, option, shown
from gpusketch.core.names import NameArray, name_array
from gpusketch.io.arrow import pa
from gpusketch.io.columns.column import MAX_COLUMNS, is_number
from gpusketch.io.formats.graph import npy, parquet
from gpusketch.io.formats.typed import blame_counting, is_numeric, plain, typed_names
from gpusketch.io.inputs import FilePart, Input, opened
from gpusketch.io.options import ReadOptions
from gpusketch.io.paths import label_of
from gpusketch.io.text.dialect import sniff
from gpusketch.io.text.fields import Blame, Names, Numbers, blame_lines, check_widths, parse_spreadsheet_names
from gpusketch.io.text.header import without_titles
from gpusketch.io.text.rows import Splitter


class Points(NamedTuple):
    coordinates: Floats
    names: NameArray | None
    notes: list[Message]


def _check_finite(coordinates: Floats, blame: Blame) -> Floats:
    is_finite = np.isfinite(coordinates).all(axis=1)
    if not is_finite.all():
        raise blame(int(is_finite.argmin()), "a coordinate is missing or not finite; mend or drop the row")
    return coordinates


def _distinct(file: Input, parts: list[Names]) -> NameArray:
    listed = [name for part in parts for name in (part.tolist() if isinstance(part, np.ndarray) else part.to_pylist())]
    if len(set(listed)) < len(listed):
        raise file.error("the column that is not a coordinate would name the points, but its names repeat; drop it")
    return name_array(listed)


def _from_array(file: Input) -> tuple[Floats, None]:
    array = npy.load(file)
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise file.error(f"points are a table of numbers, not an array of shape {array.shape} and type {array.dtype}")
    return _check_finite(array, blame_counting(file, "row", 0)), None


def _from_parquet(file: Input) -> tuple[Floats, NameArray | None]:
    """A column of lists, as embeddings are saved, holds several coordinates."""
    table = parquet.open_table(file).read()
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    blame = blame_counting(file, "row", 0)
    coordinates = []
    names: list[Names] = []
    for title, chunks in zip(table.column_names, table.columns, strict=True):
        column = plain(chunks.combine_chunks())
        is_list = hasattr(column, "flatten") and hasattr(column.type, "value_type") and is_numeric(column.flatten())
        if is_list:
            lengths = np.array([-1 if own is None else len(own) for own in column.to_numpy(zero_copy_only=False)])
            if (lengths != lengths.max(initial=0)).any():
                raise blame(int(lengths.argmin()), f"its list in {shown(title)} is shorter than others; fill it in")
        if title not in index and (is_list or is_numeric(column)):
            values = (column.flatten() if is_list else column).to_numpy(zero_copy_only=False)
            coordinates.append(values.reshape(len(column), -1 if len(column) else 1))
        elif column.null_count or names or pa.types.is_nested(column.type):
            raise file.error(f"the column {shown(title)} holds neither coordinates nor the points' names; drop it")
        else:
            names.append(typed_names(file, column, blame))
    if not coordinates:
        raise file.error("no column holds numbers; check the file")
    return _check_finite(np.hstack(coordinates), blame), _distinct(file, names) if names else None


def _from_text(file: Input) -> tuple[Floats, NameArray | None]:
    """A column of words, or a first one with no title, names the points."""
    dialect = sniff(file)
    if not dialect.rows:
        raise file.error("it has no rows; write a point on each line")
    dialect = without_titles(file, dialect)
    first = dialect.rows[0].fields
    width = len(dialect.rows[-1].fields)
    counts_columns = first in ([str(k) for k in range(width)], ["", *map(str, range(width - 1))])  # as pandas does
    is_words = not any(map(is_number, first[1:] or first)) or len(first) < width
    has_header = (is_words or (counts_columns and width > 2)) if file.options.header is None else file.options.header
    is_named = has_header and (not first[0] or len(first) < width)
    if has_header:
        text = f"line {dialect.rows[0].line} of {file.name} was read as a header"
        file.note(Code.HEADER, f"{text}; {option('header', False)} reads it as a point")
        dialect = dialect.past(0)
    words = [k for k in range(min(width, MAX_COLUMNS)) if width > 1 and not any(map(is_number, dialect.column(k)))]
    names_at = 0 if is_named else next(iter(words), None)
    is_named = names_at is not None
    if width <= is_named:
        raise file.error("the rows have names and no coordinates; check the file", dialect.skip + 1)

    splitter = Splitter(dialect.splitter.delimiter, dialect.splitter.comments)
    numbers = Numbers(file, splitter.delimiter, noun="coordinate")
    coordinates: list[Floats] = [np.zeros((0, width - is_named))]
    names = []
    for block in file.blocks():
        rows = splitter.split(block).after(dialect.skip)
        if len(rows):
            check_widths(file, rows, width, width, "each point needs all its coordinates")
            blame = blame_lines(file, rows.lines)
            columns = [numbers.parse(rows.column(k), blame) for k in range(width) if k != names_at]
            coordinates.append(_check_finite(np.column_stack(columns), blame))
            if names_at is not None:
                names.append(parse_spreadsheet_names(file, splitter.delimiter, rows.column(names_at), blame))
    return np.vstack(coordinates), _distinct(file, names) if is_named else None


def read_points(path: str, options: ReadOptions) -> Points:
    with opened(FilePart(path, label_of(path)), options) as file:
        read = _from_array if npy.recognises(file) else _from_parquet if parquet.recognises(file) else _from_text
        coordinates, names = read(file)
        if not coordinates.size:
            raise file.error("it has no points")
        named = "" if names is None else ", and a name"
        file.note(
            Code.READ,
            f"{file.name} has {len(coordinates):,} points, each with {coordinates.shape[1]} coordinates{named}",
        )
        if names is not None and np.array_equal(names, np.arange(len(names))):
            names = None
        return Points(coordinates, names, file.notes)
