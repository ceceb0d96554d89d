"""How a result was made."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from gpusketch.core.messages import Code, Message
from gpusketch.core.progress import log

REPEATS_NOTE = Message(Code.REPEATS, "some pairs were repeated; their weights were added")
NOT_CONVERGED = Message(
    Code.NOT_CONVERGED,
    "the solver did not converge, so some edges may have been sampled at the wrong rate; "
    "try another seed, or narrow the range of the weights",
)


@dataclass
class Report:
    """How a result was made.

    Attributes
    ----------
    method : str
        The algorithm that made it.
    backend : str or None
        Where that ran.
    epsilon : float or None
        The error that was asked for.
    expected_error : float or None
        A typical error for this sample, not a bound; None if unknown.
    exact : bool
        Whether the result is the whole graph, with nothing sampled or rounded.
    updates, loops : int
        How many updates arrived, and how many of those were loops.
    sketch_bytes : int
        The size of the summary that it came from.
    notes : list of str
        Information only. Each string has a `code`.
    warnings : list of str
        Empty unless ε is in doubt. Each string has a `code`.
    gamma : float or None
        The kernel's, for a sparsifier of points.

    Examples
    --------
    >>> report = gs.sparsify([(0, 1), (1, 2)]).report
    >>> report.exact, report.warnings, [note.code == "whole" for note in report.notes]
    (True, [], [True])
    """

    method: str = "given"
    backend: str | None = None
    epsilon: float | None = None
    expected_error: float | None = None
    exact: bool = False
    updates: int = 0
    loops: int = 0
    sketch_bytes: int = 0
    notes: list[Message] = field(default_factory=list)
    warnings: list[Message] = field(default_factory=list)
    gamma: float | None = None


def warn(report: Report, message: Message) -> None:
    """Put a warning in the report and, unless the program has set up logging otherwise, on standard error.

    A report keeps the first warning of each code.
    """
    if all(warning.code != message.code for warning in report.warnings):
        report.warnings.append(message)
        log.warning("%s", message)


def tell_of_input(report: Report, messages: Iterable[Message]) -> None:
    """Those that put the result in doubt become warnings."""
    for message in messages:
        if message.code == Code.CUT_SHORT:
            warn(report, message)
        else:
            report.notes.append(message)
