"""The degree fit of degree_fit.py, for edges."""

import numpy as np

from gpusketch.backends import sampling_kernels
from gpusketch.core.arrays import Floats
from gpusketch.linalg.graph import reciprocal
from gpusketch.sampling.degree_fit import Vertices, fit_degrees, leeways
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.ends import EndSample
from gpusketch.sampling.heavy_cliques import heavy_cliques

# The share of each end's correction that an edge takes. Half is the plain geometric mean, and a little more settles in
# fewer rounds.
FIT_STEP = 0.6
FIT_TOLERANCE = 0.01  # of a degree: far below any ε that is sampled for


class _Nodes:
    """What is fitted: each heavy clique as one, and the other vertices by themselves."""

    def __init__(self, sample: EndSample, for_minimum: bool) -> None:
        self._sample = sample
        backend = sample.backend
        survey = {"known": sample.known, "missing": sample.missing}
        sums, heavy = sampling_kernels.survey_fit(backend, sample.graph.lists, node=None, **survey)
        items = sample.graph.sizes().astype(np.float64)
        self.cliques = heavy_cliques(sample.edges(), for_minimum=for_minimum) if int(heavy[0]) else None
        if self.cliques is None:
            self.vertices = Vertices(sample.missing, sums[0], items, sums[1], sums[2])
            return
        sums, _ = sampling_kernels.survey_fit(backend, sample.graph.lists, node=self.cliques.node, **survey)
        degrees, supplied, mean_weight = sums
        total = self.summed(supplied)
        mean_weight = self.summed(supplied * self.spread(reciprocal(backend, total)) * mean_weight)
        self.vertices = Vertices(self.cliques.missing, self.summed(degrees), self.summed(items), total, mean_weight)

    def summed(self, by_vertex: Floats) -> Floats:
        if self.cliques is None:
            return by_vertex
        return self._sample.backend.sum_by(self.cliques.node, by_vertex, len(self.cliques.missing))

    def spread(self, by_node: Floats) -> Floats:
        return by_node if self.cliques is None else by_node[self.cliques.node]

    def leeway(self, drawn: Floats) -> tuple[Floats, Floats]:
        """For a draw with these degrees at the nodes: each end's, and what each node gives for a unit of weight."""
        sample = self._sample
        most, for_unit_weight = leeways(sample.backend, self.vertices, drawn)
        leeway = sampling_kernels.give_leeway(
            sample.backend,
            sample.graph.lists,
            node=self.cliques and self.cliques.node,
            most=self.spread(most),
            for_unit_weight=self.spread(for_unit_weight),
        )
        return leeway, for_unit_weight


def fitted(sample: EndSample, *, for_minimum: bool = False) -> EndSample:
    """Rescale the stand-in weight until each vertex has its exact degree, as far as that is safe."""
    if sample.known is sample.weight:
        return sample
    backend = sample.backend
    nodes = _Nodes(sample, for_minimum)
    leeway, for_unit_weight = nodes.leeway(nodes.vertices.degrees)
    weight = sample.weight
    room = backend.xp.empty_like(weight)

    def rescale(step: Floats) -> Floats:
        nonlocal weight
        before, weight = weight, room
        supplied = sampling_kernels.rescale_ends(
            backend,
            sample.graph.lists,
            known=sample.known,
            leeway=leeway,
            step=nodes.spread(step),
            blend=FIT_STEP,
            before=before,
            after=weight,
        )
        return nodes.summed(supplied)

    fit_degrees(backend, nodes.vertices, for_unit_weight, rescale, FIT_TOLERANCE)
    return sample.reweighted(weight)


def fitted_edges(sample: EdgeSample, *, for_minimum: bool = False) -> EdgeSample:
    """The same for a list. Its repeats are added up."""
    sample = sample.distinct()
    return sample.reweighted(fitted(EndSample.of(sample), for_minimum=for_minimum).graph.edges().weight)


def movable_weight(sample: EdgeSample, noise: Floats) -> Floats:
    """About how much the fit is free to add to each distinct edge, and to take from it, in a draw with this noise."""
    xp = sample.graph.backend.xp
    graph = sample.graph
    ends = EndSample.of(sample)
    nodes = _Nodes(ends, for_minimum=False)
    cliques = nodes.cliques
    if cliques is not None:
        noise = noise * (cliques.node[graph.u] != cliques.node[graph.v])
    leeway, _ = nodes.leeway(nodes.vertices.true_degrees() + nodes.summed(graph.degrees(noise)))
    leeway = ends.graph.reweighted(leeway).edges().weight
    if cliques is not None:
        most_raised = nodes.spread(cliques.most_raised)
        leeway = xp.minimum(leeway, xp.minimum(most_raised[graph.u], most_raised[graph.v]))
    return graph.weight * leeway
