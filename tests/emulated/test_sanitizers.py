"""The launches that the library really makes are recorded on the emulator, and replayed under the sanitizers."""

import functools
import platform
import shutil
import struct
import subprocess
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import gpusketch as gs
from gpusketch import gallery
from gpusketch.backends import get_backend, reference
from gpusketch.backends.cuda import BLOCK_THREADS, MAX_BLOCKS, CudaBackend
from gpusketch.backends.ingest.device import DeviceFolder
from gpusketch.backends.kernel_source import module_source, signatures
from gpusketch.generators.stream import FAMILIES
from gpusketch.linear.state import sizing
from tests.support.cases import layered_case, tangled_star
from tests.support.compiling import compiled

HERE = Path(__file__).parent
WITH_BARRIERS = (
    "sum_by_index",
    "sparse_product",
    "column_dots",
    "list_true",
    "count_ends",
    "fold_ends",
    "find_wanted_rows",
)
SANITIZERS = {"address": "-fsanitize=address,undefined", "thread": "-fsanitize=thread"}
UNORDERED = {
    "find_pure": ("keys", "levels", "multiplicity"),
    "search_partners": ("keys",),
    "find_wanted_rows": ("wanted",),
    "test_pairs": ("keys", "values"),
    "test_outliers": ("keys", "values"),
}


def _exercise_ingest():
    """A hub, a sorted core and a much repeated pair, folded in pieces. Some vertices get rows, and some only lists."""
    core = np.triu_indices(140, 1)
    u, v = np.r_[core[0], np.zeros(200, int), np.full(300, 150)], np.r_[core[1], np.arange(200), np.full(300, 151)]
    with (
        mock.patch.object(DeviceFolder, "piece_ends", lambda _: 12_000),
        mock.patch.multiple(sizing, COUNTERS_FROM=0, COUNTER_BLOCKS=1),
    ):
        for weight_range in (None, (1, 3)):
            sketch = gs.GraphSketch(200, 0.95, backend="cuda", weight_range=weight_range)
            sketch.insert(u, v, weight_range and 1 + u % 3 / 7)
            assert sketch.sparsify().report.method == "peeling"


def _exercise_every_kernel():
    rng, backend = np.random.default_rng(0), get_backend("cuda")
    _exercise_ingest()
    for options in ({}, {"decoder": "heavy-hitter", "sampling_bits": "nisan"}):
        sketch = gs.GraphSketch(24, 0.9, backend="cuda", weight_range=(1, 2), buffer=False, **options)
        for size in (1, BLOCK_THREADS - 1, BLOCK_THREADS, BLOCK_THREADS + 1):
            sketch.insert(*rng.integers(0, 24, (2, size)), 1.5)
        sketch.insert(backend.put(np.zeros(600, np.int64)), backend.put(rng.integers(0, 24, 600)))  # all on one vertex
        sketch.sparsify()
    for graph in (gallery.barbell(130).graph(), tangled_star(backend="cuda")):
        sketch = gs.GraphSketch(graph.n, 0.9, backend="cuda", buffer=False)
        sketch.insert(graph.u, graph.v)
        sketch.sparsify()
    for options in ({"floor": 0.3, "events": True}, {"weight_range": (0.01, 1), "decoder": "heavy-hitter"}):
        sketch = gs.GraphSketch(24, 0.9, backend="cuda", **options)
        for _ in range(2):
            event = np.arange(5000) if sketch.events else None
            sketch.insert(*rng.integers(0, 24, (2, 5000)), rng.uniform(0.01, 1, 5000), event)
        sketch.sparsify()
    gs.InsertionSparsifier(9, backend="cuda").insert(*backend.put(rng.integers(0, 9, (2, 300))), 2.0)
    layered_case("cuda")[1].sparsify()
    for family in FAMILIES:
        source = gs.synthetic(family, 100, 0.2, churn=0.5, backend="cuda")
        list(source)
    gs.streamed_error(source, source.graph(), backend="cuda")
    complete = gs.Sparsifier(150, *np.triu_indices(150, 1))
    summary = gs.InsertionSparsifier(150, 0.9, backend="cuda")
    for _ in range(4):
        summary.insert(complete.u, complete.v)
    summary.insert_block(np.arange(70), np.arange(70, 150), rng.random((70, 80)))
    gs.sparsify_points(rng.normal(size=(150, 3)), 0.5, kernel="laplacian", epsilon=0.9, backend="cuda")
    points, members = backend.put(rng.normal(size=(80, 4))), backend.put(np.arange(80, dtype=np.int32))
    backend.launch("widest_pairs", 3, 3, backend.put(np.array([0, 2, 10, 80])), members, points, 4, backend.xp.zeros(3))
    scratch, shares = backend.xp.zeros(20 * 20), backend.xp.zeros((20, 6))
    backend.launch(
        "balance_cliques", 20, 20, 4, members.reshape(20, 4), backend.xp.ones(20), points, 4, scratch, shares
    )


