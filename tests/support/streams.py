"""Insertion-only streams in the orders that are hard for them."""

import numpy as np

import gpusketch as gs
from gpusketch import gallery

ORDERS = ("shuffled", "block after block", "bridge first", "bridge last", "weights rising")


def hard_stream(order, seed, sizes=(330, 150, 20)):
    rng, g = np.random.default_rng(seed), gallery.blocks(sizes, 0.95, 0, 2, seed).graph()
    block = np.repeat(np.arange(len(sizes)), sizes)
    bridge, shuffle = block[g.u] != block[g.v], rng.random(len(g.u))
    key = {"block after block": block[g.v], "bridge first": ~bridge, "bridge last": bridge}.get(order, 0) + shuffle
    place = np.argsort(key)
    weight = np.geomspace(1, 10, len(place)) if order == "weights rising" else rng.uniform(1, 10, len(place))
    return g.n, g.u[place], g.v[place], weight


def prefix(n, u, v, weight, length=None):
    return gs.Sparsifier(n, u[:length], v[:length], weight[:length])
