"""With `-p tests.emulator.plugin`, the cuda backend is the emulator, and so is "auto"."""

import pytest

from tests import emulator
from tests.emulator.ledger import ledger

emulator.install()


@pytest.fixture(autouse=True)
def no_fault_of_the_device():
    """The driver cannot raise through CuPy, so it writes its complaints down."""
    ledger.clear()
    yield
    assert ledger.faults == []