@functools.cache
def recorded():
    launches = []
    launch = CudaBackend.launch

    def record(backend, name, work, *arguments, contended=False):
        if work:
            copies = [
                value.get()
                if hasattr(value, "get")
                else int.from_bytes(parameter.dtype(value or 0).tobytes(), "little")
                for value, parameter in zip(arguments, parameters[name], strict=True)
            ]
            launches.append((name, min(-(-work // BLOCK_THREADS), MAX_BLOCKS), BLOCK_THREADS, copies))
        launch(backend, name, work, *arguments)

    parameters = signatures(module_source())
    with mock.patch.object(CudaBackend, "launch", record):
        _exercise_every_kernel()
    by_kernel = {
        kernel: [launch for launch in launches if launch[0] == kernel] for kernel in signatures(module_source())
    }
    assert [kernel for kernel, own in by_kernel.items() if not own] == []
    chosen = [launch for own in by_kernel.values() for launch in own[:11] + own[11:][-2:]]
    empty = [
        (name, 1, block, [0, *arguments[1:]]) for name, _, block, arguments in (own[0] for own in by_kernel.values())
    ]
    strided = [(name, 1, 32, arguments) for name, _, _, arguments in (own[-1] for own in by_kernel.values())]
    return chosen + empty + strided


def run(source, sanitizer, *arguments):
    cases = (
        f'if (!strcmp(name, "{name}")) launch({name}, blocks, threads, workers, slots);' for name in signatures(source)
    )
    by_name = "void launch_by_name(const char* name, unsigned blocks, unsigned threads, unsigned workers, u64* slots)"
    parts = ((HERE / "shim.h").read_text(), source, by_name, "{", *cases, "}", (HERE / "replay.cpp").read_text())
    program = compiled(
        "\n".join(parts), "-std=c++17", "-pthread", "-O1", SANITIZERS[sanitizer], "-fno-sanitize-recover=all"
    )
    # ThreadSanitizer cannot start under some kernels' address randomisation.
    steady = ["setarch", platform.machine(), "-R"]
    usable = shutil.which("setarch") and subprocess.run([*steady, "true"], capture_output=True).returncode == 0
    return subprocess.run([*steady * bool(usable), program, *arguments], capture_output=True, text=True)


def replay(source, sanitizer, folder):
    with open(folder / "launches", "wb") as file:
        for name, grid, block, arguments in recorded():
            shape = (min(grid, 2), 32, 32) if name in WITH_BARRIERS else (grid, block, 4)
            file.write(struct.pack("32s4q", name.encode(), *shape, len(arguments)))
            for a in arguments:
                file.write(
                    struct.pack("q", a.nbytes) + a.tobytes() if isinstance(a, np.ndarray) else struct.pack("qQ", -1, a)
                )
    return run(source, sanitizer, folder / "launches", folder / "results")


@pytest.mark.parametrize("sanitizer", SANITIZERS)
def test_kernels_are_clean_and_agree_with_numpy(sanitizer, tmp_path):
    done = replay(module_source(), sanitizer, tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    with open(tmp_path / "results", "rb") as results:
        for name, _, _, arguments in recorded():
            parameters = signatures(module_source())[name]
            expected = [
                a.copy() if isinstance(a, np.ndarray) else None if p.is_array else np.uint64(a).view(p.dtype).item()
                for a, p in zip(arguments, parameters, strict=True)
            ]
            if not hasattr(reference, name):  # a GPU's own kernels are judged on the emulator
                results.read(sum(a.nbytes for a in arguments if isinstance(a, np.ndarray)))
                continue
            if expected[0]:
                getattr(reference, name)(*expected)
            for want, parameter in zip(expected, parameters, strict=True):
                if not isinstance(want, np.ndarray):
                    continue
                got = np.frombuffer(results.read(want.nbytes), want.dtype).reshape(want.shape)
                if parameter.name in UNORDERED.get(name, ()):
                    got, want = np.sort(got), np.sort(want)
                if want.dtype.kind != "f":
                    np.testing.assert_array_equal(got, want, f"{name}: {parameter.name}")
                elif parameter.name != "scratch":
                    np.testing.assert_allclose(got, want, 1e-4, 1e-9, err_msg=f"{name}: {parameter.name}")


def test_offsets_past_two_to_the_31():
    done = run(module_source(), "address")
    if done.returncode == 77:
        pytest.skip("this system does not lend 40 GB of address space")
    assert (done.returncode, done.stderr) == (0, "")


def planted(old, new):
    assert old in module_source()
    return module_source().replace(old, new)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("else GS_ADD(words + word, value);", "else words[word] += value;"),
        ("atomicAdd(low + place, (u32)value);", "(low[place] += value) - value;"),
    ],
    ids=["global", "shared"],
)
def test_a_planted_plain_add_is_caught(tmp_path, old, new):
    assert "data race" in replay(planted(old, new), "thread", tmp_path).stderr


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("+ place * width(layer);", "+ (i32)(place * width(layer));"),
        ("(i64)blockIdx.x * blockDim.x", "blockIdx.x * blockDim.x"),
    ],
    ids=["cell", "thread"],
)
def test_a_planted_32_bit_offset_is_caught(old, new):
    assert run(planted(old, new), "address").returncode not in (0, 77)
