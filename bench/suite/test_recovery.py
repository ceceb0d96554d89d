"""Recovery: its time on each backend and on each shape of graph, and its memory."""

import tracemalloc

import pytest

import gpusketch as gs
from bench.measure import once, run_command, side_by_side, timed
from gpusketch import gallery
from gpusketch.summary import forget_result
from tests.support.cases import layered_with_lost_chord
from tests.support.families import false_edges, sketch_of, streamed
from tests.support.real import fashion_graph, kernel_sketch


def recovery_of(sketch):
    """Work that can be timed again and again. A sketch would only copy its last result."""

    def recover():
        forget_result(sketch)
        sketch.sparsify()

    return recover


@pytest.mark.parametrize(("decoder", "n"), [("auto", 2000), ("heavy-hitter", 400)])
def test_backend_against_numpy(benchmark, record, guard, backend, decoder, n):
    if backend == "numpy":
        pytest.skip("NumPy is the yardstick")
    g = gallery.random(n, 0.5).graph()
    sketches = {name: sketch_of(g, backend=name, decoder=decoder) for name in (backend, "numpy")}
    best = side_by_side(benchmark, 3, **{name: recovery_of(sketch) for name, sketch in sketches.items()})
    results = [sketch.sparsify() for sketch in sketches.values()]
    error, kept = max(gs.spectral_error(g, h) for h in results), max(len(h.u) for h in results)
    record(**best, error=error, kept=kept)
    guard(f"recovery against NumPy, {decoder}", best["numpy"] / best[backend])
    assert error <= 0.5 and kept < len(g.u)


def test_ten_times_the_vertices(benchmark, record, guard):
    small, large = (streamed(gallery.random(n, 1000 / n)) for n in (4096, 40_960))
    best = side_by_side(benchmark, 3, small=recovery_of(small), large=recovery_of(large))
    record(**best)
    guard("time for ten times the vertices", best["large"] / best["small"])


@pytest.mark.long
def test_four_times_the_layers(benchmark, record, guard):
    def recovery_seconds(layers):
        family, sketch = layered_with_lost_chord(layers)
        h, taken = timed(sketch.sparsify)
        assert h.to_scipy()[0, family.n - 1] == 1 and false_edges(family.graph(), h) == 0 and not h.report.warnings
        return taken

    short, tall = once(benchmark, lambda: [recovery_seconds(layers) for layers in (1200, 4800)])
    record(short=short, tall=tall)
    guard("time for four times the layers", tall / short)


@pytest.mark.long
@pytest.mark.parametrize(("kind", "degree"), [("chain", 2000), ("kernel", 185)])
def test_structure_against_a_random_graph(benchmark, record, guard, request, kind, degree):
    """At that degree, a random graph gives as many edges to recover."""
    if kind == "chain":
        sketch = streamed(gallery.blocks([2000] * 16, bridges=400), buffer=True)
    else:
        sketch = kernel_sketch(fashion_graph(request.getfixturevalue("data"), 10_000))
    alike = streamed(gallery.random(sketch.n, degree / sketch.n), buffer=True)
    best = side_by_side(benchmark, 3, structured=recovery_of(sketch), random=recovery_of(alike))
    recovered = [len(own.sparsify(max_edges=10**9).u) for own in (sketch, alike)]
    record(**best, recovered=recovered)
    guard(f"time over a random graph's, {kind}", best["structured"] / best["random"])
    assert recovered[1] <= 1.1 * recovered[0]


@pytest.mark.parametrize("n", [4096, 16_384])
@pytest.mark.parametrize(("kind", "degree"), [("tables", 1100), ("rows on demand", 450)])  # those that take the most
def test_peak_memory(benchmark, guard, tmp_path, n, kind, degree):
    """By the arrays that are allocated, and by the command's resident memory, less its own on a small sketch."""

    def peak(sketch):
        sketch.save(tmp_path / "s")
        return 1e9 * run_command("sparsify", tmp_path / "s", "-o", tmp_path / "h.tsv").peak_gb

    tables, buffer = gs.GraphSketch.cost(n), kind != "tables"
    sketch, interpreter = streamed(gallery.random(n, degree / n), buffer=buffer), peak(streamed(gallery.random(200, 1)))
    assert (sketch.nbytes < tables) == buffer
    tracemalloc.start()
    sketch.sparsify()
    allocated = sketch.nbytes + tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    resident = once(benchmark, lambda: peak(sketch)) - interpreter
    guard(f"allocated in recovery, {kind}, {n}", allocated / tables)
    guard(f"resident in recovery, {kind}, {n}", resident / tables)
