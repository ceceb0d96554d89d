"""What a format's reader yields: a part of a file, with the vertices still under the file's own names."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from gpusketch.core.arrays import Floats, Ints, Mask
from gpusketch.core.checks import MAX_WEIGHT, MIN_WEIGHT
from gpusketch.core.messages import Code, option
from gpusketch.io.arrow import pa
from gpusketch.io.columns.titles import SKIPPED, UNKNOWN
from gpusketch.io.inputs import Input
from gpusketch.io.text.fields import Blame, Names, Numbers, blame_file, blame_lines
from gpusketch.linalg.symmetry import DOUBLE_PRECISION


def _no_names() -> Names:
    return np.zeros(0, np.int64)


@dataclass
class Chunk:
    """Some updates to a graph."""

    source: Names
    target: Names
    blame: Blame
    weight: Floats | None = None
    delta: Ints | None = None
    declared: Names = field(default_factory=_no_names)  # vertices that exist even if they have no edge
    is_matrix: bool = False
    precision: float = DOUBLE_PRECISION  # that the weights came in
    events: Callable[[], Ints] | None = None  # their ids. Most summaries need none, so they are read on demand

    @classmethod
    def declaring(cls, file: Input, names: Names) -> Self:
        return cls(_no_names(), _no_names(), blame_file(file), declared=names)


@dataclass
class HyperedgeChunk:
    sizes: Ints
    members: Names  # end to end
    blame: Blame  # by member
    weight: Floats | None = None
    declared: Names = field(default_factory=_no_names)


def check_file_weights(file: Input, weight: Floats, blame: Blame) -> Floats:
    """The weights, after the rule for negative ones."""

    def refuse(bad: Mask, problem: str) -> None:
        if bad.any():
            raise blame(int(bad.argmax()), problem.replace("{}", f"{weight[bad.argmax()]:g}"))

    if not len(weight) or (weight.min() >= MIN_WEIGHT and weight.max() <= MAX_WEIGHT):
        return weight
    refuse(~np.isfinite(weight), "the weight is {}, not a finite number; mend or remove the row")
    rule = file.options.negative
    if rule == "refuse":
        rules = f"{option('negative', 'drop')} or {option('negative', 'abs')}"
        if file.roles and "source" in file.roles.roles and "op" not in file.roles.roles:
            as_op = [{"weight": "op", UNKNOWN: SKIPPED}.get(role, role) for role in file.roles.roles]
            rules += f" or, if it marks a deletion, {option('columns', ','.join(as_op))}"
        refuse(weight < 0, f"the weight {{}} is negative; give {rules}")
    elif (weight < 0).any():
        file.note(
            Code.NEGATIVE_WEIGHTS, f"negative weights were {'dropped' if rule == 'drop' else 'taken by their size'}"
        )
        weight = np.abs(weight) if rule == "abs" else np.maximum(weight, 0)
    outside = (weight > MAX_WEIGHT) | ((weight < MIN_WEIGHT) & (weight > 0))
    refuse(outside, f"the weight {{}} is outside {MIN_WEIGHT:g} to {MAX_WEIGHT:g}; rescale it, or write 0")
    return weight


def parse_weights(file: Input, numbers: Numbers, column: pa.Array, lines: Ints) -> Floats:
    blame = blame_lines(file, lines)
    return check_file_weights(file, numbers.parse(column, blame), blame)
