"""The main sketch: insertions and deletions in, a spectral sparsifier out."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gpusketch.backends.updates import Updates
from gpusketch.core.arrays import Floats
from gpusketch.core.checks import (
    DEFAULT_EPSILON,
    WeightRange,
    check_choice,
    check_epsilon,
    check_integer,
    check_max_edges,
    check_seed,
    check_weight_range,
)
from gpusketch.core.errors import InputError
from gpusketch.core.hashing import make_rng
from gpusketch.core.messages import Code, Message, option
from gpusketch.core.names import names_or_positions
from gpusketch.core.progress import log, readable_size
from gpusketch.core.storage import State
from gpusketch.linear.decode import Decoded, default
from gpusketch.linear.decode.audit import Audit
from gpusketch.linear.decode.buffer import decode_buffer
from gpusketch.linear.decode.chain import decode_chain
from gpusketch.linear.edge_sketch import EdgeSketch
from gpusketch.linear.state import bit_classes, sizing
from gpusketch.linear.state.buffer import Buffer
from gpusketch.linear.state.sizing import Plan
from gpusketch.linear.state.tables import Tables
from gpusketch.results.finish import Candidates, finish
from gpusketch.results.report import Report
from gpusketch.results.sparsifier import Sparsifier
from gpusketch.sampling.draw import edge_budget
from gpusketch.summary import Setting

DECODERS = {"auto": sizing.peeling_layout, "heavy-hitter": sizing.heavy_hitter_layout}
BUDGET_EPSILONS = [hundredths / 100 for hundredths in range(2, 96)]  # those that `memory` chooses from


class _Unstated(float):
    """A default, which can be told from the same number given."""


_UNSTATED_EPSILON = _Unstated(DEFAULT_EPSILON)


@dataclass(frozen=True)
class _Shape:
    """The settings that decide the tables' size, but for ε."""

    n: int
    decoder: str
    weight_range: WeightRange | None
    weight_classes: str

    @classmethod
    def checked(cls, n: int, decoder: str, weight_range: WeightRange | None, weight_classes: str) -> Self:
        return cls(
            sizing.check_sketch_size(n),
            check_choice("decoder", decoder, DECODERS),
            check_weight_range(weight_range),
            check_choice(option("weight_classes"), weight_classes, ("rounded", "bits")),
        )

    def plan(self, epsilon: float, seed: int = 0, nisan: bool = False) -> Plan:
        by_bits = self.weight_classes == "bits"
        codec = sizing.make_codec(None if by_bits else self.weight_range, epsilon)
        layout = DECODERS[self.decoder](self.n, epsilon, codec, seed, nisan)
        return Plan(bit_classes.widen(layout, self.weight_range) if by_bits else layout, codec)

    def least_epsilon(self, memory: int) -> float:
        for epsilon in BUDGET_EPSILONS:
            needed = self.plan(epsilon).layout.nbytes
            if needed <= memory:
                return epsilon
        raise InputError(
            f"{option('memory', memory)} is too little: a sketch of {self.n:,} vertices takes at least "
            f"{readable_size(needed)}"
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
    backend : {"auto", "cuda", "native", "numpy"}
    decoder : {"auto", "heavy-hitter"}
        "auto" peels, and tests only the pairs left in doubt. "heavy-hitter" is that paper's decoder alone: some
        six times larger, and quadratic in time.
    weight_range : (float, float), optional
        The lightest and heaviest weight, or None for an unweighted graph. Each octave adds about an eighth to the size.
    buffer : bool
        Hold edges exactly while that is smaller than the tables.
    memory : int, optional
        A budget in bytes, in place of `epsilon`: the sketch takes the smallest ε that fits, and warns if that is more
        than an `epsilon` that was given too.
    weight_classes : {"rounded", "bits"}
        "rounded" puts each weight in the key, rounded within ε/32. "bits" takes whole weights, and sketches each
        binary digit as a graph of its own.
    sampling_bits : {"hash", "nisan"}
        "nisan" draws them from Nisan's pseudorandom generator.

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
    _over_budget: Message | None = None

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
    ) -> None:
        shape = _Shape.checked(n, decoder, weight_range, weight_classes)
        asked = check_epsilon(epsilon)
        self.epsilon = asked if memory is None else shape.least_epsilon(check_integer(option("memory"), memory, 1))
        if self.epsilon > asked and not isinstance(epsilon, _Unstated):
            text = (
                f"{option('memory', memory)} allows an epsilon of {self.epsilon:g}, not the {asked:g} that was asked "
                f"for; that takes {readable_size(shape.plan(asked).layout.nbytes)}"
            )
            self._over_budget = Message(Code.MEMORY, text)
            log.warning("%s", text)
        self.decoder = decoder
        self._weight_classes = weight_classes
        self._sampling_bits = check_choice(option("sampling_bits"), sampling_bits, ("hash", "nisan"))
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
    ) -> int:
        """The size of such a sketch's tables, without making them.

        Parameters
        ----------
        n, epsilon, decoder, weight_range, weight_classes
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
        return _Shape.checked(n, decoder, weight_range, weight_classes).plan(check_epsilon(epsilon)).layout.nbytes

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
        rng = make_rng(self.seed)
        with self._working("recovering the sparsifier"):
            report = self._start_report(self._method(), self.epsilon)
            graph = finish(self._decode(max_edges, rng, report), report, rng, max_edges=max_edges, names=self._names)
            if isinstance(self._held, Tables) and self._layout.weighted:
                graph = graph.reweighted(graph.weight * self._codec.unit)
                report.exact = False
                report.expected_error = max(report.expected_error or 0, self._codec.rounding)
            if self._over_budget and not report.exact:
                report.warnings.append(self._over_budget)
            return self._result(graph, report)

    def _method(self) -> str:
        if isinstance(self._held, Buffer):
            return "buffer"
        return "peeling" if self.decoder == "auto" else self.decoder

    def _decode(self, max_edges: int | None, rng: np.random.Generator, report: Report) -> Candidates:
        if isinstance(self._held, Buffer):
            budget = max(edge_budget(self.n, self.epsilon), max_edges or 0)
            decoded = decode_buffer(self._held, self._layout, self.n, budget, rng, report, self._names)
        else:
            decoded = self._decode_tables(self._held, rng, report)
        if decoded.has_repeats:
            self._note_repeats(report)
        return Candidates(decoded.sample, decoded.scores, decoded.variance)

    def _decode_tables(self, tables: Tables, rng: np.random.Generator, report: Report) -> Decoded:
        decode = default.decode if self.decoder == "auto" else decode_chain
        if self._weight_classes == "rounded":
            return decode(tables, rng, Audit(tables, self.epsilon, report, self._names))
        names = np.tile(names_or_positions(self), tables.layout.n // self.n)
        digits = decode(tables, rng, Audit(tables, self.epsilon, report, names))
        return Decoded(bit_classes.gather(digits.sample, self.n), has_repeats=digits.has_repeats)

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
        }

    def _check_weights(self, weight: Floats) -> None:
        super()._check_weights(weight)
        if self._weight_classes == "bits":
            bit_classes.check_whole(weight)

    def _scatter(self, tables: Tables, updates: Updates, sign: int) -> None:
        if self._weight_classes == "bits":
            updates = bit_classes.spread(updates, self.n, digits=tables.layout.n // self.n)
        super()._scatter(tables, updates, sign)
