"""The tensors of a linear graph sketch, on their backend."""

import numpy as np

from gpusketch.backends import Backend
from gpusketch.backends.protocol import SketchTensors
from gpusketch.core.arrays import Array
from gpusketch.core.errors import InputError
from gpusketch.core.layout import BAND_OCTAVES, MAX_KEY_BITS, Layout

CURE = "raise epsilon, narrow weight_range, or, if the stream has no deletions, use InsertionSparsifier"


class Tables:
    def __init__(self, backend: Backend, layout: Layout, saved: dict[str, Array] | None = None) -> None:
        if layout.key_bits > MAX_KEY_BITS:
            raise InputError(
                f"{layout.n:,} vertices with weights over {layout.octaves} octaves need keys of "
                f"{layout.key_bits} bits, "
                f"and a cell holds {MAX_KEY_BITS}; {CURE}"
            )
        if saved is None:
            backend.require(layout.nbytes, f"a sketch of {layout.n:,} vertices", CURE)
        self.backend, self.layout = backend, layout
        arrays = {
            name: backend.zeros(shape) if saved is None else backend.put(saved[name]).reshape(shape)
            for name, shape in layout.shapes.items()
        }
        self.tensors = SketchTensors(backend.put(layout.words()), **arrays)

    def arrays(self) -> dict[str, Array]:
        return {name: getattr(self.tensors, name) for name in self.layout.shapes}

    def add(self, other: "Tables", sign: int) -> None:
        theirs = [self.backend.put(array) for array in other.arrays().values()]  # all moved before any is added
        for mine, array in zip(self.arrays().values(), theirs, strict=True):
            (self.backend.xp.add if sign > 0 else self.backend.xp.subtract)(mine, array, out=mine)

    def equals(self, other: "Tables") -> bool:
        pairs = zip(self.arrays().values(), other.arrays().values(), strict=True)
        return all(bool(self.backend.xp.array_equal(mine, self.backend.put(theirs))) for mine, theirs in pairs)

    def degrees(self, without: tuple[Array, Array, Array, Array] | None = None) -> Array:
        """Weighted degrees in the codec's units, less those of some edges (u, v, code, times), subtracted exactly."""
        xp, bits = self.backend.xp, self.layout.mantissa_bits
        bands = self.tensors.degrees.view(np.int64).copy()
        if without is not None:
            u, v, code, times = without
            octave = code >> bits
            units = (code & (1 << bits) - 1 | 1 << bits).astype(np.int64)
            units <<= octave % BAND_OCTAVES
            units *= -times
            for end in (u, v):
                xp.add.at(bands.reshape(-1), end * bands.shape[1] + octave // BAND_OCTAVES, units)
        return (bands * self.backend.put(2.0 ** (BAND_OCTAVES * np.arange(bands.shape[1]) - bits))).sum(axis=1)
