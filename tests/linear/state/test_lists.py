"""Each vertex's list holds just the net of its updates, whatever their order, against a dictionary of counts."""

from collections import Counter
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpusketch as gs
from gpusketch.backends.ingest import native, twin
from gpusketch.core import storage
from gpusketch.core.arrays import to_host
from gpusketch.linear import edge_sketch
from gpusketch.linear.state import legacy, store


def listed(sketch):
    """The copies of each (vertex, other, weight); and how many ends hold them."""
    state = sketch._settled()
    counts, ends = Counter(), 0
    for piece in state.pieces:
        vertices = np.repeat(to_host(piece.vertices), np.diff(to_host(piece.starts)))
        end = state.coder.coding.read(to_host(piece.ends))
        weights = np.ones(len(piece)) if piece.weights is None else to_host(piece.weights)
        keys = list(zip(vertices.tolist(), end.other.tolist(), weights.tolist(), strict=True))
        assert keys == sorted(keys) and end.copies.all()
        for key, copies in zip(keys, end.copies.tolist(), strict=True):
            counts[key] += copies
        ends += len(keys)
    return counts, ends


def net_of(u, v, delta, weight):
    counts = Counter()
    for a, b, change, own in zip(u.tolist(), v.tolist(), delta.tolist(), weight.tolist(), strict=True):
        if a != b and own:
            counts[a, b, own] += change
            counts[b, a, own] += change
    return {key: copies for key, copies in counts.items() if copies}


# Ends of 32 and 64 bits, with counts of 6 bits to 31, that wait in their shards as either.
SHAPES = [(5000, None), (2**24, None), (5000, (1, 3)), (2**19, (1, 3)), (2**19, (1e-4, 1e4)), (2**24, (1e-99, 1e99))]


