"""How often ε holds: python -m bench.calibrate [--epsilon E] [--seeds N] [--buffer] [GROUP ...]"""

import argparse
import functools
import json
import logging
import sys

import gpusketch as gs
from tests.support.calibration import trials
from tests.support.families import FAMILIES, HELD_OUT, REAL, STRETCH, data_folder


def graphs(groups, n):
    for group, families in (("tuning", FAMILIES), ("held-out", HELD_OUT)):
        for name, family in families.items():
            if group in groups or name in groups:
                yield name, functools.partial(family, int(n * STRETCH.get(name, 1)))
    for name, options in REAL.items():
        if ("real" in groups or name in groups) and data_folder():
            g = gs.read_graph(data_folder() / name, **options)
            yield name, lambda phase, seed, g=g: g


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", default=["tuning", "held-out", "real"], help="or names of families")
    parser.add_argument("--epsilon", type=float, default=0.5)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1000, help="constants were set on seeds below 1000")
    parser.add_argument("--vertices", type=int, help="default: 500/ε")
    parser.add_argument("--buffer", action="store_true", help="the default sketch: a list, and rows on demand")
    parser.add_argument("--decoder", default="auto")
    args = parser.parse_args()
    logging.disable()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    missed = []
    for name, make_graph in graphs(args.groups, args.vertices or int(500 / args.epsilon)):
        row = trials(make_graph, args.epsilon, seeds, decoder=args.decoder, buffer=args.buffer)
        print(json.dumps({"family": name, "epsilon": args.epsilon, **row}), flush=True)
        if row["failed"] > row["sampled"] // 100 or row["false"] or row["warned"]:
            missed.append(name)
    return f"missed: {', '.join(missed)}" if missed else 0


if __name__ == "__main__":
    sys.exit(main())
