import json
import subprocess
import sys

import numpy as np
import pytest
import scipy.linalg

import gpusketch as gs
from bench.calibrate import graphs, trials
from bench.families import false_edges, sketch_of
from bench.measure import finish_command, once, side_by_side, start_command
from gpusketch import gallery
from gpusketch.io.binary import ZEPPELIN_HEADER, ZEPPELIN_RECORD
from tests.graphs import peeled_alone


def streamed(family, **options):
    sketch = gs.GraphSketch(family.n, buffer=False, **options)
    for batch in family.stream():
        sketch.insert(batch.u, batch.v)
    return sketch


@pytest.mark.parametrize(("decoder", "n"), [("auto", 2000), ("heavy-hitter", 400)])
def test_recovery(benchmark, record, backend, decoder, n):
    g = gallery.random(n, 0.5).graph()
    h = once(benchmark, sketch_of(g, backend=backend, decoder=decoder).sparsify)
    record(
        seconds=benchmark.stats["min"],
        error=gs.spectral_error(g, h),
        edges_times_epsilon_squared_over_n=len(h.u) / 4 / n,
    )


def test_epsilon_holds(benchmark, record):
    """Three seeds each; `make calibrate` runs a hundred."""
    rows = once(
        benchmark,
        lambda: [trials(make, e, range(3)) for e in (0.5, 0.25) for _, make in graphs(["tuning", "held-out"], 600)],
    )
    record(runs=3 * len(rows), **{name: sum(row[name] for row in rows) for name in ("failed", "false", "warned")})


def test_ten_times_the_vertices(benchmark, record):
    small, large = (streamed(gallery.random(n, 1000 / n)) for n in (4096, 40_960))
    best = side_by_side(benchmark, 2, small=small.sparsify, large=large.sparsify)
    record(**best, ratio=best["large"] / best["small"], target="≤ 20")


@pytest.mark.parametrize("n", [4096, 16_384])
def test_peak_memory(benchmark, record, tmp_path, n):
    """Through the command; the same command on a small sketch stands for the interpreter and its libraries."""

    def peak(sketch):
        sketch.save(tmp_path / "s")
        return finish_command(start_command("sparsify", tmp_path / "s", "-o", tmp_path / "h.tsv"))[1]

    sketch, interpreter = streamed(gallery.random(n, 1100 / n)), peak(streamed(gallery.random(200, 1)))
    record(times_the_sketch=(once(benchmark, lambda: peak(sketch)) - interpreter) / sketch.nbytes, target="≤ 3")


def _from_arrays(g):
    sketch = gs.GraphSketch(g.n)
    sketch.insert(g.u, g.v)
    return sketch.sparsify(max_edges=100_000)


def _sampled(g, leverage, count):
    chance = np.minimum(count * leverage / leverage.sum(), 1)
    kept = np.random.default_rng(0).random(len(chance)) < chance
    return gs.Sparsifier(g.n, g.u[kept], g.v[kept], 1 / chance[kept])


def test_against_dense_exact_sampling(benchmark, record):
    g = gallery.random(2000, 0.25).graph()
    adjacency = g.to_scipy()

    def dense():
        matrix = -adjacency.toarray()
        matrix += np.diag(-matrix.sum(axis=1)) + 1 / g.n
        inverse = scipy.linalg.lapack.dpotri(
            scipy.linalg.lapack.dpotrf(matrix.T, overwrite_a=True)[0], overwrite_c=True
        )[0]
        return _sampled(g, inverse[g.u, g.u] + inverse[g.v, g.v] - 2 * inverse[g.u, g.v], 100_000)

    best = side_by_side(
        benchmark,
        7,
        dense=dense,
        one_call=lambda: gs.sparsify(adjacency, max_edges=100_000),
        sketch=lambda: _from_arrays(g),
    )
    errors = {"dense_error": gs.spectral_error(g, dense()), "sketch_error": gs.spectral_error(g, _from_arrays(g))}
    record(**best, **errors, target="one_call ≤ dense; sketch_error ≤ 0.24")


def test_against_networkit(benchmark, record, long):
    networkit, g = pytest.importorskip("networkit"), gallery.random(2000, 0.25).graph()

    def theirs():
        graph = networkit.Graph(g.n)
        graph.addEdges((g.u.astype(np.uint64), g.v.astype(np.uint64)))
        graph.indexEdges()
        centrality = networkit.centrality.SpanningEdgeCentrality(graph, 0.3)  # loose, which is in its favour
        centrality.runParallelApproximation()
        return _sampled(g, np.array(centrality.scores()), 100_000)

    best = side_by_side(benchmark, 1, ours=lambda: _from_arrays(g), networkit=theirs)
    record(**best, times_as_fast=best["networkit"] / best["ours"], target="≥ 20")


