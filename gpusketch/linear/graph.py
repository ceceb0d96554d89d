"""The main sketch: insertions and deletions in, a spectral sparsifier out."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gpusketch.backends.updates import check_updates
from gpusketch.core.checks import (
    DEFAULT_EPSILON,
    MAX_WEIGHT,
    MIN_WEIGHT,
    WeightRange,
    check_choice,
    check_epsilon,
    check_flag,
    check_floor,
    check_integer,
    check_max_edges,
    check_seed,
    check_weight_range,
)
from gpusketch.core.errors import InputError
from gpusketch.core.messages import Code, Message, either, option
from gpusketch.core.names import names_or_positions
from gpusketch.core.progress import log, readable_size
from gpusketch.core.storage import State
from gpusketch.linalg.graph import Graph
from gpusketch.linear.decode import Decoded, default
from gpusketch.linear.decode.audit import Audit
from gpusketch.linear.decode.chain import decode_chain
from gpusketch.linear.decode.contents import Contents
from gpusketch.linear.decode.floor import FloorCheck
from gpusketch.linear.edge_sketch import EdgeSketch
from gpusketch.linear.state import bit_classes, legacy, sizing
from gpusketch.linear.state.batches import CheckedBatch, checked_batch
from gpusketch.linear.state.rows import check_octaves_fit
from gpusketch.linear.state.sizing import Plan
from gpusketch.linear.state.store import Store
from gpusketch.linear.state.weights import check_in_range
from gpusketch.results.finish import Candidates, by_ends, finish
from gpusketch.results.report import Report
from gpusketch.results.sparsifier import Sparsifier
from gpusketch.sampling.draw import edge_budget
from gpusketch.summary import Accepts, Setting

DECODERS = ("auto", "heavy-hitter")
BUDGET_EPSILONS = [hundredths / 100 for hundredths in range(2, 96)]  # those that `memory` chooses from


class _Unstated(float):
    """A default, which can be told from the same number given."""


_UNSTATED_EPSILON = _Unstated(DEFAULT_EPSILON)


def _heavy_hitter_option() -> str:
    return either(library="decoder='heavy-hitter'", command="--method heavy-hitter")


@dataclass(frozen=True)
class _Shape:
    """The settings that decide the tables' size, but for ε."""

    n: int
    decoder: str
    weight_range: WeightRange | None
    weight_classes: str
    events: bool
    floor: float | None

    @classmethod
    def checked(
        cls,
        n: int,
        decoder: str,
        weight_range: WeightRange | None,
        weight_classes: str,
        events: bool,
        floor: float | None,
    ) -> Self:
        shape = cls(
            sizing.check_sketch_size(n),
            check_choice("decoder", decoder, DECODERS),
            check_weight_range(weight_range),
            check_choice(option("weight_classes"), weight_classes, ("rounded", "bits")),
            check_flag(option("events"), events),
            check_floor(floor),
        )
        shape.check_default(_heavy_hitter_option(), decoder == "auto")
        shape.check_default(option("weight_classes", "bits"), weight_classes == "rounded")
        return shape

    def check_default(self, variant: str, is_default: bool) -> None:
        if not is_default and (self.events or self.floor):
            new = option("events") if self.events else option("floor")
            raise InputError(f"{new} does not go with {variant}; leave out one of them")

    def plan(self, epsilon: float, seed: int = 0, nisan: bool = False) -> Plan:
        by_bits = self.weight_classes == "bits"
        codec = sizing.make_codec(None if by_bits else self.weight_range, epsilon, self.floor)
        if self.decoder == "auto":
            layout = sizing.peeling_layout(self.n, epsilon, codec, seed, nisan, self.events)
        else:
            layout = sizing.heavy_hitter_layout(self.n, epsilon, codec, seed, nisan)
        return Plan(bit_classes.widen(layout, self.weight_range) if by_bits else layout, codec)

    def most_bytes(self, epsilon: float) -> int:
        if self.floor and not self.weight_range:
            raise InputError(
                f"the size of a sketch with a {option('floor')} depends on its heaviest weight; give a "
                f"{option('weight_range')} too"
            )
        return self.plan(epsilon).layout.nbytes

    def least_epsilon(self, memory: int) -> float:
        """A larger ε may need counters where a smaller one does not, and so cost more. Hence each is tried."""
        for epsilon in BUDGET_EPSILONS:
            if self.most_bytes(epsilon) <= memory:
                return epsilon
        cheapest = min(BUDGET_EPSILONS, key=self.most_bytes)
        needed = self.most_bytes(cheapest)
        raise InputError(
            f"{option('memory', memory)} is too little: a sketch of {self.n:,} vertices takes at least "
            f"{readable_size(needed)}, at an epsilon of {cheapest:g}; give {option('memory', needed)} or more"
        )


