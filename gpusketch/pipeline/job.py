"""A method and its settings, chosen by name: what `sparsify`, `sketch`, `components` and `mincut` ask for."""

import functools
import inspect
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any, cast

from gpusketch.backends import get_backend
from gpusketch.core.checks import DEFAULT_EPSILON, check_choice, check_epsilon, check_max_edges
from gpusketch.core.errors import InputError
from gpusketch.core.interrupts import finishing_arrivals
from gpusketch.core.messages import Code, Message, option
from gpusketch.core.progress import held_warnings
from gpusketch.io.columns import ReadNote
from gpusketch.io.formats.detect import is_hypergraph_file
from gpusketch.io.formats.graph import npy
from gpusketch.io.options import given_options
from gpusketch.linear.decode.contents import AbsentEdgeError
from gpusketch.linear.graph import GraphSketch
from gpusketch.pipeline.advice import EVENTS_CHOSEN, floor_advice, suffered_from_repeats
from gpusketch.pipeline.both_ways import Stream
from gpusketch.pipeline.cluster import Cluster
from gpusketch.pipeline.methods import IN_MEMORY, methods_for, names_of_method
from gpusketch.pipeline.oneshot import sparsify
from gpusketch.pipeline.reader import EdgeReader, reader_of
from gpusketch.pipeline.saved import is_saved
from gpusketch.pipeline.sources import open_source
from gpusketch.pipeline.summarise import construct, summarise
from gpusketch.results.dense import DenseMatrix
from gpusketch.results.hypergraph import Hypergraph
from gpusketch.results.sparsifier import Sparsifier
from gpusketch.summary import Summary, accepts, describe, origin_of, settings_of

ANY_METHOD = {"method", "seed", "backend", "weight_range", "buffer"}  # a method without a buffer is as --no-buffer says
FOR_DENSE = {"method", "epsilon", "max_edges", "keep", "seed", "backend"}
AS_MATRIX = ({"format": "npy"}, {"format": "table"})
MIN_TILED_VERTICES = 1000  # a smaller matrix is read in a moment either way
_UNITS = " kmgt"


def parse_size(text: str) -> int:
    """
    >>> parse_size("1.5GB"), parse_size("64KiB")
    (1500000000, 65536)
    """
    match = re.fullmatch(r"(\d+\.?\d*) ?(?:([kmgt])(i)?)?b?", text.lower())
    if not match:
        raise InputError(f"{option('memory')} must be a size such as 500MB or 2GiB, not {text!r}")
    number, unit, binary = match.groups()
    return int(float(number) * (1024 if binary else 1000) ** _UNITS.index(unit or " "))


def _arguments_of(function: Callable[..., object] | None) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(function).parameters if function else {}


