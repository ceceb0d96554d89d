"""Each benchmark prints its figures, and fails if it misses its target. Speeds are ratios; use an idle machine."""

import pytest

from tests.conftest import backend, data  # noqa: F401 (fixtures)

_FIGURES = []


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the benchmarks that take minutes")
    parser.addoption("--seeds", type=int, default=1, help="for each graph of the calibration; the manual's has 100")


@pytest.fixture
def long(request):
    if not request.config.getoption("--long"):
        pytest.skip("it takes minutes: run `make bench LONG=1`")


@pytest.fixture
def record(benchmark, request):
    def add(**figures):
        benchmark.extra_info.update(figures)
        shown = ", ".join(
            f"{name} = {value:.3g}" if isinstance(value, float) else f"{name} = {value}"
            for name, value in figures.items()
        )
        _FIGURES.append(f"{request.node.name}: {shown}")
        print(_FIGURES[-1], flush=True)

    return add


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("figures")
    for line in _FIGURES:
        terminalreporter.line(line)
