"""NumPy's arrays: an edge list by rows or by columns, or an adjacency matrix."""

from collections.abc import Iterator, Sequence

import numpy as np

from gpusketch.core.arrays import Ints, slices
from gpusketch.core.messages import option
from gpusketch.io.arrow import pa
from gpusketch.io.columns import SAMPLE_ROWS, Column, decide
from gpusketch.io.columns.column import as_text
from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.formats.declared import declared_count
from gpusketch.io.formats.squares import could_be_table, table_or_edges
from gpusketch.io.formats.typed import RECORDS, typed_chunk
from gpusketch.io.inputs import FilePart, Input, opened
from gpusketch.io.options import ReadOptions
from gpusketch.io.paths import is_readable_file
from gpusketch.io.text.fields import Blame
from gpusketch.linalg.symmetry import precision_of

MAX_COLUMNS = 64  # no edge list has more that matter


def recognises(file: Input) -> bool:
    return file.head.startswith(b"\x93NUMPY")


def _is_matrix(file: Input, array: np.ndarray) -> bool:
    is_square = len(array) == array.shape[1] and array.dtype.kind != "U"
    asked = file.options.format
    if asked == "table" and not is_square:
        raise file.error(f"an adjacency matrix is square, and this array has shape {array.shape}")
    if not is_square or asked == "edges" or file.options.columns or file.options.weight:
        return False
    could_be_edges = (
        asked != "table" and len(array) in (2, 3) and np.isfinite(array[:, :2]).all() and (array[:, :2] % 1 == 0).all()
    )
    if could_be_edges and could_be_table(array.tolist()):
        raise file.error(f"this square array {table_or_edges()}")
    return not could_be_edges


def _blame_rows(file: Input, rows: Ints) -> Blame:
    return lambda at, problem: file.error(f"row {rows[at] + 1}: {problem}")


def _read_matrix(file: Input, array: np.ndarray) -> Iterator[Chunk]:
    n = declared_count(file, len(array), "vertices")
    yield Chunk.declaring(file, np.arange(n))
    for part in slices(n, RECORDS // max(n, 1)):
        block = np.asarray(array[part], np.float64)
        row, column = np.nonzero(block)
        blame = _blame_rows(file, row + part.start)
        yield Chunk(row + part.start, column, blame, block[row, column], is_matrix=True, precision=precision_of(array))


def _read_columns(file: Input, titles: Sequence[str] | None, arrays: list[np.ndarray]) -> Iterator[Chunk]:
    columns = [
        Column(place, titles[place] if titles else None, [as_text(value) for value in array[:SAMPLE_ROWS]])
        for place, array in enumerate(arrays)
    ]
    roles = decide(columns, file.options, file.error)
    file.reads_as(roles)
    for part in slices(len(arrays[0]), RECORDS):
        values = {role: arrays[place][part] for role, place in roles.places_with_ids.items()}
        native = {role: pa.array(array.astype(array.dtype.newbyteorder("="))) for role, array in values.items()}
        yield typed_chunk(file, native, part.start)


def load(file: Input) -> np.ndarray:
    if not recognises(file):
        raise file.error(f"it is no .npy file; check {option('format')}")
    try:
        return np.load(file.seekable_path(), mmap_mode="r", allow_pickle=False)
    except Exception as error:  # NumPy's header parser raises whatever Python's does
        raise file.error(f"it is no .npy file of numbers, or is cut short ({error})") from error


def mapped_matrix(path: str) -> np.ndarray | None:
    """The square array of numbers in a plain file, if that is what the path names."""
    if not is_readable_file(path):
        return None
    with opened(FilePart(path, path), ReadOptions()) as file:
        if not file.is_plain or not recognises(file):
            return None
        array = load(file)
    return array if array.ndim == 2 and len(array) == array.shape[1] and array.dtype.kind in "biuf" else None


def read(file: Input) -> Iterator[Chunk]:
    array = load(file)
    if array.dtype.names and array.ndim == 1 and all(array.dtype[name].kind in "biufUSM" for name in array.dtype.names):
        return _read_columns(file, list(array.dtype.names), [array[name] for name in array.dtype.names])
    if array.ndim != 2 or array.dtype.kind not in "biufU":
        raise file.error(
            f"an array of shape {array.shape} and type {array.dtype} is neither an edge list nor an adjacency matrix"
        )
    if _is_matrix(file, array):
        return _read_matrix(file, array)
    edge_in_each_column = len(array) in (2, 3) and array.shape[1] > 4
    columns = list(array if edge_in_each_column else array.T[:MAX_COLUMNS])
    return _read_columns(file, None, columns)
