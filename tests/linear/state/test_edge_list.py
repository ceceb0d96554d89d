from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import gpusketch as gs
from gpusketch.backends import entry_kernels, get_backend
from gpusketch.backends.entry_kernels import Coder
from gpusketch.backends.updates import check_updates
from gpusketch.core.arrays import to_host
from gpusketch.linear.state.edge_list import EdgeList
from gpusketch.linear.state.legacy import buffered_updates
from gpusketch.linear.state.sizing import list_coder


def tally(coder, parts):
    counts = Counter()
    for part in parts:
        u, v, _, delta, *_ = entry_kernels.unpack_entries(coder, entries=part)
        for *edge, change in zip(*(column.tolist() for column in (u, v, part.weight, delta)), strict=True):
            counts[tuple(edge)] += change
    return counts


@pytest.mark.parametrize("count_bits", [3, 32], ids=["counts overflow", "counts fit"])
def test_the_lists_parts_are_small_and_add_up(backend, count_bits):
    rng, coder, expected = np.random.default_rng(0), list_coder(get_backend(backend), 40), Counter()
    coder = Coder.of(coder.backend, coder.layout, coder.coding._replace(count_bits=count_bits))
    listed = EdgeList.empty(coder)
    for count in [30_000, 9000, *[5] * 100, 6000, 700]:
        (u, v), weight = np.sort(rng.integers(0, 40, (2, count)), axis=0), rng.choice([0, 0.1, 3], count)
        delta = rng.choice([-1, 1, 1], count)
        updates = check_updates(coder.backend, 40, v, u, weight, delta)
        listed = listed.plus(entry_kernels.make_entries(coder, updates=updates, sign=1))
        listed = listed.tidied() if count == 9000 else listed
        for *edge, change in zip(u.tolist(), v.tolist(), weight.tolist(), delta.tolist(), strict=True):
            expected[tuple(edge)] += change * (edge[0] != edge[1] and edge[2] > 0)

    parts = list(listed.net_parts(200))
    pairs = [set(to_host(coder.coding.pairs(part.word)).tolist()) for part in parts]
    assert len(listed.pending) < 64 and max(map(len, parts)) < 250
    assert sum(map(len, pairs)) == len(set().union(*pairs))
    assert tally(coder, parts) == expected
    assert sum(map(len, parts)) == sum(-(-abs(count) // coder.coding.max_count) for count in expected.values())
    assert len(replace(listed, pending=()).net()) == len(listed.settled)


def test_an_old_buffers_large_counts_are_shared_among_entries():
    run = {"pair": np.array([1, 2 << 32 | 5]), "times": np.array([7, -4]), "weight": None}
    updates = buffered_updates({"runs": [run]}, max_count=3)
    assert (updates.v.tolist(), updates.delta.tolist()) == ([1, 1, 1, 5, 5], [3, 3, 1, -3, -1])


@pytest.mark.parametrize("options", [{}, {"buffer": False}, {"floor": 0.5}])
def test_a_weight_of_minus_zero_is_no_edge(backend, options):
    u, v = np.tile(np.triu_indices(20, 1), 2)
    weight = np.repeat([2.0, -0.0], 190)
    sketch = gs.GraphSketch(20, backend=backend, weight_range=(1, 2), **options)
    sketch.insert(u, v, weight)
    for h in (sketch.sparsify(), gs.sparsify((u, v, weight), backend=backend)):
        np.testing.assert_allclose(h.weight, [2] * 190, rtol=0.02)
