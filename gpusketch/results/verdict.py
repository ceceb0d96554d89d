"""What a report says of a finished result: the error to expect, and the warnings that its size or shape calls for."""

from gpusketch.core.messages import Code, Message, option
from gpusketch.core.names import NameArray, name_of
from gpusketch.linalg.hierarchy import components
from gpusketch.results.report import Report, warn
from gpusketch.sampling.ends import EndSample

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


def check_degrees(report: Report, result: EndSample, names: NameArray | None) -> None:
    gaps = result.degree_gaps()
    gap = float(gaps.max())
    limit = MAX_DEGREE_GAP * report.epsilon if report.epsilon else MAX_DEGREE_GAP_WITHOUT_EPSILON
    if gap > limit and not report.warnings:
        text = (
            f"the degree of vertex {name_of(int(gaps.argmax()), names)} is off by {gap:.0%}: too few of its edges were "
            f"recovered. Use a smaller {option('epsilon')}, a larger {option('max_edges')} or another {option('seed')}"
        )
        warn(report, Message(Code.DEGREE, text))


def check_components(report: Report, result: EndSample, candidates: EndSample, cap: int | None) -> None:
    """Candidates that are a sample may be split already. That shows only at a vertex that has lost all its edges."""
    vertices = result.graph.vertices
    idle = vertices.n - vertices.size
    lost = int(((candidates.graph.degrees == 0) & (candidates.true_degrees > 0)).sum())
    lost_pieces = (lost + 1) // 2  # they may have hung together in pairs
    before = idle + components(candidates.graph.edges()).clusters - lost_pieces
    after = idle + components(result.graph.edges()).clusters
    if after > before:
        limit, cure = _limit_and_cure(report, cap)
        count = f"{before:,}" if candidates.is_exact or before == 1 else f"at most {before:,}"
        text = f"with {limit}, the result has {after:,} components where the graph has {count}; {cure}"
        warn(report, Message(Code.SPLIT, text))
