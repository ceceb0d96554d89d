"""Sketching on a Dask cluster: pieces of the input go to workers, and their summaries are added in a tree.

Needs the `distributed` extra. Every worker must see the files under the same paths.
"""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from gpusketch.backends.host import thread_count
from gpusketch.checks import whole
from gpusketch.dynamic.graph import GraphSketch
from gpusketch.errors import GpusketchError, InputError, missing_extra
from gpusketch.io.feed import feed, fit_reader
from gpusketch.io.files import Paths
from gpusketch.io.formats import read_chunks
from gpusketch.io.inputs import Piece, opened
from gpusketch.io.options import ReadOptions
from gpusketch.io.saved import KINDS
from gpusketch.io.source import EdgeReader
from gpusketch.io.survey import Mirror, Survey, survey_chunks
from gpusketch.io.translate import Translator
from gpusketch.progress import tell
from gpusketch.storage import State, on_host

__all__ = ["connect", "sketch_files"]

_SPLIT_FROM_BYTES = 2**20
_Shard = tuple[State, Mirror, list[str]]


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
    count = whole("workers", workers, 1, 1024)
    # A sketch cannot be spilled, so Dask's memory manager could only kill the worker that holds it.
    options = {"host": "127.0.0.1", "memory_limit": 0, "silence_logs": logging.CRITICAL}
    ports = {"dashboard_address": None, "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    threads = {"GPUSKETCH_THREADS": str(max(thread_count() // count, 1))}
    with (
        LocalCluster(n_workers=count, threads_per_worker=1, env=threads, **options, **ports) as cluster,
        Client(cluster) as client,
    ):
        yield client


def _survey(pieces: list[Piece], options: ReadOptions) -> Survey:
    survey = Survey()
    for piece in pieces:
        with opened(piece, options) as source:
            survey.merge(survey_chunks(read_chunks(source)))
    return survey


def _sketch(
    pieces: list[Piece], options: ReadOptions, translate: Translator, kind: str, settings: State, backend: str
) -> _Shard:
    summary, notes = KINDS[kind](**settings, backend=backend), []
    translate = replace(translate, mirror=Mirror())
    for piece in pieces:
        with opened(piece, options) as source:
            for chunk in read_chunks(source):
                feed(summary, translate(chunk))
            notes += source.notes
    return on_host(summary._state()), translate.mirror, notes


def _add(first: _Shard, second: _Shard, backend: str) -> _Shard:
    """It changes neither argument, so Dask may run it again after losing a worker."""
    a, b = (KINDS[state["kind"]]._from_state(state, backend) for state, _, _ in (first, second))
    mirror = replace(first[1])
    mirror.merge(second[1])
    total = a + b if hasattr(a, "__add__") else a.merge(b)  # type: ignore[attr-defined]
    return on_host(total._state()), mirror, first[2] + second[2]


class _ClusterReader(EdgeReader):
    def __init__(self, client: Any, paths: Paths, **options: Any) -> None:
        self._client = client
        super().__init__(paths, **options)

    def _shards(self) -> list[list[Piece]]:
        """Work for each worker: a range of every large file, and a share of the small ones."""
        count = max(len(self._client.nthreads()), 1)
        shards: list[list[Piece]] = [[] for _ in range(count)]
        for at, piece in enumerate(self._files.pieces):
            if not os.path.isfile(piece.path) and (piece.path == "-" or os.path.exists(piece.path)):
                raise InputError(f"workers cannot share {piece.label}; give them files")
            parts = count if os.path.isfile(piece.path) and os.path.getsize(piece.path) >= _SPLIT_FROM_BYTES else 1
            for index in range(parts):
                shards[(at + index) % count].append(Piece(os.path.abspath(piece.path), piece.label, index, parts))
        return [shard for shard in shards if shard]

    def _run(self, stage: str, work: Callable[..., Any], add: Callable[..., Any], *arguments: Any) -> Any:
        from distributed import KilledWorker, as_completed

        futures = [
            self._client.submit(work, shard, self._files.options, *arguments, pure=False) for shard in self._shards()
        ]
        waiting = as_completed(futures)
        total = len(futures)
        while len(futures) > 1:
            sums = [
                self._client.submit(add, a, b, pure=False) for a, b in zip(futures[::2], futures[1::2], strict=False)
            ]
            futures = sums + futures[2 * len(sums) :]
        try:
            for done, _ in enumerate(waiting, 1):
                tell(stage, done, total)
            return futures[0].result()
        except KilledWorker as error:
            raise GpusketchError(
                "workers died several times on one piece of the input; give each more memory"
            ) from error

    def _survey(self) -> Survey:
        return self._run("scanning on workers", _survey, _merge_surveys)

    def _summarise(self, template: Any, backend: str) -> Any:
        if not hasattr(template, "merge"):
            raise InputError(
                f"a {type(template).__name__} depends on the order of the stream, so workers cannot share it"
            )
        fit_reader(self, template)
        arguments = (self._translate, type(template).__name__, template._settings(), backend)
        state, self._translate.mirror, notes = self._run(
            "sketching on workers", _sketch, lambda a, b: _add(a, b, backend), *arguments
        )
        self._check_end()
        if self._doubled:
            self._count_once()
            return self._summarise(template, backend)
        self._files.notes = list(dict.fromkeys(self.notes + notes))
        summary = type(template)._from_state(state, template.backend)
        summary.names, summary._origin = self.names, {"notes": self.notes}
        return summary


def _merge_surveys(first: Survey, second: Survey) -> Survey:
    return Survey().merge(first).merge(second)


def sketch_files(paths: Paths, client: Any, make: Callable[[EdgeReader], Any] | None = None, **options: Any) -> Any:
    """Summarise files on the cluster of a Dask ``Client``, and return the merged summary.

    `make` is given the reader, whose `n` and `weight_range` are then known, and returns an empty summary that can
    merge; by default a GraphSketch at ε = 0.5. Each worker uses its own best backend. `options` are EdgeReader's.
    """
    reader = _ClusterReader(client, paths, **options)
    return reader._summarise(make(reader) if make else GraphSketch(reader.n, weight_range=reader.weight_range), "auto")
