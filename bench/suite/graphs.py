"""The real graphs of tests/support/families.py, as the command reads them."""

from tests.support.families import REAL


def reading_flags(name):
    """What the command needs in order to read a real graph."""
    return [word for flag, value in REAL[name].items() for word in (f"--{flag}", value)]