def test_the_papers_methods_side_by_side(benchmark, record):
    g = gallery.random(1500, 1).graph()

    def compare():
        for kind in (gs.GraphSketch, gs.OversampledSketch, gs.CutSketch):
            sketch = kind(g.n, buffer=False)
            sketch.insert(g.u, g.v)
            h = sketch.sparsify()
            record(
                kind=kind.__name__, bytes_a_vertex=sketch.nbytes // g.n, edges=len(h.u), error=gs.spectral_error(g, h)
            )

    once(benchmark, compare)
    for n in range(90, 140):
        sketch = gs.OversampledSketch(n, buffer=False)
        sketch.insert(*np.triu_indices(n, 1))
        if not sketch.sparsify().report.exact:
            return record(oversampled_first_drops_edges_at=n)
    raise AssertionError("it never dropped an edge")


@pytest.mark.parametrize("option", [{"weight_classes": "bits"}, {"sampling_bits": "nisan"}], ids=["bits", "nisan"])
def test_variant_against_the_default(benchmark, record, option):
    g = gallery.random(1000, 1).graph()
    g.weight = np.random.default_rng(0).integers(1, 1024, len(g.u)).astype(float)
    best = side_by_side(benchmark, 3, default=lambda: sketch_of(g), variant=lambda: sketch_of(g, **option))
    default, variant = sketch_of(g), sketch_of(g, **option)
    errors = [round(gs.spectral_error(g, sketch.sparsify()), 3) for sketch in (default, variant)]
    record(
        times_the_ingest_time=best["variant"] / best["default"],
        times_the_size=variant.nbytes / default.nbytes,
        errors=errors,
    )


def test_the_hard_case(benchmark, record, long):
    family = gallery.layered(1200, 84)
    for seed in range(20):
        alone = peeled_alone(sketch := streamed(family, seed=seed))
        if not ((alone.u == 0) & (alone.v == family.n - 1)).any():
            break
    else:
        raise AssertionError("peeling never lost the chord")
    h = once(benchmark, sketch.sparsify)
    assert h.to_scipy()[0, family.n - 1] == 1 and false_edges(family.graph(), h) == 0 and not h.report.warnings
    record(
        vertices=family.n,
        seed=seed,
        seconds=benchmark.stats["min"],
        chord_leverage=h.resistance(0, family.n - 1),
        target="minutes",
    )


def test_a_billion_updates(benchmark, record, long, tmp_path):
    """The stream is piped from `generate` to `sparsify`; cuts and quadratic forms are summed as it passes."""
    n, rng = 65_536, np.random.default_rng(0)
    block = np.arange(n) // (n // 4)
    sides = [
        block < 1,
        block < 2,
        block < 3,
        block == 1,
        block == 2,
        np.arange(n) == 5,
        np.arange(n) < 100,
        rng.random(n) < 0.5,
    ]
    masks = np.packbits(sides, axis=0, bitorder="little")[0]
    forms = (rng.normal(size=n) + 1j * (block + 1e-4 * rng.normal(size=n))).astype(np.complex64)
    crossings, energies = np.zeros(512), np.zeros(2)

    def run():
        flags = f"generate blocks -n {n} --density 0.94 --churn 0.5 --binary -o -"
        source = subprocess.Popen([sys.executable, "-m", "gpusketch", *flags.split()], stdout=subprocess.PIPE)
        command = start_command("sparsify", "-", "-o", tmp_path / "h.tsv", "--json", stdin=subprocess.PIPE)
        command.stdin.write(source.stdout.read(ZEPPELIN_HEADER.size))
        while data := source.stdout.read(ZEPPELIN_RECORD.itemsize << 16):
            command.stdin.write(data)
            records = np.frombuffer(data, ZEPPELIN_RECORD)
            u, v, deleted = records["u"].astype(np.intp), records["v"].astype(np.intp), records["kind"].astype(np.intp)
            crossings[:] += np.bincount(deleted << 8 | masks.take(u) ^ masks.take(v), minlength=512)
            gaps = (forms.take(u) - forms.take(v)).view(np.float32).reshape(-1, 2)
            energies[:] += (1.0 - 2 * deleted) @ (gaps * gaps).astype(np.float64)
        assert source.wait() == 0
        return finish_command(command)

    out, peak = once(benchmark, run)
    facts, h = json.loads(out), gs.read_graph(tmp_path / "h.tsv", vertices=n)
    cuts = [(crossings[:256] - crossings[256:]) @ (np.arange(256) >> bit & 1) for bit in range(8)]
    found = [h.cut(side) for side in sides] + [h.weight @ (x[h.u] - x[h.v]) ** 2 for x in (forms.real, forms.imag)]
    worst = float(np.abs(np.array(found) / [*cuts, *energies] - 1).max())
    assert facts["updates"] >= 10**9 and not facts["warnings"] and cuts[1] == 1 and worst <= 0.5
    record(
        updates=facts["updates"],
        edges=facts["edges"],
        peak_gb=peak / 1e9,
        seconds=benchmark.stats["min"],
        worst_form=worst,
        target="< 2 GB",
    )
