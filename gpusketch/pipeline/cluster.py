"""Reading on Dask workers: each takes pieces of the input, and their summaries are added in a tree."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from gpusketch.core.errors import GpusketchError, InputError
from gpusketch.core.progress import tell
from gpusketch.core.storage import State, on_host
from gpusketch.io.detect import read_chunks
from gpusketch.io.files import Paths
from gpusketch.io.graph_files import GraphReader
from gpusketch.io.inputs import FilePart, opened
from gpusketch.io.options import ReadOptions
from gpusketch.io.survey import ArcBalance, Survey, survey_chunks
from gpusketch.io.translate import Translator
from gpusketch.pipeline.feed import feed
from gpusketch.pipeline.saved import KINDS

_SPLIT_FROM_BYTES = 2**20
_Shard = tuple[State, ArcBalance, list[str]]


def _survey(pieces: list[FilePart], options: ReadOptions) -> Survey:
    survey = Survey()
    for piece in pieces:
        with opened(piece, options) as source:
            survey.merge(survey_chunks(read_chunks(source)))
    return survey


def _sketch(
    pieces: list[FilePart], options: ReadOptions, translate: Translator, kind: str, settings: State, backend: str
) -> _Shard:
    summary, notes = KINDS[kind](**settings, backend=backend), []
    translate = replace(translate, mirror=ArcBalance())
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


class ClusterReader(GraphReader):
    def __init__(self, client: Any, paths: Paths, **options: Any) -> None:
        self._client = client
        super().__init__(paths, **options)

    def _shards(self) -> list[list[FilePart]]:
        """Work for each worker: a range of every large file, and a share of the small ones."""
        count = max(len(self._client.nthreads()), 1)
        shards: list[list[FilePart]] = [[] for _ in range(count)]
        for at, piece in enumerate(self.files.pieces):
            if not os.path.isfile(piece.path) and (piece.path == "-" or os.path.exists(piece.path)):
                raise InputError(f"workers cannot share {piece.label}; give them files")
            parts = count if os.path.isfile(piece.path) and os.path.getsize(piece.path) >= _SPLIT_FROM_BYTES else 1
            for index in range(parts):
                shards[(at + index) % count].append(FilePart(os.path.abspath(piece.path), piece.label, index, parts))
        return [shard for shard in shards if shard]

    def _run(self, stage: str, work: Callable[..., Any], add: Callable[..., Any], *arguments: Any) -> Any:
        from distributed import KilledWorker, as_completed

        futures = [
            self._client.submit(work, shard, self.files.options, *arguments, pure=False) for shard in self._shards()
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

    def summarise(self, template: Any, backend: str) -> Any:
        if not hasattr(template, "merge"):
            raise InputError(
                f"a {type(template).__name__} depends on the order of the stream, so workers cannot share it"
            )
        self.fit(template)
        arguments = (self.translate, type(template).__name__, template._settings(), backend)
        state, self.translate.mirror, notes = self._run(
            "sketching on workers", _sketch, lambda a, b: _add(a, b, backend), *arguments
        )
        self._check_end()
        if self.doubled:
            self.count_once()
            return self.summarise(template, backend)
        self.files.notes = list(dict.fromkeys(self.notes + notes))
        summary = type(template)._from_state(state, template.backend)
        summary.names, summary._origin = self.names, {"notes": self.notes}
        return summary


def _merge_surveys(first: Survey, second: Survey) -> Survey:
    return Survey().merge(first).merge(second)
