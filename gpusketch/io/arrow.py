"""PyArrow, which is imported on first use. It is slow to import, and binary streams and .npz files do not need it.

A module that names its types in annotations needs ``from __future__ import annotations``.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from gpusketch.backends import make_way

__all__ = ["pa", "pa_csv", "pc", "pq"]

LOADED_BYTES = 2**27  # about what its libraries and a writer's buffers take


class _OnUse:
    """It stands for a module, and imports it when it is first asked for an attribute."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # doctest and pickle look for such names on any object
            raise AttributeError(name)
        if "pyarrow" not in sys.modules:
            make_way(LOADED_BYTES)
        value = getattr(importlib.import_module(self._module), name)
        setattr(self, name, value)
        return value


if TYPE_CHECKING:
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.csv as pa_csv
    import pyarrow.parquet as pq
else:
    pa = _OnUse("pyarrow")
    pc = _OnUse("pyarrow.compute")
    pa_csv = _OnUse("pyarrow.csv")
    pq = _OnUse("pyarrow.parquet")
