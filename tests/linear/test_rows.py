import numpy as np
import pytest
import scipy.sparse

import gpusketch as gs
from tests.support.cases import dictionary
from tests.support.honesty import repeated_rows
from tests.support.oracles import row_error
from tests.support.seeds import seeded


@pytest.mark.parametrize("kind", ["dense", "sparse", "function", "rank-deficient", "ill-conditioned"])
def test_row_sketch(backend, kind, tmp_path):
    rows = dictionary(kind)
    source = scipy.sparse.csr_array(rows) if kind == "sparse" else rows.__getitem__ if kind == "function" else rows
    sketch = gs.RowSketch(source, backend=backend, shape=rows.shape)
    size = sketch.nbytes
    sketch.insert(np.arange(6000))
    sketch.save(tmp_path / "s")
    sketch = gs.load(tmp_path / "s", backend)
    if kind == "function":
        with pytest.raises(ValueError, match="attach"):
            sketch.delete(0)
        with pytest.raises(ValueError, match="rows differ"):
            sketch.attach(lambda ids: 2.5 * rows[ids])
        sketch.attach(source)
    sketch.delete(np.arange(0, 6000, 3))
    sample = sketch.sparsify()
    assert row_error(rows, np.arange(6000) % 3 > 0, sample) <= 0.5 and not sample.report.warnings
    assert (sample.rows % 3).all() and len(sample.rows) < 1000 and sketch.nbytes == size


@pytest.mark.slow
def test_row_sketch_is_linear_and_checks_its_input(backend):
    rows = dictionary("dense", count=500)
    a, b, both = gs.RowSketch(rows, backend=backend), gs.RowSketch(rows, backend="numpy"), gs.RowSketch(rows)
    a.insert([1, 2, 2])
    b.update([7, 1], [1, -1])
    both.insert([2, 7, 2])
    assert a + b == both != a and len((a - a).sparsify().rows) == 0
    assert (both.sparsify().rows.tolist(), both.sparsify().weight.tolist()) == ([2, 7], [2, 1])
    for call, message in (
        (lambda: a.insert([3, 500]), "500 rows"),
        (b.sparsify, "row 1 was deleted"),
        (lambda: a + gs.RowSketch(rows + 1), "dictionary differs"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
    assert a + b == both


@seeded
@pytest.mark.parametrize("repeats", [2, 3, 10, "Zipf"])
def test_repeated_rows_hold_epsilon(repeats, seed):
    assert repeated_rows(seed, repeats).holds


@seeded
def test_a_huge_row_that_came_and_went_is_harmless_or_reported(seed):
    rows = np.random.default_rng(seed).normal(size=(1000, 5))
    rows[0] *= 1e13
    sketch = gs.RowSketch(rows, seed=seed)
    sketch.insert(np.arange(1000))
    sketch.delete(0)
    sample = sketch.sparsify()
    codes = [warning.code for warning in sample.report.warnings]
    assert "faint-directions" in codes or row_error(rows, np.arange(1, 1000), sample) <= 0.5


@seeded
@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_the_dictionary_is_copied(form, seed):
    rows = np.random.default_rng(seed).normal(size=(1000, 5))
    given = form(rows)
    sketch = gs.RowSketch(given, seed=seed)
    sketch.insert(np.arange(1000))
    given *= 3
    assert row_error(rows, np.arange(1000), sketch.sparsify()) <= 0.5


def test_a_changed_function_and_a_wrong_shape_are_refused():
    rows = np.eye(3)
    sketch = gs.RowSketch(rows.__getitem__, shape=(3, 3))
    rows *= 3
    with pytest.raises(gs.InputError, match="other rows"):
        sketch.sparsify()
    with pytest.raises(gs.InputError, match="shape"):
        gs.RowSketch(rows, shape=(4, 3))
