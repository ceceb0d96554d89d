"""The main sketch: insertions and deletions in, a spectral sparsifier out."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpusketch.core.arrays import Array
from gpusketch.core.checks import check_choice, check_epsilon, check_integer, check_max_edges, check_weight_range
from gpusketch.core.errors import InputError
from gpusketch.core.hashing import make_rng
from gpusketch.core.layout import Layout
from gpusketch.core.progress import readable_size
from gpusketch.core.storage import State
from gpusketch.linear.decode.buffer import decode_buffer
from gpusketch.linear.decode.chain import decode_chain
from gpusketch.linear.decode.default import PeelDecoder
from gpusketch.linear.edge_sketch import EdgeSketch
from gpusketch.linear.state import bit_classes, sizing
from gpusketch.linear.state.buffer import Buffer
from gpusketch.linear.state.tables import Tables
from gpusketch.linear.state.weights import WeightCodec
from gpusketch.results.finish import finish
from gpusketch.results.report import REPEATS_NOTE, Report, start_report
from gpusketch.results.sparsifier import Sparsifier
from gpusketch.sampling.draw import edge_budget
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.scores import Scores

DECODERS = {"auto": sizing.peeling_layout, "heavy-hitter": sizing.heavy_hitter_layout}


def _plan(
    n: int, epsilon: float, decoder: str, weight_range: tuple[float, float] | None, weight_classes: str,
    seed: int = 0, nisan: bool = False,
) -> tuple[Layout, WeightCodec]:  # fmt: skip
    n, make_layout = (
        check_integer("n", n, 1, sizing.MAX_SKETCH_VERTICES),
        DECODERS[check_choice("decoder", decoder, DECODERS)],
    )
    bits = check_choice("weight_classes", weight_classes, ("rounded", "bits")) == "bits"
    codec = sizing.make_codec(None if bits else weight_range, check_epsilon(epsilon))
    layout = make_layout(n, epsilon, codec, seed, nisan)
    return bit_classes.widen(layout, weight_range) if bits else layout, codec


class GraphSketch(EdgeSketch):
    """A linear sketch of a graph on vertices 0 .. n-1, from which a spectral sparsifier is recovered.

    Parameters
    ----------
    epsilon
        The two-sided spectral error, held in at least 99 runs of 100. The constants are calibrated by measurement;
        the proof of Kapralov, Lee, Musco, Musco and Sidford (2014) needs larger ones.
    decoder
        "auto" peels, and tests only the pairs left in doubt. "heavy-hitter" is that paper's decoder alone: some
        six times larger, and quadratic in time.
    weight_range
        (lightest, heaviest), or None for an unweighted graph. Each octave adds about an eighth to the size.
    buffer
        Hold edges exactly while that is smaller than the tables.
    memory
        A budget in bytes, in place of `epsilon`: the sketch takes the smallest ε that fits.
    weight_classes
        "rounded" puts each weight in the key, rounded within ε/32. "bits" takes whole weights, and sketches each
        binary digit as a graph of its own.
    sampling_bits
        "hash", or "nisan" for Nisan's pseudorandom generator.

    >>> sketch = GraphSketch(300, buffer=False)
    >>> sketch.insert(*np.triu_indices(300, 1))
    >>> len(sketch.sparsify().u) <= 10 * 300 / 0.5**2
    True
    """

    def __init__(
        self,
        n: int,
        epsilon: float = 0.5,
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
        super().__init__(seed, backend)
        self.weight_range = check_weight_range(weight_range)
        shape = (decoder, self.weight_range, weight_classes)
        if memory is not None:
            fitting = (
                e for e in np.arange(2, 96) / 100 if _plan(n, e, *shape)[0].nbytes <= check_integer("memory", memory, 1)
            )
            if not (epsilon := next(fitting, 0.0)):
                least = readable_size(_plan(n, 0.95, *shape)[0].nbytes)
                raise InputError(f"memory={memory:,} is too little: a sketch of {n:,} vertices takes at least {least}")
        nisan = check_choice("sampling_bits", sampling_bits, ("hash", "nisan")) == "nisan"
        layout, codec = _plan(n, epsilon, *shape, self.seed, nisan)
        self.n, self.epsilon, self.decoder = int(n), float(epsilon), decoder
        self._weight_classes, self._sampling_bits = weight_classes, sampling_bits
        self._start(layout, codec, buffer)

    @staticmethod
    def cost(
        n: int, epsilon: float = 0.5, decoder: str = "auto", weight_range: tuple[float, float] | None = None, *,
        weight_classes: str = "rounded",
    ) -> int:  # fmt: skip
        """The bytes that such a sketch's tables take, without making them.

        >>> GraphSketch.cost(4096) // 4096
        3848
        """
        return _plan(n, epsilon, decoder, check_weight_range(weight_range), weight_classes)[0].nbytes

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

    def _check_weights(self, weight: Array) -> None:
        super()._check_weights(weight)
        if self._weight_classes == "bits":
            bit_classes.check_whole(weight)

    def _scatter(self, tables: Tables, xp: Any, u: Array, v: Array, weight: Array, times: Array, sign: int) -> None:
        if self._weight_classes == "bits":
            u, v, times = bit_classes.spread(xp, self.n, tables.layout.n // self.n, u, v, weight, times)
            weight = None
        super()._scatter(tables, xp, u, v, weight, times, sign)

    def sparsify(self, max_edges: int | None = None) -> Sparsifier:
        """Recover a sparsifier of at most 10·n/ε² edges, or of at most `max_edges`. The stream may go on."""
        max_edges, rng = check_max_edges(max_edges), make_rng(self.seed)
        with self._working("recovering the sparsifier"):
            if isinstance(self._held, Buffer):
                report = start_report(self, "buffer", self.epsilon)
                budget = max(edge_budget(self.n, self.epsilon), max_edges or 0)
                return finish(
                    decode_buffer(self._held, self.n, budget, self._layout.nbytes, rng, report, self._names),
                    report, rng, max_edges, self._names,
                )  # fmt: skip
            report = start_report(self, "peeling" if self.decoder == "auto" else self.decoder, self.epsilon)
            decoded: list[Any] = list(self._decode(self._held, rng, report))  # handed over, so that finish can free it
            result = finish(decoded.pop(0), report, rng, max_edges, self._names, decoded.pop())
        if self._layout.mantissa_bits:
            rounding = 0.5 ** (self._layout.mantissa_bits + 1)
            result.weight *= self._codec.unit
            result.report = replace(report, exact=False, expected_error=max(report.expected_error or 0, rounding))
        return result

    def _decode(self, tables: Tables, rng: np.random.Generator, report: Report) -> tuple[EdgeSample, Scores | None]:
        names, bits = self._names, self._weight_classes == "bits"
        if bits:
            names = np.tile(np.arange(self.n) if names is None else names, tables.layout.n // self.n)
        if self.decoder == "auto":
            decoder = PeelDecoder(tables, self.epsilon, rng, report, names)
            sample, scores = decoder.decode()
            report.notes += [REPEATS_NOTE] * decoder.repeats
        else:
            sample, scores = decode_chain(tables, self.epsilon, rng, report, names), None
        return (bit_classes.gather(sample, self.n), None) if bits else (sample, scores)
