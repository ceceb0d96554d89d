"""Weights as in section VI of the 2014 paper: each binary digit is an unweighted graph of its own.

The digits' graphs lie side by side in one sketch: vertex x of digit b is b·n + x.
"""

from dataclasses import replace

import numpy as np

from gpusketch.backends.updates import Updates
from gpusketch.core.checks import WeightRange, refuse_first
from gpusketch.core.errors import InputError
from gpusketch.core.layout import Layout
from gpusketch.core.messages import option
from gpusketch.linalg.graph import Graph
from gpusketch.sampling.edges import EdgeSample


def widen(layout: Layout, weight_range: WeightRange | None) -> Layout:
    if weight_range is None or not 1 <= weight_range[1] < 2**53:
        raise InputError(
            f"{option('weight_classes', 'bits')} needs a {option('weight_range')} of whole numbers below 2^53"
        )
    digits = int(weight_range[1]).bit_length()
    n = layout.n * digits
    vertex_bits = max(n - 1, 1).bit_length()
    return replace(layout, n=n, vertex_bits=vertex_bits, key_bits=max(2 * vertex_bits, layout.key_bits))


def spread(updates: Updates, n: int, digits: int) -> Updates:
    """An unweighted update for each binary 1 of each weight."""
    assert updates.weight is not None
    xp = updates.xp
    problem = f"but {option('weight_classes', 'bits')} takes whole weights"
    refuse_first(updates.weight % 1 != 0, updates.weight, "weight", problem)
    which, digit = xp.nonzero((updates.weight.astype(np.int64)[:, None] >> xp.arange(digits)) & 1)
    return updates._replace(
        u=updates.u[which] + digit * n,
        v=updates.v[which] + digit * n,
        weight=None,
        delta=None if updates.delta is None else updates.delta[which],
    )


def gather(sample: EdgeSample, n: int) -> EdgeSample:
    """The digits' samples, each times its power of two, added up."""
    graph = sample.graph
    powers = graph.backend.put(2.0 ** np.arange(graph.n // n))
    scale = powers[graph.u // n]
    missing = (sample.missing.reshape(-1, n) * powers[:, None]).sum(axis=0)
    folded = Graph(graph.backend, n, graph.u % n, graph.v % n, graph.weight * scale)
    return EdgeSample(folded, sample.known * scale, missing).distinct()