class GraphSketch(EdgeSketch):
    """A linear sketch of a graph, from which a spectral sparsifier is recovered.

    Parameters
    ----------
    n : int
        The vertices are 0 .. n-1.
    epsilon : float
        The two-sided spectral error, held in at least 99 runs of 100. The constants are calibrated by measurement;
        the proof of Kapralov, Lee, Musco, Musco and Sidford (2014) needs larger ones.
    seed : int
        Sketches merge only if they share it.
    backend : {"auto", "cuda", "cuda:N", "native", "numpy"}
    decoder : {"auto", "heavy-hitter"}
        "auto" peels, and tests only the pairs left in doubt. "heavy-hitter" is that paper's decoder alone: some
        six times larger, and quadratic in time.
    weight_range : (float, float), optional
        The lightest and heaviest weight, or None for an unweighted graph.
    buffer : bool
        Hold edges exactly, in a list, wherever that is smaller than a vertex's row of the tables.
    memory : int, optional
        A budget in bytes, in place of `epsilon`: the sketch takes the smallest ε that fits, and warns if that is more
        than an `epsilon` that was given too.
    weight_classes : {"rounded", "bits"}
        "rounded" puts each weight in the key, rounded within ε/32. "bits" takes whole weights, and sketches each
        binary digit as a graph of its own.
    sampling_bits : {"hash", "nisan"}
        "nisan" draws them from Nisan's pseudorandom generator.
    events : bool
        A pair may then repeat any number of times. Each update comes with an id, by which it can be deleted.
    floor : float, optional
        Lighter edges are sampled as they arrive, and no `weight_range` is needed. If one is given, only its upper end
        is a limit. The report warns if the floor could have mattered, and gives one that would do.

    Raises
    ------
    InputError
        If a setting is out of range.
    BackendError
        If the backend cannot run here.
    OutOfMemoryError
        If the tables do not fit.

    Examples
    --------
    >>> sketch = gs.GraphSketch(300, buffer=False)
    >>> sketch.insert(*np.triu_indices(300, 1))
    >>> len(sketch.sparsify().u) <= 10 * 300 / 0.5**2
    True
    """

    epsilon = Setting[float]()
    decoder = Setting[str]()
    events = Setting[bool]()
    floor = Setting[float | None]()

    def __init__(
        self,
        n: int,
        epsilon: float = _UNSTATED_EPSILON,
        seed: int = 0,
        backend: str = "auto",
        decoder: str = "auto",
        weight_range: tuple[float, float] | None = None,
        buffer: bool = True,
        *,
        memory: int | None = None,
        weight_classes: str = "rounded",
        sampling_bits: str = "hash",
        events: bool = False,
        floor: float | None = None,
    ) -> None:
        shape = _Shape.checked(n, decoder, weight_range, weight_classes, events, floor)
        asked = check_epsilon(epsilon)
        self.epsilon = asked if memory is None else shape.least_epsilon(check_integer(option("memory"), memory, 1))
        if self.epsilon > asked and not isinstance(epsilon, _Unstated):
            text = (
                f"{option('memory', memory)} allows an epsilon of {self.epsilon:g}, not the {asked:g} that was asked "
                f"for; that takes {readable_size(shape.most_bytes(asked))}"
            )
            self._over_budget = Message(Code.MEMORY, text)
            log.warning("%s", text)
        self.decoder = decoder
        self._weight_classes = weight_classes
        self._sampling_bits = check_choice(option("sampling_bits"), sampling_bits, ("hash", "nisan"))
        shape.check_default(option("sampling_bits", "nisan"), sampling_bits == "hash")
        self.events = shape.events
        self.floor = shape.floor
        self._accepts = Accepts(any_weight=shape.floor is not None, events=shape.events)
        plan = shape.plan(self.epsilon, check_seed(seed), nisan=sampling_bits == "nisan")
        super().__init__(plan, shape.n, seed, backend, buffer, shape.weight_range)

    @staticmethod
    def cost(
        n: int,
        epsilon: float = 0.5,
        decoder: str = "auto",
        weight_range: tuple[float, float] | None = None,
        *,
        weight_classes: str = "rounded",
        events: bool = False,
        floor: float | None = None,
    ) -> int:
        """The most that such a sketch can take: the size of its tables with every row. Most graphs need far less.

        It does not always fall as ε rises: a larger ε may need counters that a smaller one does without. `memory` finds
        the smallest ε that fits, wherever it lies.

        Parameters
        ----------
        n, epsilon, decoder, weight_range, weight_classes, events, floor
            As the constructor takes them.

        Returns
        -------
        int
            Bytes.

        Raises
        ------
        InputError
            If a setting is out of range.

        Examples
        --------
        >>> gs.GraphSketch.cost(4096) // 4096
        3848
        """
        return _Shape.checked(n, decoder, weight_range, weight_classes, events, floor).most_bytes(
            check_epsilon(epsilon)
        )

    def sparsify(self, max_edges: int | None = None) -> Sparsifier:
        """Recover a sparsifier of the graph as it stands. The stream may go on.

        Parameters
        ----------
        max_edges : int, optional
            The most edges to keep; by default 10·n/ε².

        Returns
        -------
        Sparsifier
            Within ε, unless its report has a warning.

        Raises
        ------
        InputError
            If an edge was deleted more often than it was inserted.

        Examples
        --------
        >>> sketch = gs.GraphSketch(100)
        >>> sketch.insert(*np.triu_indices(100, 1))
        >>> len(sketch.sparsify(max_edges=3000).u) <= 3000
        True
        """
        max_edges = check_max_edges(max_edges)
        with self._working("recovering the sparsifier"):
            return self._result(*self._recalled(max_edges, lambda: self._recover(max_edges)))

    def _recover(self, max_edges: int | None) -> tuple[Graph, Report]:
        store = self._settled()
        report = self._start_report(self._method(store), self.epsilon)
        graph = finish(self._decode(store, report), report, self.seed, max_edges=max_edges, names=self._names)
        if store.rows is not None and self._layout.weighted:
            graph = graph.reweighted(graph.weight * self._codec.unit)
            report.exact = False
            report.expected_error = max(report.expected_error or 0, self._codec.rounding)
        if store.rows is None:
            self._note_unused_variants(report)
        self._warn_of_budget(report)
        return graph, report

    def _note_unused_variants(self, report: Report) -> None:
        """Whoever compares the papers' variants must learn that the result shows none of them."""
        is_chosen = {
            _heavy_hitter_option(): self.decoder == "heavy-hitter",
            option("weight_classes", "bits"): self._weight_classes == "bits",
            option("sampling_bits", "nisan"): self._sampling_bits == "nisan",
        }
        chosen = [variant for variant in is_chosen if is_chosen[variant]]
        for variant in chosen:
            text = (
                f"{variant} is for a sketch's tables, but this one is still a plain list, so no decoder ran; "
                f"sketch the input with {option('buffer', False)} to use them"
            )
            report.notes.append(Message(Code.UNUSED_OPTION, text))

    def _method(self, store: Store) -> str:
        if store.rows is None:
            return "buffer"
        return "peeling" if self.decoder == "auto" else self.decoder

    def _decode(self, store: Store, report: Report) -> Candidates:
        digits = self._layout.n // self.n
        names = self._names if digits == 1 else np.tile(names_or_positions(self), digits)
        if store.rows is not None and self.decoder == "heavy-hitter":
            store = store.poured()
            if store.pieces:  # which this decoder cannot read
                check_octaves_fit(store.coder, self._codec.octaves)
        contents = Contents.of(store, names)
        vertices = contents.tables.vertices
        audit = Audit(contents.tables, self.epsilon, report, vertices.names_by_number(names))
        if store.rows is None:
            whole = contents.estimate()
            decoded = Decoded(whole.sample, has_repeats=whole.has_repeats)
        elif self.decoder == "auto":
            decoded = default.decode(contents, self.seed, audit)
        else:
            decoded = decode_chain(contents.tables, self.seed, audit)

        if self._weight_classes == "bits":
            sample = by_ends(bit_classes.gather(decoded.sample.edges_by_id(), self.n))
            decoded = Decoded(sample, has_repeats=decoded.has_repeats)
        if store.faint is not None:
            unit = self._codec.unit
            floor = unit if store.rows is None else 1.0
            decoded = FloorCheck(store.faint, vertices, floor, unit, report, names).applied(decoded, self.seed)
        if decoded.has_repeats:
            self._note_repeats(report)
        return Candidates(decoded.sample, decoded.scores)

    def _settings(self) -> State:
        return {
            "n": self.n,
            "epsilon": self.epsilon,
            "seed": self.seed,
            "decoder": self.decoder,
            "weight_range": self.weight_range,
            "buffer": self._buffers,
            "weight_classes": self._weight_classes,
            "sampling_bits": self._sampling_bits,
            **({"events": True} if self.events else {}),  # format version 1 has neither
            **({"floor": self.floor} if self.floor else {}),
        }

    def _whole_edges(self) -> float:
        return edge_budget(self._layout.n, self.epsilon) / self._layout.n

    def _checked(self, sign: int, **columns: ArrayLike | None) -> CheckedBatch:
        coder = self._store.coder
        if self.floor is not None:
            heaviest = self.weight_range[1] if self.weight_range else MAX_WEIGHT
            return checked_batch(coder, (MIN_WEIGHT, heaviest), sign, **columns)
        if self._weight_classes != "bits":
            return super()._checked(sign, **columns)
        u, v, weight, delta = (columns[name] for name in ("u", "v", "weight", "delta"))
        updates = check_updates(self._backend, self.n, u, v, 1.0 if weight is None else weight, delta)  # type: ignore[arg-type]
        assert updates.weight is not None
        check_in_range(updates.weight, self.weight_range)
        digits = bit_classes.spread(updates, self.n, digits=self._layout.n // self.n)
        parts, *_ = checked_batch(coder, None, sign, u=digits.u, v=digits.v, delta=digits.delta)
        return CheckedBatch(parts, len(updates.u), updates.loops)

    def _keyed(self, edges: legacy.CountedEdges) -> legacy.CountedEdges:
        if self._weight_classes == "bits":
            return legacy.by_digit(edges, self.n, digits=self._layout.n // self.n)
        return edges