@pytest.mark.parametrize(("n", "weight_range"), SHAPES)
@settings(max_examples=2, deadline=None)
@given(seed=st.integers(0, 2**32), threads=st.integers(1, 5))
def test_lists_of_every_length_and_width(backend, monkeypatch, n, weight_range, seed, threads):
    monkeypatch.setenv("GPUSKETCH_THREADS", str(threads))
    monkeypatch.setattr(store, "INBOX_BYTES", 2**17 if n < 2**24 else 2**19)
    for module in (native, twin):
        monkeypatch.setattr(module, "PIECE_ENDS", 7000)
    rng = np.random.default_rng(seed)
    ids = np.r_[0, n - 1, rng.integers(0, n, 2500)]
    u, v = ids[np.minimum(rng.zipf(1.3, 25_000), len(ids)) - 1], rng.choice(ids, 25_000)
    v[rng.random(len(v)) < 0.1] = n - 1
    delta = rng.choice([1, 1, -1], len(u))
    weight = rng.choice([0, 1, 1.001, 1.002, 3], len(u)) if weight_range else np.ones(len(u))

    sketch = gs.GraphSketch(n, backend=backend, weight_range=weight_range)
    monkeypatch.setattr(sketch._store, "policy", store.Policy(whole_edges=np.inf, at_once=False))
    for part in np.split(np.arange(len(u)), np.sort(rng.integers(0, len(u), 6))):
        sketch.update(u[part], v[part], delta[part], weight[part])
    expected = net_of(u, v, delta, weight)
    most = sketch._store.coder.coding.max_count
    assert listed(sketch) == (expected, sum(-(-abs(copies) // most) for copies in expected.values()))


def test_single_updates_do_not_each_keep_an_array():
    sketch = gs.GraphSketch(50)
    u, v = np.random.default_rng(0).integers(0, 50, (2, 2000))
    for a, b in zip(u, v, strict=True):
        sketch.insert(a, b)
    assert len(sketch._store.inbox.batches) < 300
    assert listed(sketch)[0] == net_of(u, v, np.ones(2000, int), np.ones(2000))


def test_an_old_buffers_large_counts_are_shared_among_ends():
    coder = gs.GraphSketch(2**24)._store.coder
    run = {"pair": np.array([1, 2 << 32 | 5]), "times": np.array([300, -4]), "weight": None}
    (lists,) = legacy.as_lists(coder, legacy.buffered_edges({"runs": [run]}))
    assert coder.coding.counts(lists.ends).tolist() == [127, 127, 46, 127, 127, 46, -4, -4]


@pytest.mark.parametrize("options", [{}, {"buffer": False}, {"floor": 0.5}])
def test_a_weight_of_minus_zero_is_no_edge(backend, options):
    u, v = np.tile(np.triu_indices(20, 1), 2)
    weight = np.repeat([2.0, -0.0], 190)
    sketch = gs.GraphSketch(20, backend=backend, weight_range=(1, 2), **options)
    sketch.insert(u, v, weight)
    for h in (sketch.sparsify(), gs.sparsify((u, v, weight), backend=backend)):
        np.testing.assert_allclose(h.weight, [2] * 190, rtol=0.02)


@pytest.mark.parametrize("n", [100, 2**24])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_held_end_and_a_new_one_may_add_up_to_more_than_an_end_holds(backend, n, sign):
    """Lists in which every repeat is a pair are added up in a way of their own."""
    sketch = gs.GraphSketch(n, backend=backend)
    most = min(sketch._store.coder.coding.max_count, 200)
    for counts in ([most, most - 1, 1, 1], [1, 1, 1, 0]):
        others = np.repeat([1, 2, 3, n - 1], counts)
        part = gs.GraphSketch(n, backend=backend)
        part.update(np.zeros_like(others), others, np.full(len(others), sign))
        assert part.nbytes  # which adds up its counts
        sketch.merge(part)
        assert sketch.nbytes
    totals = {1: most + 1, 2: most, 3: 2, n - 1: 1}
    assert listed(sketch)[0] == {key: sign * total for v, total in totals.items() for key in [(0, v, 1), (v, 0, 1)]}


FINE_AND_WIDE = [{"weight_range": (1, 2.0**260)}, {"weight_range": (1, 2.0**400)}, {"floor": 1}, {"floor": 2.0**-20}]


@pytest.mark.parametrize("options", FINE_AND_WIDE, ids=str)
@pytest.mark.parametrize("n", [20, 2000])
def test_a_code_of_more_than_32_bits_leaves_its_edge_whole(backend, n, options):
    weight = [0.7 * 2**259, 1.5 * 2**256, 3]
    sketch = gs.GraphSketch(n, 1e-6, backend=backend, **options)
    sketch.insert([0, 3, 4], [1, 5, 6], weight)
    h = sketch.sparsify()
    assert (h.u.tolist(), h.v.tolist(), h.weight.tolist()) == ([0, 3, 4], [1, 5, 6], weight)


def test_tables_take_no_code_of_more_than_32_bits(backend):
    with pytest.raises(gs.InputError, match=r"261 octaves.*raise epsilon"):
        gs.GraphSketch(20, 1e-6, weight_range=(1, 2.0**260), buffer=False)
    weight = [3.0 * 2**256, 3]  # the first has the second's code, in its low 32 bits
    sketch = gs.GraphSketch(2000, 1e-6, backend=backend, floor=2, buffer=False)
    sketch.insert([0, 3], [1, 5], weight)
    assert sketch.sparsify().weight.tolist() == weight


@pytest.mark.parametrize(("top", "sizes"), [(100, (101, 104, 6)), (255, (0, 3, 2)), (256, (1, 4, 2)), (260, (5, 8, 6))])
def test_fine_and_wide_weights_have_the_layout_of_saved_files(backend, top, sizes):
    """The octaves, levels and depth are those of release 0.2.0."""
    make = partial(gs.GraphSketch, 8, 1e-6, weight_range=(1, 2.0**top), backend=backend)
    sketch = make()
    assert (sketch._layout.octaves, sketch._layout.levels, make(decoder="heavy-hitter")._layout.depth) == sizes
    sketch.insert([0, 2], [1, 3], [3, 2.0**top])
    assert (sketch + sketch).sparsify().weight.tolist() == [6, 2.0 ** (top + 1)]


@pytest.mark.parametrize(("top", "version"), [(127, 1), (128, 3)])
def test_a_code_of_32_bits_is_not_saved_as_version_1(tmp_path, top, version):
    sketch = gs.GraphSketch(2, 1e-6, weight_range=(1, 2.0**top), decoder="heavy-hitter", buffer=False)
    sketch.insert(0, 1, 2.0**top)
    sketch.save(tmp_path / "s")
    assert storage.read_state(tmp_path / "s")["version"] == version and gs.load(tmp_path / "s") == sketch


@pytest.mark.parametrize("decoder", ["auto", "heavy-hitter"])
def test_saved_tables_with_too_few_octaves_lose_no_heavy_edge(backend, monkeypatch, tmp_path, decoder):
    with monkeypatch.context() as as_in_earlier_releases:
        as_in_earlier_releases.setattr(edge_sketch, "check_octaves_fit", lambda *_: None)
        gs.GraphSketch(8, 1e-6, weight_range=(1, 2.0**260), decoder=decoder, buffer=False).save(tmp_path / "s")
    sketch = gs.load(tmp_path / "s", backend)
    sketch.insert([0, 2], [1, 3], [3, 1000])
    sketch.save(tmp_path / "s")
    reloaded = gs.load(tmp_path / "s", backend)
    assert reloaded == sketch and listed(reloaded)[1] == 2
    if decoder == "auto":
        assert reloaded.sparsify().weight.tolist() == [3, 1000]
    else:
        with pytest.raises(gs.InputError, match="261 octaves"):
            reloaded.sparsify()
