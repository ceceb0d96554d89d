"""Handing a reader's batches to any kind of summary."""

from typing import Any

from gpusketch.core.batch import Batch
from gpusketch.linear.connectivity import ConnectivitySketch
from gpusketch.linear.edge_sketch import EdgeSketch


def feed(summary: Any, batch: Any) -> None:
    if not isinstance(batch, Batch):
        summary._insert(batch)
    elif not isinstance(summary, EdgeSketch):
        summary.insert(batch.u, batch.v, batch.weight)
    elif isinstance(summary, ConnectivitySketch) and batch.weight is not None:
        summary.update(batch.u, batch.v, batch.delta, (batch.weight > 0).astype(float))
    elif len(batch.delta) and batch.delta.min() == batch.delta.max():  # without deltas, a batch is half the size
        (summary.insert if batch.delta[0] > 0 else summary.delete)(batch.u, batch.v, batch.weight)
    else:
        summary.update(*batch)
