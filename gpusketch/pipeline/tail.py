"""A checkpoint's tail: the updates that had arrived at a stop, beyond the batches that its summary took.

A stop cuts a batch short, and a summary's state depends on where its batches end. So the tail is saved beside the
state, and not in it. `load` adds it. A resumed run leaves it out, and takes the whole batches when they come again.
"""

from collections.abc import Sequence
from dataclasses import asdict
from typing import TypeAlias

import numpy as np

from gpusketch.core.batch import Batch, EventBatch, RowBatch
from gpusketch.core.storage import State
from gpusketch.sampling.hyperedge_batch import HyperedgeBatch
from gpusketch.sampling.hyperedges import HyperedgeSample
from gpusketch.summary import TAIL, Summary, origin_of

AnyBatch: TypeAlias = Batch | EventBatch | RowBatch | HyperedgeBatch


def columns_of(batch: AnyBatch) -> list[np.ndarray]:
    if isinstance(batch, HyperedgeBatch):
        return [batch.has_energy, batch.hyperedges.offsets, batch.hyperedges.members, batch.hyperedges.weight]
    return [column for column in batch if column is not None]


def begins_with(batch: AnyBatch, start: AnyBatch) -> bool:
    columns = columns_of(batch)
    starts = columns_of(start)
    if len(columns) != len(starts):
        return False
    return all(np.array_equal(column[: len(part)], part) for column, part in zip(columns, starts, strict=True))


def tail_state(tail: Sequence[AnyBatch]) -> State:
    """For a checkpoint's progress."""
    batches = [asdict(batch) if isinstance(batch, HyperedgeBatch) else batch._asdict() for batch in tail]
    return {TAIL: batches} if batches else {}


def _batch_of(state: State) -> AnyBatch:
    if "hyperedges" in state:
        fields: State = state | {"hyperedges": HyperedgeSample(**state["hyperedges"])}
        return HyperedgeBatch(**fields)
    if "row_ids" in state:
        return RowBatch(**state)
    return EventBatch(**state) if "event" in state else Batch(**state)


def pop_tail(summary: Summary) -> list[AnyBatch]:
    """Take it from a summary that has just been opened, so that it is not saved again."""
    progress = origin_of(summary).progress or {}
    return [_batch_of(state) for state in progress.pop(TAIL, [])]
