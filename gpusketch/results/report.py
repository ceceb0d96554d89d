"""How a result was made."""

from dataclasses import dataclass, field

from gpusketch.core.progress import log
from gpusketch.summary import Summary

REPEATS_NOTE = "some pairs were repeated; their weights were added"
NOT_CONVERGED = (
    "the solver did not converge, so some edges may have been sampled at the wrong rate; "
    "try another seed, or narrow the range of the weights"
)


@dataclass
class Report:
    """How a result was made. `warnings` is empty unless ε is in doubt; `notes` are only information."""

    method: str = "given"
    backend: str | None = None
    epsilon: float | None = None
    expected_error: float | None = None  #: a typical error for this sample, not a bound; None if unknown
    exact: bool = False  #: whether the result is the whole graph, with nothing sampled or rounded
    updates: int = 0
    loops: int = 0
    sketch_bytes: int = 0
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def start_report(summary: Summary, method: str, epsilon: float | None) -> Report:
    report = Report(method, summary.backend, epsilon, updates=summary.updates, loops=summary._loops)
    report.sketch_bytes, report.notes = summary.nbytes, list(summary._origin.get("notes", []))
    if report.loops:
        report.notes.append(
            f"{report.loops:,} loop{'s' * (report.loops > 1)} dropped: a loop does not change a Laplacian"
        )
    return report


def warn(report: Report, message: str) -> None:
    """Put a warning in the report and, unless the program has set up logging otherwise, on standard error."""
    if message not in report.warnings:
        report.warnings.append(message)
        log.warning("%s", message)
