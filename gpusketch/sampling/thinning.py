"""Choosing a budget's worth of a sample's items, without cutting the graph apart."""

from typing import NamedTuple

import numpy as np

from gpusketch.backends import Backend, host_backend
from gpusketch.core.arrays import Floats, Ints, Mask, to_host
from gpusketch.linalg.forest import heaviest_forest
from gpusketch.linalg.hierarchy import components
from gpusketch.sampling.draw import draw, fill_budget
from gpusketch.sampling.sample import Sample

SAFE_RATE = 30  # every cut then expects this many items, and loses them all with a chance of about e^-30


class Choice(NamedTuple):
    kept: Mask
    probability: Floats  # of every item
    rate: float  # the budget allows this many times each leverage


def _skeleton(sample: Sample, kept: Mask, leverage: Floats) -> Ints | None:
    """The items of a spanning forest of most leverage; None if those kept already join all that the sample does."""
    links, owner = sample.links()
    if components(links.take(kept[owner])).clusters == components(links).clusters:
        return None
    return np.unique(to_host(owner)[heaviest_forest(links.reweighted(leverage[owner]).on(host_backend()))])


def choose(
    backend: Backend, sample: Sample, leverage: Floats, stratum: Ints, budget: int, rng: np.random.Generator
) -> Choice:
    """Draw by leverage. If that splits a component, keep a spanning forest for certain, and draw the rest again."""
    probability, rate = fill_budget(backend, leverage, budget)
    kept = draw(backend, probability, stratum, rng)
    skeleton = _skeleton(sample, kept, leverage) if rate < SAFE_RATE else None
    if skeleton is None or len(skeleton) > budget:
        return Choice(kept, probability, rate)

    probability = backend.xp.ones(len(leverage))
    probability[backend.put(skeleton)] = 0
    others = backend.flatnonzero(probability)
    probability = backend.xp.ones(len(leverage))
    probability[others] = fill_budget(backend, leverage[others], budget - len(skeleton))[0]
    return Choice(draw(backend, probability, stratum, rng), probability, rate)
