import tracemalloc

import pytest

import gpusketch as gs
from bench.measure import finish_command, once, side_by_side, start_command
from gpusketch import gallery
from tests.support.families import sketch_of, streamed


@pytest.mark.parametrize(("decoder", "n"), [("auto", 2000), ("heavy-hitter", 400)])
def test_recovery(benchmark, record, backend, decoder, n):
    g = gallery.random(n, 0.5).graph()
    h = once(benchmark, sketch_of(g, backend=backend, decoder=decoder).sparsify)
    error = gs.spectral_error(g, h)
    record(seconds=benchmark.stats["min"], error=error, edges_times_epsilon_squared_over_n=len(h.u) / 4 / n)
    assert error <= 0.5 and len(h.u) < len(g.u)


def test_ten_times_the_vertices(benchmark, record):
    small, large = (streamed(gallery.random(n, 1000 / n)) for n in (4096, 40_960))
    best = side_by_side(benchmark, 2, small=small.sparsify, large=large.sparsify)
    record(**best, ratio=best["large"] / best["small"])
    assert best["large"] <= 12 * best["small"]


@pytest.mark.parametrize("n", [4096, 16_384])
@pytest.mark.parametrize("buffer", [False, True], ids=["tables", "rows on demand"])
def test_peak_memory(benchmark, record, tmp_path, n, buffer):
    """By the arrays that are allocated, and by the command's resident memory, less its own on a small sketch."""

    def peak(sketch):
        sketch.save(tmp_path / "s")
        return finish_command(start_command("sparsify", tmp_path / "s", "-o", tmp_path / "h.tsv"))[1]

    tables = gs.GraphSketch.cost(n)
    degree = 450 if buffer else 1100  # the densities that take the most
    sketch, interpreter = streamed(gallery.random(n, degree / n), buffer=buffer), peak(streamed(gallery.random(200, 1)))
    assert (sketch.nbytes < tables) == buffer
    tracemalloc.start()
    sketch.sparsify()
    allocated = sketch.nbytes + tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    resident = once(benchmark, lambda: peak(sketch)) - interpreter
    record(allocated=allocated / tables, resident=resident / tables)
    assert max(allocated, resident) <= 3 * tables