class Job:
    """`reading` are EdgeReader's options, and `settings` those of the method's that were given."""

    def __init__(
        self, inputs: list[str], reading: Mapping[str, Any], settings: Mapping[str, Any], default_method: str = "auto"
    ) -> None:
        self.inputs = inputs
        self.reading = dict(reading)
        self.settings = dict(settings)
        self.seconds = {"ingest": 0.0, "recovery": 0.0}
        self.backend = self.settings.get("backend", "auto")
        self.max_edges = check_max_edges(self.settings.get("max_edges"))
        get_backend(self.backend)
        check_epsilon(self.settings.get("epsilon", DEFAULT_EPSILON))
        if "memory" in self.settings:
            self.settings["memory"] = parse_size(self.settings["memory"])
        if {"epsilon", "memory"} <= set(self.settings):
            raise InputError(f"{option('memory')} takes the place of {option('epsilon')}; give one of them")

        asked = self.settings.get("method", default_method)
        only_for_hypergraphs = asked in methods_for(hypergraph=True) and asked not in methods_for(hypergraph=False)
        self.is_saved = is_saved(inputs[0])
        self.is_hypergraph = is_hypergraph_file(inputs[0], self.reading.get("format")) or (
            only_for_hypergraphs and not self.reading.get("format")
        )
        choices = methods_for(self.is_hypergraph)
        self.method = choices[
            check_choice(option("method"), self._default_method() if asked == "auto" else asked, choices)
        ]
        if not self.is_saved:
            self._check_settings()
        elif "keep" in self.settings:
            raise InputError(f"a saved summary does not count its graph's edges; give {option('max_edges')} instead")

    def _default_method(self) -> str:
        if self.is_hypergraph:
            return "streaming"
        if "keep" in self.settings:
            return "sample"
        if "window" in self.settings:
            return "window"
        return "resparsify" if "robust" in self.settings else "sketch"

    def _check_settings(self) -> None:
        arguments = _arguments_of(self.method.kind)
        applicable = {*ANY_METHOD, *arguments, *_arguments_of(getattr(self.method.kind, "sparsify", None))}
        for name in sorted(set(self.settings) - applicable):
            raise InputError(
                f"{option(name)} does not apply to the method {self.method.name}; "
                f"leave it out, or change {option('method')}"
            )
        for name, argument in list(arguments.items())[1:]:
            if argument.default is argument.empty and name not in self.settings:
                raise InputError(f"the method {self.method.name} needs {option(name)}")

    def _own_settings(self) -> dict[str, Any]:
        """Those that the method is made with."""
        arguments = _arguments_of(self.method.kind)
        own = {name: value for name, value in self.settings.items() if name in arguments}
        own = {name: value for name, value in own.items() if name not in ("method", "weight_range")}
        if self._takes_any_weight:  # a scanned range would keep it from merging with other runs
            own["weight_range"] = self.settings.get("weight_range")
        return own | dict(self.method.fixed)

    @property
    def _takes_any_weight(self) -> bool:
        return "floor" in self.settings and "memory" not in self.settings

    @property
    def _is_plain_sketch(self) -> bool:
        """Whether events and a floor would go with it."""
        return self.method.name == "sketch" and not {"weight_classes", "sampling_bits"} & set(self.settings)

    def _saved_summary(self) -> Summary:
        summary = summarise(self.inputs, backend=self.backend)
        for name in ("epsilon", "seed", "window", "k"):
            made_with = settings_of(summary).get(name)
            if self.settings.get(name, made_with) != made_with:
                raise InputError(
                    f"{self.inputs[0]} was made with {name} {made_with}, which cannot change; leave out {option(name)}"
                )
        for name in self._overruled(summary):
            text = f"{option(name)} has no effect: {self.inputs[0]} was made otherwise, and is used as it is"
            origin_of(summary).notes.append(Message(Code.UNUSED_OPTION, text))
        return summary

    def _overruled(self, summary: Summary) -> list[str]:
        """The settings and reading options that a saved summary differs from."""
        made_with = settings_of(summary)
        agrees = {
            "method": self.settings.get("method") in ("auto", *names_of_method(type(summary).__name__, made_with)),
            "memory": "memory" in self.settings and self._fits_memory(made_with),
            "weight_range": tuple(made_with.get("weight_range") or (1, 1)) == self.settings.get("weight_range"),
            "max_edges": True,  # `result_of` uses or refuses it
            "backend": True,
        }
        settings = [name for name, value in self.settings.items() if not agrees.get(name, made_with.get(name) == value)]
        return settings + [
            name for name, value in given_options(self.reading).items() if (name, value) != ("vertices", summary.n)
        ]

    def _fits_memory(self, made_with: Mapping[str, Any]) -> bool:
        """Whether this budget would have given the same sketch."""
        if "decoder" not in made_with:
            return False
        settings = {name: value for name, value in made_with.items() if name not in ("epsilon", "buffer")}
        try:
            return bool(GraphSketch(**settings, memory=self.settings["memory"]).epsilon == made_with["epsilon"])
        except InputError:
            return False

    def summary(self, client: object = None, **saving: Any) -> Summary:
        """`saving` are the arguments of `summarise` for checkpoints."""
        if self.is_saved:
            return self._saved_summary()
        if self.method.group == IN_MEMORY:
            raise InputError(
                f"{option('method', self.method.name)} works on a whole graph in memory, so only `sparsify` offers it"
            )
        with finishing_arrivals() if saving else nullcontext():  # opening a pipe already reads its first block
            return self._summarised(self._stream(client), client, self._own_settings(), saving)

    @contextmanager
    def _timed(self, stage: str) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
            get_backend(self.backend).synchronize()
        finally:
            self.seconds[stage] += time.perf_counter() - start

    def _recovered(self, summary: Summary) -> Sparsifier | Hypergraph:
        with self._timed("recovery"):
            return result_of(summary, self.max_edges)

    def _stream(self, client: object) -> Stream:
        options = self.reading | {"weight_range": self.settings.get("weight_range")}
        if self._takes_any_weight:
            options["any_weight"] = True
        cluster = None if client is None else Cluster(client, self.backend)
        with self._timed("ingest"):
            return Stream(open_source(self.inputs, options, cluster=cluster, hypergraph=self.is_hypergraph))

    def _summarised(self, stream: Stream, client: Any, settings: dict[str, Any], saving: dict[str, Any]) -> Summary:
        if saving and self.max_edges and "max_edges" not in settings:
            text = f"{option('max_edges')} is not saved with a linear sketch; give it to sparsify"
            stream.note(Message(Code.UNUSED_OPTION, text))
        make = functools.partial(construct, self.method.kind, **settings)
        with self._timed("ingest"):
            summary = summarise(reader_of(stream), make, backend=self.backend, client=client, **saving)
            describe(summary)  # which works every update in
        if self._is_plain_sketch and isinstance(summary, GraphSketch) and summary.floor is None:
            advice = floor_advice(stream.source, summary.epsilon, self.settings.get("buffer", True))
            origin_of(summary).notes += [advice.note] if advice else []
        return summary

    def _sparsifier_of_any_repeats(self, client: object) -> Sparsifier | Hypergraph:
        """Only recovery shows whether repeats did harm. If so, the input is read again, as events."""
        stream = self._stream(client)
        settings = self._own_settings()

        def can_number_events() -> bool:
            return stream.source.can_rewind and not stream.has_deletions

        with held_warnings() as warnings:
            try:
                result = self._recovered(self._summarised(stream, client, settings, {}))
                if not (suffered_from_repeats(result.report, self.max_edges) and can_number_events()):
                    return result
                del result
            except AbsentEdgeError:  # with no deletions, a count has wrapped
                if not can_number_events():
                    raise
            warnings.clear()
        stream.ignores_ids = True
        stream.note(EVENTS_CHOSEN)
        return self._recovered(self._summarised(stream, client, settings | {"events": True}, {}))

    def _dense_matrix(self) -> DenseMatrix | None:
        """The input, if it is a large symmetric matrix in a plain .npy file, and no flag asks for anything else."""
        asks_nothing = set(self.settings) <= FOR_DENSE and self.settings.get("method", "auto") in ("auto", "sample")
        if not asks_nothing or len(self.inputs) > 1 or given_options(self.reading) not in ({}, *AS_MATRIX):
            return None
        array = npy.mapped_matrix(self.inputs[0])
        if array is None or len(array) < MIN_TILED_VERTICES:
            return None
        try:
            return DenseMatrix(get_backend(self.backend), array, self.inputs[0])
        except InputError:  # the reader has a rule for it, or words the refusal
            return None

    def sparsifier(self, client: object = None) -> Sparsifier | Hypergraph:
        if client is None and (matrix := self._dense_matrix()):
            with self._timed("recovery"):
                result = sparsify(matrix, **{name: value for name, value in self.settings.items() if name != "method"})
            result.report.notes.insert(0, ReadNote.of("npy", None))
            return result
        if self._is_plain_sketch and not self.is_saved and "events" not in self.settings:
            return self._sparsifier_of_any_repeats(client)
        if self.method.group != IN_MEMORY or self.is_saved:
            return self._recovered(self.summary(client))
        if client is not None:
            raise InputError(f"{option('method', self.method.name)} works on one machine, and cannot use workers")
        with self._timed("recovery"):
            return self.method.kind(EdgeReader(self.inputs, **self.reading), **self._own_settings())


def result_of(summary: Summary, max_edges: int | None = None) -> Sparsifier | Hypergraph:
    """The few edges that any summary offers."""
    kind = type(summary).__name__
    recover = getattr(summary, "sparsify", None) or getattr(summary, "certificate", None)
    if recover is None or accepts(summary).items == "rows":
        raise InputError(f"a {kind} holds no sparsifier; use `gpusketch mincut` or `gpusketch rows`")
    if "max_edges" in _arguments_of(recover):
        return recover(max_edges=max_edges)
    if max_edges not in (None, settings_of(summary).get("max_edges")):
        raise InputError(f"a {kind}'s size was set when it was made; leave out {option('max_edges')}")
    return recover()


def graph_result_of(summary: Summary, max_edges: int | None = None) -> Sparsifier:
    if accepts(summary).items == "hyperedges":
        raise InputError("this takes a graph, and the input is a hypergraph or its summary")
    return cast(Sparsifier, result_of(summary, max_edges))
