"""Sketching on a Dask cluster.

Needs the `distributed` extra. Every worker must see the files under the same paths.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from gpusketch.backends.host import thread_count
from gpusketch.core.checks import check_integer
from gpusketch.core.errors import InputError, missing_extra
from gpusketch.io.files import Paths
from gpusketch.linear.graph import GraphSketch
from gpusketch.pipeline.cluster import ClusterReader
from gpusketch.pipeline.reader import EdgeReader

__all__ = ["connect", "sketch_files"]


@contextmanager
def connect(workers: int | None = None, scheduler: str | None = None) -> Iterator[Any]:
    """A ``Client`` for the cluster at `scheduler`, or for a new local one that listens on loopback only."""
    try:
        from distributed import Client, LocalCluster
    except ImportError as error:
        raise missing_extra("spreading the work", "distributed") from error
    if scheduler:
        try:
            client = Client(scheduler)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {scheduler} ({error}); check the address") from error
        with client:
            yield client
        return
    count = check_integer("workers", workers, 1, 1024)
    # A sketch cannot be spilled, so Dask's memory manager could only kill the worker that holds it.
    options = {"host": "127.0.0.1", "memory_limit": 0, "silence_logs": logging.CRITICAL}
    ports = {"dashboard_address": None, "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    threads = {"GPUSKETCH_THREADS": str(max(thread_count() // count, 1))}
    with (
        LocalCluster(n_workers=count, threads_per_worker=1, env=threads, **options, **ports) as cluster,
        Client(cluster) as client,
    ):
        yield client


def sketch_files(paths: Paths, client: Any, make: Callable[[EdgeReader], Any] | None = None, **options: Any) -> Any:
    """Summarise files on the cluster of a Dask ``Client``, and return the merged summary.

    `make` is given the reader, whose `n` and `weight_range` are then known, and returns an empty summary that can
    merge; by default a GraphSketch at ε = 0.5. Each worker uses its own best backend. `options` are EdgeReader's.
    """
    reader = ClusterReader(client, paths, **options)
    template = make(EdgeReader._around(reader)) if make else GraphSketch(reader.n, weight_range=reader.weight_range)
    return reader.summarise(template, "auto")
