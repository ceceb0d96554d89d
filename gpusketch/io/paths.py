"""What a path says, before it is opened."""

import os
import re
from pathlib import Path

COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zstd")
HIDDEN = (".", "_")  # the names in a folder that start so are no parts


def suffix_of(name: str) -> str:
    """The suffix that says the format, past any that says the compression."""
    path = Path(name.lower())
    return (path.with_suffix("") if path.suffix in COMPRESSED_SUFFIXES else path).suffix


def label_of(path: str) -> str:
    return "standard input" if path == "-" else path


def is_pipe(path: str) -> bool:
    return path == "-" or (os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path))


def is_generated(path: str) -> bool:
    """Whether this is a ``gen:`` input. A file of that name wins."""
    return path.startswith("gen:") and not os.path.exists(path)


def is_readable_file(path: str) -> bool:
    return os.path.isfile(path) and os.access(path, os.R_OK)


def parts_in(folder: str) -> list[str]:
    """In order of name, with those of its subfolders. Markers such as _SUCCESS and .crc files are no parts."""
    paths = []
    for place, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(HIDDEN)]
        paths += [os.path.join(place, name) for name in files if not name.startswith(HIDDEN) and name[-4:] != ".crc"]
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda number: number[0].zfill(20), path))  # 2 before 10
