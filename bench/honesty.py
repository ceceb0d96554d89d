"""Whether warnings come when they should, and only then: python -m bench.honesty [--seeds N] [PREFIX ...]"""

import argparse
import json
import logging
import sys

from tests.support.honesty import CASES, tally


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prefixes", nargs="*", default=[""])
    parser.add_argument("--seeds", type=int, default=300)
    parser.add_argument("--first-seed", type=int, default=1000, help="constants were set on seeds below 1000")
    args = parser.parse_args()
    logging.disable()
    rows = []
    for name, case in CASES.items():
        if name.startswith(tuple(args.prefixes)):
            rows.append(tally(case, range(args.first_seed, args.first_seed + args.seeds)))
            print(json.dumps({"case": name, **rows[-1]}), flush=True)
    silent, past, needless, within = (
        sum(len(row[key]) if isinstance(row[key], list) else row[key] for row in rows)
        for key in ("silent", "past epsilon", "needless", "well within")
    )
    print(f"{silent} of {past} runs past ε were silent, and {needless} of {within} well within it warned")
    return 100 * silent > past or 100 * needless > within


if __name__ == "__main__":
    sys.exit(main())
