"""A square matrix in a MATLAB file, dense or sparse, also inside a struct as SuiteSparse has it. SciPy reads it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import scipy

from gpusketch.core.arrays import slices
from gpusketch.core.messages import option, printable, shown
from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.formats.declared import declared_count
from gpusketch.io.formats.typed import RECORDS
from gpusketch.io.inputs import Input
from gpusketch.linalg.symmetry import precision_of


def recognises(file: Input) -> bool:
    return file.head.startswith(b"MATLAB 5.0 MAT-file")


def _square_matrices(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        shape: tuple[int, ...] = getattr(value, "shape", ())
        if isinstance(value, Mapping):
            yield from _square_matrices(value, f"{prefix}{name}.")
        elif len(shape) == 2 and shape[0] == shape[1] > 1 and value.dtype.kind in "biuf":
            yield prefix + name, value


def _matrix(file: Input) -> Any:
    import scipy.io

    path = file.seekable_path()
    try:
        found = dict(_square_matrices(scipy.io.loadmat(path, simplify_cells=True)))
    except Exception as error:  # SciPy's loader raises whatever its parsers do
        raise file.error(f"it is no MATLAB file, or is damaged ({printable(str(error))}); save it with -v7") from error
    if not found:
        raise file.error("it holds no square matrix of real numbers; save the adjacency matrix")
    name = file.options.weight or (next(iter(found)) if len(found) == 1 else None)
    if name not in found:
        listed = ", ".join(map(shown, found))
        raise file.error(f"its square matrices are {listed}; choose one, as in {option('weight', next(iter(found)))}")
    file.reads_as(None, f"mat (the variable {shown(name)})")
    return found[name]


def read(file: Input) -> Iterator[Chunk]:
    matrix = _matrix(file)
    n = declared_count(file, matrix.shape[0], "vertices")
    if scipy.sparse.issparse(matrix):
        try:
            matrix.tocsc().check_format()
        except ValueError as error:
            raise file.error(f"its sparse matrix is damaged ({error}); save it again") from error
    entries = scipy.sparse.coo_array(matrix)
    yield Chunk.declaring(file, np.arange(1, n + 1))
    for part in slices(entries.nnz, RECORDS):
        yield _chunk(file, entries.row[part], entries.col[part], entries.data[part])


def _chunk(file: Input, row: np.ndarray, column: np.ndarray, values: np.ndarray) -> Chunk:
    u, v = (end.astype(np.int64) + 1 for end in (row, column))
    return Chunk(
        u,
        v,
        lambda at, problem: file.error(f"entry ({u[at]}, {v[at]}): {problem}"),
        values.astype(np.float64),
        is_matrix=True,
        precision=precision_of(values),
    )
