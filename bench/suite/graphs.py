"""The named graphs of tests/support/families.py, in the forms that the benchmarks take."""

from functools import partial

import gpusketch as gs
from tests.support.families import REAL, STRETCH


def stretched(families, n):
    """For each name, a function from a phase and a seed to a graph of about `n` vertices."""
    return {name: partial(family, int(n * STRETCH.get(name, 1))) for name, family in families.items()}


def real_graphs(data):
    """The same for the real graphs, which have neither phase nor seed."""
    graphs = {name: gs.read_graph(data / name, **options) for name, options in REAL.items()}
    return {name: lambda phase, seed, g=g: g for name, g in graphs.items()}


def reading_flags(name):
    """What the command needs in order to read a real graph."""
    return [word for flag, value in REAL[name].items() for word in (f"--{flag}", value)]
