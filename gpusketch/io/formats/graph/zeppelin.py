"""GraphZeppelin's binary streams."""

import os
import struct
from collections.abc import Iterator

import numpy as np

from gpusketch.backends.reading import unpack_records
from gpusketch.core.arrays import Ints
from gpusketch.core.batch import Batch
from gpusketch.core.messages import option
from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.formats.declared import check_found, declared_count
from gpusketch.io.formats.typed import RECORDS, blame_counting
from gpusketch.io.inputs import Input
from gpusketch.io.text.fields import Blame, check_range

HEADER = struct.Struct("<IQ")  # vertices, updates
RECORD = np.dtype([("kind", "u1"), ("u", "<u4"), ("v", "<u4")])
FIELDS = ("kind", "u", "v")
CACHED_RECORDS = 2**16
INSERT, DELETE, QUERY = range(3)

# The format has no mark of its own. It is known by a plausible count, and the kinds of its first records.
MAX_UPDATES = 2**48
SIGNATURE_BYTES = HEADER.size + 100 * RECORD.itemsize


def declared_vertices(head: bytes) -> int:
    """0 if these bytes do not start such a stream."""
    if len(head) < HEADER.size:
        return 0
    n, updates = HEADER.unpack_from(head)
    kinds = head[HEADER.size : SIGNATURE_BYTES : RECORD.itemsize]
    return n if updates < MAX_UPDATES and max(kinds, default=INSERT) <= QUERY else 0


def recognises(file: Input) -> bool:
    return declared_vertices(file.head) > 0


def chunk_of(kind: np.ndarray, u: Ints, v: Ints, blame: Blame) -> Chunk:
    """Without the queries."""
    if len(kind) and (kind.min() < INSERT or kind.max() > QUERY):
        at = int(((kind < INSERT) | (kind > QUERY)).argmax())
        problem = f"the update's type is {kind[at]}, not 0 (insert), 1 (delete) or 2 (query)"
        raise blame(at, f"{problem}; check {option('format')}")
    delta = 1 - 2 * kind.astype(np.int8)
    if kind.max(initial=INSERT) < QUERY:
        return Chunk(u, v, blame, delta=delta)
    places = np.flatnonzero(kind != QUERY)
    return Chunk(u[places], v[places], lambda at, problem: blame(int(places[at]), problem), delta=delta[places])


def _own_records(file: Input, declared: int) -> range:
    """Those that fall to this part of the file. The stream is left at the first."""
    part = file.part
    if not file.is_plain:
        return range(0 if part.index else declared)
    check_found(file, "updates", declared, (os.path.getsize(part.path) - HEADER.size) // RECORD.itemsize)
    own = part.share_of(declared)
    file.seek(HEADER.size + own.start * RECORD.itemsize)
    return own


def _read_columns(file: Input, most: int) -> list[np.ndarray]:
    """So many records, or all that are left. They are unpacked a few at a time, while they are still in the cache."""
    columns = [np.empty(most, RECORD[name]) for name in FIELDS]
    count = 0
    while count < most:
        wanted = min(CACHED_RECORDS, most - count)
        data = file.stream.read(wanted * RECORD.itemsize)
        records = np.frombuffer(data, RECORD, len(data) // RECORD.itemsize)
        unpack_records(records, [column[count : count + len(records)] for column in columns])
        count += len(records)
        if len(records) < wanted:
            break
    return [column[:count] for column in columns]


def read(file: Input) -> Iterator[Chunk]:
    header = file.stream.read(HEADER.size)
    if len(header) < HEADER.size:
        raise file.error(f"it is too short for a GraphZeppelin stream; check {option('format')}")
    n, declared = HEADER.unpack(header)
    yield Chunk.declaring(file, np.arange(declared_count(file, n, "vertices")))

    own = _own_records(file, declared)
    done = own.start
    while done < own.stop:
        kind, u, v = _read_columns(file, min(RECORDS, own.stop - done))
        if not len(kind):
            check_found(file, "updates", declared, done)
        is_narrow = max(u.max(), v.max()) < n  # and else in 64 bits, which can show any id to the user
        u, v = (end.view(np.int32) if is_narrow else end.astype(np.int64) for end in (u, v))
        chunk = chunk_of(kind, u, v, blame_counting(file, "update", done))
        for ids in () if is_narrow else (chunk.source, chunk.target):
            check_range(ids, chunk.blame, 0, n)
        yield chunk
        done += len(kind)
    if own and not file.is_plain and file.stream.read(1):
        raise file.error(f"{declared} updates declared, and more follow; mend the count")


def records_of(batch: Batch) -> memoryview:
    records = np.empty(len(batch.u), RECORD)
    records["kind"] = batch.delta < 0
    records["u"] = batch.u
    records["v"] = batch.v
    return records.view(np.uint8).data
