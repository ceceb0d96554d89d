"""A ``gen:`` input among files. Alone, it is a `Generated` source, which is quicker."""

from collections.abc import Iterator

import numpy as np

from gpusketch.backends import host_backend
from gpusketch.generators.spec import parse_spec
from gpusketch.generators.stream import generator_of
from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.inputs import Input
from gpusketch.io.text.fields import blame_file


def read(file: Input) -> Iterator[Chunk]:
    generator = generator_of(parse_spec(file.part.path, host_backend().name))
    yield Chunk.declaring(file, np.arange(generator.n))
    for piece in generator.schedule.pieces():
        u, v, delta, weight, event = generator.event_batch(piece)
        yield Chunk(u.astype(np.int64), v.astype(np.int64), blame_file(file), weight, delta, events=event.copy)
