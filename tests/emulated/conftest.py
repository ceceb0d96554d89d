import functools

import pytest

from gpusketch import backends


@pytest.fixture
def new_process(monkeypatch):
    """A function that forgets every backend, until the test ends."""
    return lambda: monkeypatch.setattr(backends, "_tried", functools.cache(backends._tried.__wrapped__))
