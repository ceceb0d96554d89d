"""GraphSketch on families of graphs, and on real ones."""

import functools

import gpusketch as gs
from bench.calibrate.verdicts import Case, holds, holds_if_whole, phase_of
from gpusketch import gallery
from gpusketch.core.coding import Kind
from tests.support import scales
from tests.support.calibration import churned, judged
from tests.support.families import FAMILIES, HELD_OUT, REAL, STRETCH, data_folder, sketch_of

EVERY_FAMILY = FAMILIES | HELD_OUT
SURVIVING = 0.8  # of the edges, under churn
LARGE = 4400  # vertices. At ε = 0.5 a sketch has counters past 4,140


def _three_scales(n, phase, seed):
    return scales.nested_cliques(n // 12, [6, 2], [10 ** (-2 - 2 * phase), 10 ** (-4 - 2 * phase)])


def _chain_of_cliques(n, phase, seed):
    return gallery.blocks([n // 4] * 4, bridges=int(200 * 4**phase), seed=seed).graph()


# All are dense enough for their vertices to be given counters.
LARGE_FAMILIES = {
    **{name: EVERY_FAMILY[name] for name in ("random", "barbell", "uneven blocks", "power law", "core and fringe")},
    **{name: EVERY_FAMILY[name] for name in ("planted blocks", "heavy-tailed weights", "Gaussian blobs")},
    "chain of cliques": _chain_of_cliques,
    "three scales": _three_scales,
}


def _graph(name, epsilon, seed):
    return EVERY_FAMILY[name](int(500 / epsilon * STRETCH.get(name, 1)), phase_of(seed), seed)


def full_tables(name, epsilon, seed):
    g = _graph(name, epsilon, seed)
    return judged(g, sketch_of(g, epsilon=epsilon, seed=seed).sparsify())


def under_churn(name, seed):
    g, sketch = churned(_graph(name, 0.5, seed), SURVIVING, seed)
    return judged(g, sketch.sparsify())


def large(name, is_mostly_deleted, seed):
    """What is left after many deletions lies in rows that were made for more, so peeling has to give it all back."""
    surviving = 2 ** -(2 + 3 * phase_of(seed // 2)) if is_mostly_deleted else SURVIVING
    g, sketch = churned(LARGE_FAMILIES[name](LARGE, phase_of(seed), seed), surviving, seed)
    rows = sketch._settled().rows
    assert rows is not None and rows.pool(Kind.COUNTERS).size, "no vertex was given counters"
    return judged(g, sketch.sparsify())


@functools.lru_cache(1)
def _real_graph(name):
    return gs.read_graph(data_folder() / name, **REAL[name])


def real(name, seed):
    g = _real_graph(name)
    return judged(g, sketch_of(g, seed=seed, buffer=seed % 2 == 0).sparsify())


def cases():
    for name in LARGE_FAMILIES:
        yield Case(f"large, churn: {name}", functools.partial(large, name, False), 3, holds)
        yield Case(f"large, mostly deleted: {name}", functools.partial(large, name, True), 3, holds_if_whole)
    for name in EVERY_FAMILY:
        verdict = holds_if_whole if name == "path" else holds
        yield Case(f"family, churn: {name}", functools.partial(under_churn, name), 20, verdict)
        yield Case(f"family, full tables: {name}", functools.partial(full_tables, name, 0.5), 20, verdict)
        yield Case(f"family, ε = 0.25: {name}", functools.partial(full_tables, name, 0.25), 4, holds_if_whole)
    for name in REAL if data_folder() else ():
        yield Case(f"real: {name}", functools.partial(real, name), 4, holds_if_whole)
