"""Ingest, on each backend: updates become entries, their ends are split by vertex, and each vertex folds its own."""

from gpusketch.backends.ingest.device import DeviceFolder
from gpusketch.backends.ingest.folder import Folder
from gpusketch.backends.ingest.forms import Coder
from gpusketch.backends.ingest.native import NativeFolder
from gpusketch.backends.ingest.twin import NumpyFolder

_FOLDERS: dict[str, type[Folder]] = {"numpy": NumpyFolder, "native": NativeFolder, "cuda": DeviceFolder}


def folder_for(coder: Coder) -> Folder:
    return _FOLDERS[coder.backend.name](coder)
