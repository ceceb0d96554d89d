"""The launches that the library really makes are recorded on the emulator, and replayed under the sanitizers."""

import functools
import platform
import shutil
import struct
import subprocess
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pytest

import gpusketch as gs
from gpusketch import gallery
from gpusketch.backends import get_backend, reference
from gpusketch.backends.cuda import BLOCK_THREADS, MAX_BLOCKS, CudaBackend
from gpusketch.backends.ingest.device import DeviceFolder
from gpusketch.backends.kernel_source import module_source, signatures
from gpusketch.core.arrays import on_device
from gpusketch.generators.stream import FAMILIES
from gpusketch.linear.state import sizing
from tests.support.cases import layered_case, tangled_star
from tests.support.compiling import compiled

HERE = Path(__file__).parent
WITH_BARRIERS = ("sum_by_index", "list_true", "count_ends", "fold_ends", "find_wanted_rows")
NUMBER, SAME_ARRAY = -1, -2  # as in replay.cpp
CANCELLING = ("laplacian_product", "random_currents")  # their sums round by the terms' size, and their twins' do not
SANITIZERS = {"address": "-fsanitize=address,undefined", "thread": "-fsanitize=thread"}
UNORDERED = {
    "find_pure": ("edges.key", "edges.level", "edges.multiplicity"),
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


def _exercise_few_ends():
    """Too few at each vertex to be summed in shared memory, so that many threads meet on its degree."""
    sketch = gs.GraphSketch(200, 0.95, backend="cuda", buffer=False)
    sketch.insert(*np.random.default_rng(0).integers(0, 200, (2, 800)))
    assert sketch.nbytes


def _exercise_every_kernel():
    rng, backend = np.random.default_rng(0), get_backend("cuda")
    _exercise_few_ends()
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


class Launch(NamedTuple):
    kernel: str
    grid: int
    block: int
    arguments: tuple  # on the host, as its NumPy twin takes them
    words: list  # the same, as the kernel takes them: arrays, and the bits of numbers
    emulated: list  # its arrays afterwards


@functools.cache
def parameters_of_kernels():
    return signatures(module_source())


def copied(value, copies):
    """To the host, with all the arrays in it. An array that is given twice stays one array."""
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(copied(field, copies) for field in value)
    if not on_device(value) and not isinstance(value, np.ndarray):
        return value
    return copies.setdefault(id(value), value.get() if on_device(value) else value.copy())


def arrays_in(parameters, values, prefix=""):
    """With their names, in the order of their words."""
    for parameter, value in zip(parameters, values, strict=True):
        if parameter.fields:
            yield from arrays_in(parameter.fields, value, f"{prefix}{parameter.name}.")
        elif parameter.is_array and value is not None:
            yield prefix + parameter.name, value


@functools.cache
def recorded():
    """Each kernel's first few launches, and its last."""
    by_kernel = defaultdict(list)
    launch = CudaBackend.launch

    def record(backend, kernel, work, *arguments, cost=None):
        if not work:
            return
        pairs = zip(parameters_of_kernels()[kernel], arguments, strict=True)
        words = [word for parameter, value in pairs for word in backend.words_of(kernel, parameter, value)]
        copies = {}
        before = copied(arguments, copies)
        bits = [copies[id(word)] if on_device(word) else int.from_bytes(word.tobytes(), "little") for word in words]
        launch(backend, kernel, work, *arguments)
        after = [word.get() for word in words if on_device(word)]
        grid = min(-(-work // BLOCK_THREADS), MAX_BLOCKS)
        own = by_kernel[kernel]
        own.append(Launch(kernel, grid, BLOCK_THREADS, before, bits, after))
        del own[12:-2]

    with mock.patch.object(CudaBackend, "launch", record):
        _exercise_every_kernel()
    assert [kernel for kernel in parameters_of_kernels() if kernel not in by_kernel] == []
    return list(by_kernel.values())


def replayed():
    """Those, and each kernel with no items, and on a grid that is too small for them."""
    chosen = [launch for own in recorded() for launch in own]
    empty = [own[0]._replace(grid=1, words=[0, *own[0].words[1:]]) for own in recorded()]
    strided = [own[-1]._replace(grid=1, block=32) for own in recorded()]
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
        for kernel, grid, block, _, words, _ in replayed():
            shape = (min(grid, 2), 32, 32) if kernel in WITH_BARRIERS else (grid, block, 4)
            file.write(struct.pack("32s4q", kernel.encode(), *shape, len(words)))
            for at, word in enumerate(words):
                first = list(map(id, words)).index(id(word))
                if not isinstance(word, np.ndarray):
                    file.write(struct.pack("qQ", NUMBER, word))
                elif first < at:
                    file.write(struct.pack("2q", SAME_ARRAY, first))
                else:
                    file.write(struct.pack("q", word.nbytes) + word.tobytes())
    return run(source, sanitizer, folder / "launches", folder / "results")


def roots_of(parent):
    while (parent[parent] != parent).any():
        parent = parent[parent]
    return parent


def assert_agrees_with_numpy(launch, results):
    twin = reference.twin_of(launch.kernel)
    if twin is None:  # a GPU's own kernels are judged by the other tests on the emulator
        return
    expected = copied(launch.arguments, {})
    if launch.words[0]:
        twin(*expected)
    for (name, want), got in zip(arrays_in(parameters_of_kernels()[launch.kernel], expected), results, strict=True):
        where = f"{launch.kernel}: {name}"
        if name in UNORDERED.get(launch.kernel, ()):
            got, want = np.sort(got), np.sort(want)
        if where == "join_ends: scratch":  # the paths to a root depend on the order of threads
            got = roots_of(got)
        if want.dtype.kind != "f":
            np.testing.assert_array_equal(got, want, where)
        elif name != "scratch":
            cancels = launch.kernel in CANCELLING and want.dtype == np.float32
            slack = 1e-6 * np.abs(want[np.isfinite(want)]).max(initial=0) if cancels else 1e-9
            np.testing.assert_allclose(got, want, 1e-4, slack, err_msg=where)


def test_teams_of_threads_agree_with_numpy():
    """Under the sanitizers a team is one thread. On the emulator it is as on a GPU."""
    for own in recorded():
        for launch in own:
            assert_agrees_with_numpy(launch, launch.emulated)


@pytest.mark.parametrize("sanitizer", SANITIZERS)
def test_kernels_are_clean_and_agree_with_numpy(sanitizer, tmp_path):
    done = replay(module_source(), sanitizer, tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    with open(tmp_path / "results", "rb") as results:
        for launch in replayed():
            arrays = [word for word in launch.words if isinstance(word, np.ndarray)]
            got = [np.frombuffer(results.read(own.nbytes), own.dtype).reshape(own.shape) for own in arrays]
            assert_agrees_with_numpy(launch, got)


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
