import json
import os
import sys
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from gpusketch.backends import NAMES, Unavailable, probe
from gpusketch.cli import main
from tests.support.families import data_folder

settings.register_profile(
    "quick", max_examples=40, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(params=NAMES)
def backend(request):
    """Each backend in turn. `make test-gpu` and CI name those that must not be missing."""
    if isinstance(problem := probe(request.param), Unavailable):
        (pytest.fail if request.param in os.environ.get("GPUSKETCH_REQUIRE", "") else pytest.skip)(
            f"{request.param}: {problem.reason}"
        )
    return request.param


def pytest_ignore_collect(collection_path, config):
    """The emulator takes over CuPy for the whole process, so its tests have a run of their own."""
    if collection_path.name in ("emulated", "emulator") and not config.pluginmanager.has_plugin(
        "tests.emulator.plugin"
    ):
        return True
    return None


@pytest.fixture
def data():
    return data_folder() or pytest.skip("GPUSKETCH_DATA does not name the folder of real graphs")


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capfd, monkeypatch, tmp_path):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GPUSKETCH_DEBUG", raising=False)

    def run(line, *more):
        monkeypatch.setattr(sys, "argv", ["gpusketch", *line.split(), *map(str, more)])
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        return Run(stop.value.code or 0, *capfd.readouterr())

    return run
