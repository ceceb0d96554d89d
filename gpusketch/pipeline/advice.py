"""When a plain sketch would have done better with events, or with a floor."""

from typing import NamedTuple

import numpy as np

from gpusketch.core.arrays import DOUBLE_MANTISSA_BITS, DOUBLE_ONE, Floats
from gpusketch.core.checks import DEFAULT_EPSILON
from gpusketch.core.messages import Code, Message, option
from gpusketch.core.progress import readable_size
from gpusketch.io.source import Source
from gpusketch.linear.state.forecast import forecast_bytes
from gpusketch.results.report import Report

EVENTS_CHOSEN = Message(
    Code.EVENTS, "pairs repeat too often for a plain sketch, so the input was read again with each update as an event"
)
NOISY_SHARE = 0.55  # of ε. A simple graph's expected error stays under it

FAINT_SHARE = 1e-3  # of all the weight lies below a suggested floor: far less than any ε
WORTHWHILE_SAVING = 1 / 3
MIN_SAVED_BYTES = 2**20


def suffered_from_repeats(report: Report, max_edges: int | None) -> bool:
    if any(warning.code == Code.HEAVY_REPEATS for warning in report.warnings):
        return True
    if report.method == "buffer" or all(note.code != Code.REPEATS for note in report.notes):
        return False
    is_noisy = max_edges is None and (report.expected_error or 0) > NOISY_SHARE * (report.epsilon or 1)
    return is_noisy or bool(report.warnings)


class FloorAdvice(NamedTuple):
    floor: float
    note: Message


def _floor_under(weights: Floats, counts: Floats) -> float:
    """A round number. `weights` are the lower ends of ascending octaves."""
    total = np.cumsum(weights * counts)
    highest = weights[np.searchsorted(total, FAINT_SHARE * total[-1])]
    return float(f"1e{round(np.log10(highest))}")


def floor_advice(source: Source, epsilon: float = DEFAULT_EPSILON, buffer: bool = True) -> FloorAdvice | None:
    """For a source that was scanned, if a floor would save much."""
    if source.survey is None or not (source.survey.octaves > 0).any():
        return None
    exponents = np.flatnonzero(source.survey.octaves > 0)
    weights = 2.0 ** (exponents - (DOUBLE_ONE >> DOUBLE_MANTISSA_BITS))
    counts = source.survey.octaves[exponents] / (2 if source.survey.balance.both_ways else 1)
    floor = _floor_under(weights, counts)
    without, with_floor = (forecast_bytes(source.n, epsilon, weights, counts, at, buffer) for at in (None, floor))
    if floor <= weights[0] or without - with_floor < max(WORTHWHILE_SAVING * without, MIN_SAVED_BYTES):
        return None
    text = (
        f"the weights span {exponents[-1] - exponents[0] + 1} octaves. {option('floor', floor)} would take the sketch "
        f"from about {readable_size(without)} to {readable_size(with_floor)}, and warn if it could have mattered"
    )
    return FloorAdvice(floor, Message(Code.FLOOR_WOULD_SAVE, text))
