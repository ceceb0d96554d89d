"""What fewer heavy-hitter counters would lose under events or a floor: python -m bench.counters [--seeds N]

They have two uses: to find an edge that peeling missed, and to measure thin cuts a second time.
"""

import argparse
import json
import logging
import sys
from unittest import mock

import numpy as np

import gpusketch as gs
from gpusketch import gallery
from gpusketch.linear.state import sizing
from tests.support.cases import peeled_alone

EPSILON = 0.9  # so that small graphs have counters, and tables that overflow
BLOCKS = (7, 3.5, 1.75, 0.9)  # over ε


def sketched(g, blocks, seed):
    with mock.patch.object(sizing, "SPARING_COUNTER_BLOCKS", blocks):
        sketch = gs.GraphSketch(g.n, EPSILON, seed, events=True, buffer=False)
    sketch.insert(g.u, g.v, event=np.arange(len(g.u)))
    return sketch


def has_chord(graph):
    return bool(((graph.u == 0) & (graph.v == graph.n - 1)).any())


def thin_cut_errors(blocks, seed, count=8, size=600):
    bridges = int(100 * 2 ** (seed % 10 / 10))
    h = sketched(gallery.blocks([size] * count, bridges=bridges, seed=seed).graph(), blocks, seed).sparsify()
    across = h.u // size != h.v // size
    return np.bincount(h.u[across] // size, h.weight[across], count - 1) / bridges - 1


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds = range(1000, 1000 + parser.parse_args().seeds)
    logging.disable()
    layered = gallery.layered(700, 50).graph()
    lost = [seed for seed in seeds if not has_chord(peeled_alone(sketched(layered, BLOCKS[-1], seed)))]
    rows = {}
    for blocks in BLOCKS:
        errors = np.concatenate([thin_cut_errors(blocks, seed) for seed in seeds])
        rows[blocks] = {
            "chords that peeling lost": len(lost),
            "found": sum(has_chord(sketched(layered, blocks, seed).sparsify()) for seed in lost),
            "cuts, root mean square": round(float(np.sqrt((errors**2).mean())), 3),
            "worst cut": round(float(np.abs(errors).max()), 3),
        }
        print(json.dumps({"blocks": blocks, **rows[blocks]}), flush=True)
    chosen = rows[sizing.SPARING_COUNTER_BLOCKS]
    return not lost or chosen["found"] < len(lost) or chosen["worst cut"] > EPSILON


if __name__ == "__main__":
    sys.exit(main())
