"""What a report says of a finished result: the error to expect, and the warnings that its size or shape calls for."""

from gpusketch.core.messages import Code, Message, option
from gpusketch.core.names import NameArray, name_of
from gpusketch.linalg.hierarchy import components
from gpusketch.results.report import Report, warn
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.sample import is_exact, true_degrees

ERROR_MARGIN = 1.25  # the 99th percentile of the error is about this many times the expected one
# A degree's gap is a floor for the error. These leave room for the rest of it.
MAX_DEGREE_GAP = 0.6  # times ε
MAX_DEGREE_GAP_WITHOUT_EPSILON = 0.9


def _limit_and_cure(report: Report, cap: int | None) -> tuple[str, str]:
    limit = option("max_edges", cap) if cap else "the edges that could be recovered"
    if cap or report.epsilon is None:
        return limit, f"raise {option('max_edges')}"
    return limit, f"make the summary with a smaller {option('epsilon')}"


def expect_error(report: Report, expected: float, cap: int | None = None, at_most: float | None = None) -> None:
    """Report the error to expect, and warn if it may be past ε. `cap` is the `max_edges` that set the size, if any."""
    report.expected_error = expected
    if (ERROR_MARGIN * expected if at_most is None else at_most) > (report.epsilon or 1):
        limit, cure = _limit_and_cure(report, cap)
        warn(report, Message(Code.EXPECTED_ERROR, f"with {limit}, expect an error of about {expected:.2f}; {cure}"))


def check_degrees(report: Report, result: EdgeSample, names: NameArray | None) -> None:
    vertex, gap = result.worst_degree()
    limit = MAX_DEGREE_GAP * report.epsilon if report.epsilon else MAX_DEGREE_GAP_WITHOUT_EPSILON
    if gap > limit and not report.warnings:
        text = (
            f"the degree of vertex {name_of(vertex, names)} is off by {gap:.0%}: too few of its edges were recovered. "
            f"Use a smaller {option('epsilon')}, a larger {option('max_edges')} or another {option('seed')}"
        )
        warn(report, Message(Code.DEGREE, text))


def check_components(report: Report, result: EdgeSample, candidates: EdgeSample, cap: int | None) -> None:
    """Candidates that are a sample may be split already. That shows only at a vertex that has lost all its edges."""
    lost_vertices = int(((candidates.graph.degrees() == 0) & (true_degrees(candidates) > 0)).sum())
    before = components(candidates.graph).clusters - (lost_vertices + 1) // 2  # they may have hung together in pairs
    after = components(result.graph).clusters
    if after > before:
        limit, cure = _limit_and_cure(report, cap)
        count = f"{before:,}" if is_exact(candidates) or before == 1 else f"at most {before:,}"
        text = f"with {limit}, the result has {after:,} components where the graph has {count}; {cure}"
        warn(report, Message(Code.SPLIT, text))
