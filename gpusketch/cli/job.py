"""From flags and inputs to a filled summary: what `sparsify`, `sketch`, `components` and `mincut` share."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

import gpusketch as gs
from gpusketch.backends import get_backend
from gpusketch.cli.flags import Reading, Sizing
from gpusketch.core.checks import check_choice, check_epsilon, check_max_edges
from gpusketch.core.errors import InputError
from gpusketch.insertion.graph.sparsifier import METHODS as INSERTION_METHODS
from gpusketch.io.formats.hypergraph_readers import HyperReader, hypergraph_format
from gpusketch.io.graph_files import BOTH_WAYS_NOTE, GraphReader
from gpusketch.io.options import HYPERGRAPH_FORMATS
from gpusketch.io.source import Reader
from gpusketch.pipeline.cluster import ClusterReader
from gpusketch.pipeline.feed import feed
from gpusketch.pipeline.saved import is_saved
from gpusketch.results.report import REPEATS_NOTE

_SKETCH_FLAGS = {"epsilon", "max_edges", "memory", "buffer", "weight_classes", "sampling_bits"}
_FLAGS_OF = {
    "sketch": _SKETCH_FLAGS,
    "heavy-hitter": _SKETCH_FLAGS,
    "cut": {"epsilon", "buffer"},
    "oversampled": {"epsilon", "buffer"},
    "connectivity": {"k", "buffer"},
    "mincut": {"epsilon"},
    "window": {"epsilon", "window"},
    "bss": {"epsilon", "max_edges"},
    "hypergraph": {"epsilon", "max_edges", "window", "robust"},
} | {method: {"epsilon", "max_edges", "robust"} for method in INSERTION_METHODS}
_ALWAYS = {"method", "seed", "backend", "workers", "scheduler", "weight_range"}


def parse_size(text: str) -> int:
    """
    >>> parse_size("1.5GB"), parse_size("64KiB")
    (1500000000, 65536)
    """
    if not (match := re.fullmatch(r"(\d+\.?\d*) ?(?:([kmgt])(i)?)?b?", text.lower())):
        raise InputError(f"--memory must be a size such as 500MB or 2GiB, not {text!r}")
    return int(float(match[1]) * (1024 if match[3] else 1000) ** " kmgt".index(match[2] or " "))


def is_hypergraph(inputs: list[str], reading: Reading, method: str | None = None) -> bool:
    if reading.format:
        return reading.format in HYPERGRAPH_FORMATS
    return method in ("streaming", "online-fast") or hypergraph_format(inputs[0]) is not None


def load_merged(inputs: list[str], backend: str) -> Any:
    summary = gs.load(inputs[0], backend)
    for path in inputs[1:]:
        if not hasattr(summary, "merge"):
            raise InputError(
                f"{inputs[0]} is a {type(summary).__name__}, which depends on its stream's order and cannot merge"
            )
        other = gs.load(path, backend)
        try:
            summary.merge(other)
        except InputError as error:
            raise InputError(f"{inputs[0]} and {path}: {error}") from error
    return summary


class Job:
    def __init__(self, inputs: list[str], reading: Reading, sizing: Sizing) -> None:
        self.inputs, self.reading, self.sizing = inputs, reading, sizing
        self.saved = is_saved(inputs[0])
        self.reader: Reader | None = None
        self.hypergraph = is_hypergraph(inputs, reading, sizing.method)
        get_backend(sizing.backend)
        check_epsilon(0.5 if sizing.epsilon is None else sizing.epsilon)
        check_max_edges(sizing.max_edges)
        self.given = {f.name for f in fields(sizing) if getattr(sizing, f.name) != f.default}
        default = "window" if sizing.window is not None else "resparsify" if sizing.robust else "sketch"
        self.method = "hypergraph" if self.hypergraph else default if sizing.method in (None, "auto") else sizing.method
        check_choice("--method", self.method, _FLAGS_OF)
        for name in sorted(self.given - _ALWAYS - _FLAGS_OF[self.method]) if not self.saved else ():
            if name != "buffer":  # every other method holds no buffer, so --no-buffer is already true of it
                raise InputError(
                    f"--{name.replace('_', '-')} does not apply to the method {self.method}; leave it out, or "
                    "change --method"
                )
        if {"epsilon", "memory"} <= self.given:
            raise InputError("--memory takes the place of --epsilon; give one of them")
        if self.method == "window" and sizing.window is None:
            raise InputError("the method window needs --window W")
        self.distributed = bool({"workers", "scheduler"} & self.given)

    def _make(self, reader: Any) -> Any:
        flags, n, method = self.sizing, reader.n, self.method
        if not n:
            raise InputError(f"{', '.join(self.inputs)}: no edges were found; check the file, or give --vertices N")
        common: dict[str, Any] = {"seed": flags.seed, "backend": flags.backend}
        if method in ("sketch", "heavy-hitter"):
            return gs.GraphSketch(
                n,
                flags.epsilon or 0.5,
                decoder="auto" if method == "sketch" else method,
                weight_range=reader.weight_range,
                buffer=flags.buffer,
                memory=flags.memory and parse_size(flags.memory),
                weight_classes=flags.weight_classes,
                sampling_bits=flags.sampling_bits,
                **common,
            )
        if method in ("cut", "oversampled"):
            if reader.weight_range:
                raise InputError(
                    f"--method {method} takes unweighted graphs; use --method sketch, or skip the weights with "
                    "--columns"
                )
            return (gs.CutSketch if method == "cut" else gs.OversampledSketch)(
                n, flags.epsilon or 0.5, buffer=flags.buffer, **common
            )
        if method == "connectivity":
            return gs.ConnectivitySketch(n, flags.k, buffer=flags.buffer, **common)
        if method == "mincut":
            return gs.MinCutSketch(n, flags.epsilon or 0.1, **common)
        if method == "window":
            return gs.WindowSparsifier(n, flags.window, flags.epsilon or 0.5, **common)
        if method == "bss":
            raise InputError("--method bss works on a whole graph in memory, so only `sparsify` offers it")
        common |= {"epsilon": flags.epsilon, "max_edges": flags.max_edges, "robust": flags.robust}
        if method == "hypergraph":
            return gs.HypergraphSparsifier(n, window=flags.window, method=flags.method or "streaming", **common)
        return gs.InsertionSparsifier(n, method=method, **common)

    @contextmanager
    def _reading(self) -> Iterator[Reader]:
        options = self.reading.options()
        if self.hypergraph and self.distributed:
            raise InputError("workers do not read hypergraphs; sketch each file with --names, and merge the results")
        if self.distributed:
            with gs.distributed.connect(self.sizing.workers, self.sizing.scheduler) as client:
                yield ClusterReader(client, self.inputs, weight_range=self.sizing.weight_range, **options)
        else:
            yield (
                HyperReader(self.inputs, **options)
                if self.hypergraph
                else GraphReader(self.inputs, weight_range=self.sizing.weight_range, **options)
            )

    @contextmanager
    def started(self) -> Iterator[tuple[Reader, Any]]:
        """The reader, and an empty summary that fits it."""
        with self._reading() as reader:
            summary = self._make(reader)
            reader.fit(summary)
            self.reader = reader
            yield reader, summary

    def summary(self) -> Any:
        if self.saved:
            summary = load_merged(self.inputs, self.sizing.backend)
            for name in ("epsilon", "seed", "window", "k"):
                if name in self.given and getattr(summary, name, None) != getattr(self.sizing, name):
                    raise InputError(
                        f"{self.inputs[0]} was made with {name} {getattr(summary, name, None)}, which cannot "
                        f"change; leave out --{name}"
                    )
            return summary
        with self.started() as (reader, summary):
            if isinstance(reader, ClusterReader):
                return reader.summarise(summary, self.sizing.backend)
            for batch in reader:
                feed(summary, batch)
        summary._origin = {"notes": reader.notes}
        return summary

    def scale(self, report: Any) -> float:
        """Complete a result's report, and return the factor for its weights: 0.5 if one pass took edges twice."""
        if self.reader and self.reader.scan:
            report.updates = self.reader.scan.updates
        if not (self.reader and self.reader.doubled):
            return 1.0
        report.notes = [note for note in report.notes if note != REPEATS_NOTE] + [BOTH_WAYS_NOTE]
        return 0.5
