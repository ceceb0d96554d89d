"""From a file's chunks to a summary's batches."""

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpusketch.core.batch import Batch
from gpusketch.core.checks import check_integer, outside_range
from gpusketch.core.errors import InputError
from gpusketch.core.names import name_array
from gpusketch.io.names import Vertices, read_names
from gpusketch.io.options import MAX_DECLARED_VERTICES, ReadOptions
from gpusketch.io.survey import ArcBalance
from gpusketch.io.text.fields import Chunk

CHANGED = "was not there a moment ago; the file changed while it was read"


def given_vertices(vertices: int | None, names: Any, options: ReadOptions, first: int = 0) -> Vertices:
    if names is not None:
        listed = read_names(names, options) if isinstance(names, str | os.PathLike) else name_array(names)
        if vertices not in (None, len(listed)):
            raise InputError(f"--vertices is {vertices}, but --names lists {len(listed)}; give one of the two")
        return Vertices(listed, "is not in the --names list; make the list from all the inputs")
    n = check_integer("--vertices", vertices, 1, MAX_DECLARED_VERTICES)
    return Vertices(
        np.arange(first, first + n),
        f"is not one of the --vertices {n}, numbered {first} to {first + n - 1}; raise --vertices, or leave it out",
    )


@dataclass
class Translator:
    """Turns chunks into batches: names become positions, and the rules for the run are applied."""

    vertices: Vertices
    weight_range: tuple[float, float] | None
    forward_only: bool  # of each edge's two listings, take the one from the lower vertex
    watch_mirror: bool
    check_range: bool = True
    refuse_deletions: str | None = None
    mirror: ArcBalance = field(default_factory=ArcBalance)

    def __call__(self, chunk: Chunk) -> Batch:
        u, v = (self.vertices.positions(names, chunk.blame) for names in (chunk.source, chunk.target))
        weight, delta = chunk.weight, np.ones(len(u), np.int8) if chunk.delta is None else chunk.delta
        if self.refuse_deletions and (delta < 0).any():
            raise chunk.blame(int(delta.argmin()), f"this is a deletion, and {self.refuse_deletions}")
        if self.check_range and (weight is not None or self.weight_range):
            weight = np.ones(len(u)) if weight is None else weight
            weight = np.where(u == v, 0.0, weight)
            if (bad := outside_range(weight, self.weight_range)).any():
                stated = "{:g} to {:g}".format(*self.weight_range or (1, 1))
                raise chunk.blame(
                    int(bad.argmax()),
                    f"the weight {weight[bad.argmax()]:g} is outside {stated}; give a wider --weight-range",
                )
        if self.watch_mirror:
            self.mirror.add(u.view(np.uint64), v.view(np.uint64), weight, chunk.delta)
        if self.forward_only:
            forward = u <= v
            return Batch(u[forward], v[forward], delta[forward], None if weight is None else weight[forward])
        return Batch(u, v, delta, weight)
