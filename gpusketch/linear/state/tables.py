"""The tensors of a linear graph sketch, on their backend."""

import numpy as np

from gpusketch.backends import Backend
from gpusketch.backends.protocol import EncodedUpdates, SketchTensors
from gpusketch.core.arrays import Floats, Words
from gpusketch.core.errors import InputError
from gpusketch.core.hashing import mantissa
from gpusketch.core.layout import BAND_OCTAVES, MAX_KEY_BITS, Layout
from gpusketch.core.messages import either, option
from gpusketch.core.storage import State


def add_in_place(backend: Backend, total: Words, term: Words, sign: int) -> None:
    operation = backend.xp.add if sign > 0 else backend.xp.subtract
    operation(total, term, out=total)


def _cure() -> str:
    insertions = either(library="InsertionSparsifier", command="--method resparsify")
    settings = f"raise {option('epsilon')}, narrow {option('weight_range')}"
    return f"{settings}, or, if the stream has no deletions, use {insertions}"


class Tables:
    def __init__(self, backend: Backend, layout: Layout, saved: State | None = None) -> None:
        if layout.key_bits > MAX_KEY_BITS:
            raise InputError(
                f"{layout.n:,} vertices with weights over {layout.octaves} octaves need keys of {layout.key_bits} "
                f"bits, and a cell holds {MAX_KEY_BITS}; {_cure()}"
            )
        if saved is None:
            backend.require(layout.nbytes, f"a sketch of {layout.n:,} vertices", _cure())
            arrays = {name: backend.zeros(shape) for name, shape in layout.shapes.items()}
        else:
            arrays = {name: backend.put(saved[name]).reshape(shape) for name, shape in layout.shapes.items()}
        self.backend = backend
        self.layout = layout
        self.tensors = SketchTensors(backend.put(layout.words()), **arrays)

    def arrays(self) -> State:
        return {name: getattr(self.tensors, name) for name in self.layout.shapes}

    def add(self, other: "Tables", sign: int) -> None:
        terms = [self.backend.put(array) for array in other.arrays().values()]  # all moved before any is added
        for total, term in zip(self.arrays().values(), terms, strict=True):
            add_in_place(self.backend, total, term, sign)

    def equals(self, other: "Tables") -> bool:
        pairs = zip(self.arrays().values(), other.arrays().values(), strict=True)
        return all(bool(self.backend.xp.array_equal(mine, self.backend.put(theirs))) for mine, theirs in pairs)

    def degrees(self, without: EncodedUpdates | None = None) -> Floats:
        """Weighted degrees in the codec's units, less those of some edges, which are subtracted exactly.

        A vertex has an integer counter for each band of octaves, so that heavy edges do not round light ones away.
        """
        bits = self.layout.mantissa_bits
        counters = self.tensors.degrees.view(np.int64).copy()
        bands = counters.shape[1]
        if without is not None:
            assert without.code is not None and without.delta is not None
            octave = without.code >> bits
            units = mantissa(self.layout, without.code).astype(np.int64)
            units <<= octave % BAND_OCTAVES
            units *= -without.delta
            for end in (without.u, without.v):
                self.backend.xp.add.at(counters.reshape(-1), end * bands + octave // BAND_OCTAVES, units)
        band_units = self.backend.put(2.0 ** (BAND_OCTAVES * np.arange(bands) - bits))
        return (counters * band_units).sum(axis=1)
