"""The last steps of every graph method: thin to the budget, fit the degrees, and check the outcome."""

import numpy as np

from gpusketch.core.arrays import to_host
from gpusketch.core.progress import tell
from gpusketch.linalg.graph import Graph
from gpusketch.results.report import NOT_CONVERGED, Report, warn
from gpusketch.results.sparsifier import Sparsifier
from gpusketch.sampling.draw import edge_budget
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.scores import Scores, score

UNFITTED = 2.0  # how many times larger the error is without the degree fit
MARGIN = 1.25  # the 99th percentile of the error is about this many times the expected one


def as_sparsifier(graph: Graph, report: Report, names: np.ndarray | None) -> Sparsifier:
    return Sparsifier._trusted(graph.n, to_host(graph.u), to_host(graph.v), to_host(graph.weight), report, names)


def budget_for(sample: EdgeSample, epsilon: float | None, max_edges: int | None) -> int:
    """`max_edges` if given, else what ε allows for the vertices that have edges."""
    return max_edges or edge_budget(int((sample.graph.degrees() > 0).sum()), epsilon or 0.5)


def finish(
    sample: EdgeSample,
    report: Report,
    rng: np.random.Generator,
    max_edges: int | None,
    names: np.ndarray | None = None,
    scores: Scores | None = None,
    fit: bool = True,
    grain: float = np.inf,
) -> Sparsifier:
    """`sample` has distinct pairs, and `scores`, if given, are for those."""
    epsilon, budget = report.epsilon, budget_for(sample, report.epsilon, max_edges)
    if len(sample) <= budget and sample.exact:
        report.exact, report.expected_error = True, 0.0
        report.notes.append("every edge was kept: the graph is too sparse to gain from sparsifying at this size")
        return as_sparsifier(sample.graph, report, names)
    capped = max_edges is not None and len(sample) > max_edges
    if len(sample):
        tell("resistances", 0, 2)
        scores = scores or score(sample.graph, rng)
        if not scores.resistances.converged:
            warn(report, NOT_CONVERGED)
        tell("resistances", 1, 2)
        sample, ohms = sample.thinned(scores, budget, rng)
        del scores
        report.expected_error = expected = sample.expected_error(ohms, grain) * (1 if fit else UNFITTED)
        sample = sample.fitted() if fit else sample
        tell("resistances", 2, 2)
        if MARGIN * expected > (epsilon or 1):
            cure = "raise max_edges" if capped or epsilon is None else "make the summary with a smaller epsilon"
            limit = f"max_edges={max_edges:,}" if capped else "the edges that could be recovered"
            warn(report, f"with {limit}, expect an error of about {expected:.2f}; {cure}")
    vertex, gap = sample.worst_degree()
    if fit and gap > (0.6 * epsilon if epsilon else 0.9) and not report.warnings:
        warn(
            report,
            f"the degree of vertex {vertex if names is None else names[vertex]} is off by {gap:.0%}: too few of its "
            "edges were recovered. Use a smaller epsilon, a larger max_edges or another seed",
        )
    return as_sparsifier(sample.graph, report, names)
