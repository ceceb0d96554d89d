"""The names that the examples in docstrings take for granted."""

from pathlib import Path

import numpy as np
import pytest

import gpusketch as gs


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace: dict[str, object], tmp_path: Path) -> None:
    doctest_namespace.update(gs=gs, np=np, folder=tmp_path)
