"""Weights as in section VI of the 2014 paper: each binary digit is an unweighted graph of its own.

The digits' graphs lie side by side in one sketch: vertex x of digit b is b·n + x.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from gpusketch.core.arrays import Array
from gpusketch.core.checks import refuse_first
from gpusketch.core.errors import InputError
from gpusketch.core.layout import Layout
from gpusketch.linalg.graph import Graph
from gpusketch.sampling.edges import EdgeSample


def widen(layout: Layout, weight_range: tuple[float, float] | None) -> Layout:
    if weight_range is None or not 1 <= weight_range[1] < 2**53:
        raise InputError("weight_classes='bits' needs a weight_range of whole numbers below 2^53")
    n = layout.n * int(weight_range[1]).bit_length()
    vertex_bits = max(n - 1, 1).bit_length()
    return replace(layout, n=n, vertex_bits=vertex_bits, key_bits=max(2 * vertex_bits, layout.key_bits))


def check_whole(weight: Array) -> None:
    refuse_first(weight % 1 != 0, weight, "weight", "but weight_classes='bits' takes whole weights")


def spread(xp: Any, n: int, digits: int, u: Array, v: Array, weight: Array, times: Array) -> tuple[Array, Array, Array]:
    update, digit = xp.nonzero(weight.astype(np.int64)[:, None] >> xp.arange(digits) & 1)
    return u[update] + digit * n, v[update] + digit * n, None if times is None else times[update]


def gather(sample: EdgeSample, n: int) -> EdgeSample:
    graph, backend = sample.graph, sample.graph.backend
    worth = backend.put(2.0 ** np.arange(graph.n // n))
    scale = worth[graph.u // n]
    missing = (sample.missing.reshape(-1, n) * worth[:, None]).sum(axis=0)
    return EdgeSample(
        Graph(backend, n, graph.u % n, graph.v % n, graph.weight * scale), sample.known * scale, missing
    ).distinct()
