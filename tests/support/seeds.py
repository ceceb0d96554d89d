"""Tests that must pass for any seed. CI runs one; `make calibrate` sets GPUSKETCH_SEEDS, and selects `-k seeded`."""

import os

import pytest

SEEDS = range(1000, 1000 + int(os.environ.get("GPUSKETCH_SEEDS", 1)))
seeded = pytest.mark.parametrize("seed", SEEDS, ids="seeded-{}".format)
