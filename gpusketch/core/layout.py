"""The shape and seeds of a linear graph sketch, as its kernels read them (``Layout`` in hashing.cuh)."""

from dataclasses import astuple, dataclass

import numpy as np

BLOCK_WORDS, BLOCK_LANES, VALUE_BITS, BAND_OCTAVES, MAX_GUESSED_BITS = 8, 32, 4, 8, 6
MAX_KEY_BITS = 48
NISAN_PRIME = 2**31 - 1


@dataclass(frozen=True)
class Layout:
    n: int
    vertex_bits: int
    key_bits: int
    mantissa_bits: int  # of a rounded weight; 0 means unweighted
    octaves: int
    levels: int  # of peeling tables, for each vertex
    cells: int  # in each of them
    rows: int  # of the heavy-hitter sketch
    blocks: int  # in each row
    depth: int  # its sampling rates
    plane_octaves: int  # the octaves of weight that share a plane of it
    nisan: int  # 1 if sampling bits come from Nisan's generator
    key_seed: int
    cell_seed: int
    level_seed: int
    pair_seed: int
    nisan_words: tuple[int, ...]

    @property
    def classes(self) -> int:
        return -(-self.octaves // self.plane_octaves)

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        planes = self.depth - 1 + self.classes if self.rows else 0
        return {
            "cells": (self.levels, self.n, self.cells),
            "degrees": (self.n, -(-self.octaves // BAND_OCTAVES)),
            "counters": (planes, self.n, self.rows * self.blocks * BLOCK_WORDS),
        }

    @property
    def nbytes(self) -> int:
        return 8 * sum(int(np.prod(shape, dtype=object)) for shape in self.shapes.values())

    def words(self) -> np.ndarray:
        *fields, nisan_words = astuple(self)
        return np.array([*fields, *nisan_words], dtype=np.uint64)

    @classmethod
    def from_words(cls, words: np.ndarray) -> "Layout":
        values = words.tolist()
        return cls(*values[:16], tuple(values[16:]))  # type: ignore[call-arg]
