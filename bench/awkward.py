"""Every answer on drawn awkward graphs, against exact algebra: python -m bench.awkward [--cases N] [--first SEED]"""

import argparse
import logging
import sys

from tests.support.awkward import check_case


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=2000)
    parser.add_argument("--first", type=int, default=30_000, help="the code was mended on seeds below 30,000")
    args = parser.parse_args()
    logging.disable()
    failures = 0
    warned = []
    for seed in range(args.first, args.first + args.cases):
        try:
            warned.append(check_case(seed))
        except Exception as error:
            failures += 1
            print(f"seed {seed}: {type(error).__name__}: {' '.join(str(error).split())[:300]}", flush=True)
    print(f"{failures} of {args.cases} cases failed")
    needless, within = warned.count(True), len(warned) - warned.count(None)
    print(f"{needless} of {within} sparsifiers well within ε warned")
    return failures > 0


if __name__ == "__main__":
    sys.exit(main())
