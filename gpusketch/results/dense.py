"""A dense adjacency matrix, read a tile at a time. It may be on a device, or mapped from a file."""

import numpy as np

from gpusketch.backends import Backend
from gpusketch.core.arrays import Floats, slices
from gpusketch.core.checks import MAX_WEIGHT, MIN_WEIGHT
from gpusketch.core.errors import InputError
from gpusketch.core.progress import steps
from gpusketch.linalg.symmetry import SYMMETRY_CURE, precision_of, probe_for, products_agree
from gpusketch.sampling.pairs import TiledPairs

LAPLACIAN_CURE = "looks like a Laplacian, with negative entries off the diagonal; pass the adjacency matrix"


def own_copy(backend: Backend, tile: np.ndarray) -> Floats:
    xp = backend.xp
    return xp.ascontiguousarray(backend.put(tile).astype(np.float64))


def check_tile(name: str, weights: Floats, first_row: int = 0) -> None:
    if not weights.size or (float(weights.min()) >= MIN_WEIGHT and float(weights.max()) <= MAX_WEIGHT):
        return
    is_bad = ~((weights == 0) | ((weights >= MIN_WEIGHT) & (weights <= MAX_WEIGHT)))
    if bool(is_bad.any()):
        row, column = divmod(int(is_bad.argmax()), weights.shape[1])
        weight = float(weights[row, column])
        problem = f"outside {MIN_WEIGHT:g} to {MAX_WEIGHT:g}; rescale the weights, or write 0"
        if not weight > 0:
            problem = "but weights must be positive numbers"
        raise InputError(f"{name}[{first_row + row}, {column}] is {weight}, {problem}")


class DenseMatrix(TiledPairs):
    """It checks the whole matrix first. The diagonal may hold anything."""

    def __init__(self, backend: Backend, matrix: np.ndarray, name: str, precision: float | None = None) -> None:
        super().__init__(backend, len(matrix), lambda rows, columns: own_copy(backend, matrix[rows, columns]))
        xp = backend.xp
        n = self.n
        probe = backend.put(probe_for(n))
        forward = xp.zeros(n)
        backward = xp.zeros(n)
        self.loops = 0
        for rows in steps("checking", list(slices(n, backend.tile_items(8 * n)))):
            strip = own_copy(backend, matrix[rows])
            diagonal = strip.reshape(-1)[rows.start :: n + 1]
            self.loops += int(xp.count_nonzero(diagonal))
            diagonal[:] = 0
            if float(strip.max()) == 0 and float(strip.min()) < 0:
                raise InputError(f"{name} {LAPLACIAN_CURE}")
            check_tile(name, strip, rows.start)
            forward[rows] = strip @ probe
            backward += probe[rows] @ strip
        if not products_agree(forward, backward, precision or precision_of(matrix)):
            raise InputError(f"{name} is not symmetric; {SYMMETRY_CURE}")
