"""Each benchmark prints its figures, and fails if one has fallen behind suite/reached.py. Use an idle machine."""

import os
from functools import partial
from unittest import mock

import pytest

from bench.measure import best_runs, run_command
from bench.release import both_pythons
from bench.suite.reached import REACHED
from tests.conftest import backend, data  # noqa: F401 (fixtures)

# Each gives a degree of about 1,000, where rows take over from the list: 13, 51 and 103 million updates.
DENSITIES = {16_384: 0.064, 65_536: 0.016, 131_072: 0.008}

_FIGURES = []
_MISSES = pytest.StashKey[list]()


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the benchmarks that take minutes")


def pytest_configure(config):
    config.addinivalue_line("markers", "long: only `make bench LONG=1` runs it")


def pytest_runtest_setup(item):
    if item.get_closest_marker("long") and not item.config.getoption("--long"):
        pytest.skip("it takes minutes: run `make bench LONG=1`")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """A guard fails its benchmark at the end, so that the other figures are still printed."""
    misses = item.stash[_MISSES] = []
    result = yield
    if misses:
        pytest.fail("\n".join(misses), pytrace=False)
    return result


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("figures")
    for line in _FIGURES:
        terminalreporter.line(line)


def _show(request, text):
    _FIGURES.append(f"{request.node.name}: {text}")
    print(_FIGURES[-1], flush=True)


@pytest.fixture
def record(benchmark, request):
    """Prints figures."""

    def add(**figures):
        benchmark.extra_info.update(figures)
        shown = (
            f"{name} = {value:.3g}" if isinstance(value, float) else f"{name} = {value}"
            for name, value in figures.items()
        )
        _show(request, ", ".join(shown))

    return add


@pytest.fixture
def guard(benchmark, request):
    """Prints a figure, and holds it to its row of REACHED."""

    def check(row, figure):
        benchmark.extra_info[row] = figure
        verdict = f'"{row}" = {REACHED[row].verdict(figure)}'
        _show(request, verdict)
        if not REACHED[row].holds(figure):
            request.node.stash[_MISSES].append(verdict)

    return check


@pytest.fixture
def beside_release(benchmark, record, guard):
    """Takes `run(python=...)` for this tree and the release in turns. Guards the speed, and the peak if asked."""

    def compare(row, run, rounds, peak=False):
        sides = {who: partial(run, python=python) for who, python in both_pythons().items()}

        def is_enough(best):
            return REACHED[row].holds(best["release"].seconds / best["ours"].seconds)

        ours, release = best_runs(benchmark, rounds, is_enough, **sides).values()
        record(ours=ours.seconds, release=release.seconds, peak_gb=ours.peak_gb, release_gb=release.peak_gb)
        guard(row, release.seconds / ours.seconds)
        if peak:
            guard(f"{row}: peak", ours.peak_gb / release.peak_gb)
        return ours, release

    return compare


@pytest.fixture(autouse=True)
def own_environment():
    """Dask sets variables for its workers in our process. Later jobs would inherit them, such as one BLAS thread."""
    with mock.patch.dict(os.environ):
        yield


@pytest.fixture(scope="session")
def stream(tmp_path_factory):
    """The path of a binary stream on so many vertices."""
    folder = tmp_path_factory.mktemp("streams")

    def path_of(n):
        path = folder / f"{n}.bin"
        if not path.exists():
            run_command("generate", "random", "-n", n, "--density", DENSITIES[n], "--churn", 0.25, "-o", path)
        return path

    yield path_of
    for path in folder.iterdir():
        path.unlink()
