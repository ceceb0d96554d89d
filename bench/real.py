"""How often ε holds with events and with a floor: python -m bench.real [--seeds N] [PREFIX ...]

Each case yields, for each seed, some graphs by name with their sparsifiers.
"""

import functools
import json
import sys
from collections import defaultdict

import numpy as np

import gpusketch as gs
from bench.arguments import chosen_cases
from gpusketch.core.arrays import slices
from tests.support import honesty
from tests.support.families import data_folder, false_edges
from tests.support.judge import judge_of
from tests.support.real import BATCH, contact_map, contact_sketch, contacts, fashion_graph, kernel_sketch

cached_judge = functools.lru_cache(2)(judge_of)


def fashion(seeds):
    g = fashion_graph(data_folder(), 10_000)
    for seed in seeds:
        yield "fashion", g, kernel_sketch(g, seed=seed).sparsify()


def yeast(seeds):
    g = contact_map(data_folder())
    u, v = contacts(g)
    half = len(u) // 2
    newer = gs.Sparsifier(g.n, u[half:], v[half:])
    for seed in seeds:
        sketch = contact_sketch(g, seed=seed)
        yield "yeast", g, sketch.sparsify()
        for part in slices(half, BATCH):
            sketch.delete(u[part], v[part], event=np.arange(part.start, part.stop))
        yield "yeast, less its oldest half", newer, sketch.sparsify()


def zipf(seeds):
    for seed in seeds:
        n, u, v, weight = honesty.payments(np.random.default_rng(seed), 1000, int(10**6 * 2 ** (seed % 10 / 10)))
        weight = weight if seed % 2 else np.ones(len(u))
        sketch = gs.GraphSketch(n, seed=seed, events=True, floor=0.1 if seed % 2 else None)
        sketch.insert(u, v, weight, event=np.arange(len(u)))
        yield "Zipf", gs.Sparsifier(n, u, v, weight), sketch.sparsify()
        old, new = np.array_split(np.arange(len(u)), 2)
        sketch.delete(u[old], v[old], weight[old], event=old)
        yield "Zipf, less its oldest half", gs.Sparsifier(n, u[new], v[new], weight[new]), sketch.sparsify()


def bridges(seeds):
    """These may warn, and must if they are wrong."""
    for seed in seeds:
        rng = np.random.default_rng(seed)
        g = gs.gallery.barbell(400, 1, int(10 ** rng.uniform(0, 4.5)), seed).graph()
        g.weight[(g.u < 200) & (g.v >= 200)] = 0.1 * 10 ** -rng.uniform(0.3, 3)
        yield "bridges below the floor", g, kernel_sketch(g, 0.1, seed=seed).sparsify()


def tally(runs):
    errors, warned, false = np.array(runs).T
    return {
        "runs": len(runs),
        "past epsilon": int((errors > 0.5).sum()),
        "silent": int(((errors > 0.5) & (warned == 0)).sum()),
        "warned": int(warned.sum()),
        "false": int(false.sum()),
        "median": round(float(np.median(errors)), 3),
        "worst": round(float(errors.max()), 3),
    }


def main():
    args = chosen_cases(__doc__)
    missed = []
    for case in (zipf, bridges, fashion, yeast):
        if not case.__name__.startswith(tuple(args.prefixes)):
            continue
        runs = defaultdict(list)
        for name, g, h in case(range(1000, 1000 + args.seeds)):
            assert len(h.u) < len(g.u), "a run that drops nothing tests nothing"
            runs[name].append((cached_judge(g)(h), bool(h.report.warnings), false_edges(g, h)))
        for name, row in ((name, tally(own)) for name, own in runs.items()):
            print(json.dumps({"case": name, **row}), flush=True)
            is_good = not row["warned"] and row["past epsilon"] <= args.seeds // 100
            if row["false"] or (row["silent"] if case is bridges else not is_good):
                missed.append(name)
    return f"missed: {', '.join(missed)}" if missed else 0


if __name__ == "__main__":
    sys.exit(main())
