"""Awkward but valid streams for a sketch with a floor: thin cuts around the floor, repeats below it, and deletions."""

from typing import NamedTuple

import numpy as np

import gpusketch as gs
from tests.support import exact

MAX_VERTICES = 360  # the oracle is cubic
INSIDES = ("heavy", "at the floor", "around the floor", "faint", "sparse")
REPEATS = ("none", "none", "few pairs", "many pairs", "a hub", "the links", "every pair")


class Edges(NamedTuple):
    """Weights are in floors."""

    u: np.ndarray
    v: np.ndarray
    weight: np.ndarray

    @classmethod
    def join(cls, parts):
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def repeated(self, copies):
        return Edges(*(np.repeat(column, copies) for column in self))


class FloorStream(NamedTuple):
    kind: str
    graph: gs.Sparsifier  # what is left at the end
    sketch: gs.GraphSketch


def _log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def _inside(rng, kind, members, heavy):
    u, v = (members[end] for end in np.triu_indices(len(members), 1))
    if kind == "sparse":
        is_kept = (v == u + 1) | (rng.random(len(u)) < 6 / len(members))
        u, v = u[is_kept], v[is_kept]
    weight = {
        "heavy": np.full(len(u), heavy),
        "sparse": np.full(len(u), heavy),
        "at the floor": np.ones(len(u)),
        "around the floor": rng.lognormal(0, 2, len(u)),
        "faint": rng.uniform(0.3, 1, len(u)),
    }[kind]
    return Edges(u, v, weight)


def _link(rng, left, right, total):
    """One bridge, some heavy edges, or many faint ones."""
    count = int(rng.choice([1, rng.integers(2, 10), np.ceil(total * _log_uniform(rng, 1, 30))]))
    count = min(count, len(left) * len(right) // 2)
    u, v = np.divmod(rng.choice(len(left) * len(right), count, replace=False), len(right))
    return Edges(left[u], right[v], total / count * rng.uniform(0.5, 1.5, count))


def _linked_parts(rng, count):
    chain = [(part, part + 1) for part in range(count - 1)]
    star = [(0, part) for part in range(1, count)]
    every = [(a, b) for a in range(count) for b in range(a)]
    return (chain, star, every)[rng.integers(3)]


def _repeated_pairs(rng, kind, parts, total):
    """Faint pairs, anywhere or between two parts, whose copies add up to about the total."""
    count = int(rng.integers(1, 4) if kind == "few pairs" else _log_uniform(rng, 4, 100))
    sides = [np.concatenate(parts)] * 2 if rng.random() < 0.3 else (parts[0], parts[-1])
    u, v = (rng.choice(side, count) for side in sides)
    if kind == "a hub":
        u[:] = u[0]
    weight = _log_uniform(rng, 0.01, 0.9)
    return Edges(u[u != v], v[u != v], np.full((u != v).sum(), weight)).repeated(int(total / count / weight) + 1)


def _edges(rng, inside, repeats):
    count = int(rng.choice([2, 2, 3, 6, 12]))
    parts = np.array_split(np.arange(rng.integers(MAX_VERTICES // 2, MAX_VERTICES)), count)
    heavy = _log_uniform(rng, 2, 1000) if rng.random() < 0.85 else 1e12  # that is too wide a range for one solve
    total = _log_uniform(rng, 20, 1000) if rng.random() < 0.8 else _log_uniform(rng, 0.01, 20)
    links = Edges.join(_link(rng, parts[a], parts[b], total) for a, b in _linked_parts(rng, count))
    insides = Edges.join(_inside(rng, inside, members, heavy) for members in parts)
    if repeats in ("few pairs", "many pairs", "a hub"):
        links = Edges.join([links, _repeated_pairs(rng, repeats, parts, total * _log_uniform(rng, 0.1, 5))])
    copies = int(_log_uniform(rng, 2, 30))

    def in_copies(edges):
        each = np.where(edges.weight < 1, copies, 1)
        return edges._replace(weight=edges.weight / each).repeated(each)

    if repeats in ("the links", "every pair"):
        links = in_copies(links)
    if repeats == "every pair":
        insides = in_copies(insides)
    return Edges.join([insides, links]), int(parts[-1][-1]) + 1


def floor_stream(seed):
    rng = np.random.default_rng(seed)
    inside = INSIDES[rng.integers(len(INSIDES))]
    repeats = REPEATS[rng.integers(len(REPEATS))]
    edges, n = _edges(rng, inside, repeats)
    floor = 2.0 ** int(rng.integers(-12, 4))
    epsilon = float(rng.choice([0.3, 0.5, 0.5, 0.9]))
    buffer = bool(rng.random() < 0.6)
    events = bool(rng.random() < 0.15)
    sketch = gs.GraphSketch(n, epsilon, seed, buffer=buffer, floor=floor, events=events)

    decoys = int(rng.choice([0, 2000]))
    passing = Edges(*rng.integers(0, n, (2, decoys)), _log_uniform(rng, 0.001, 100, decoys))
    u, v, weight = Edges.join([edges, passing])

    def apply(change, places):
        change(u[places], v[places], floor * weight[places], places if events else None)

    for batch in np.array_split(rng.permutation(len(u)), 3):
        apply(sketch.insert, batch)
    apply(sketch.delete, np.arange(len(edges.u), len(u)))
    kind = f"inside: {inside}; repeats: {repeats}; {buffer=}, {events=}"
    return FloorStream(kind, gs.Sparsifier(n, edges.u, edges.v, floor * edges.weight), sketch)


def floor_case(seed):
    """The true error of one run, and its report."""
    _, g, sketch = floor_stream(seed)
    h = sketch.sparsify()
    return exact.spectral_error(g, h), h.report
