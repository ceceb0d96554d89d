"""Opening saved summaries."""

from collections.abc import Sequence
from typing import Any

from gpusketch.backends import get_backend
from gpusketch.core import storage
from gpusketch.core.errors import InputError
from gpusketch.core.storage import PathLike, looks_saved, read_state
from gpusketch.io.paths import is_readable_file
from gpusketch.pipeline.methods import METHODS
from gpusketch.pipeline.tail import AnyBatch, pop_tail
from gpusketch.summary import Summary, feed, from_state, merge_into

SAVED_SUFFIXES = (".sketch", ".checkpoint")


def is_saved(path: str) -> bool:
    """A damaged one counts, so that its error says so."""
    if not is_readable_file(path):
        return False
    with open(path, "rb") as stream:
        return looks_saved(stream.read(storage.SIGNATURE_BYTES)) or path.endswith(SAVED_SUFFIXES)


def load(path: PathLike, backend: str = "auto") -> Any:
    """Open any saved summary, ready to go on.

    Parameters
    ----------
    path : path
    backend : {"auto", "cuda", "cuda:N", "native", "numpy"}
        It need not be the one that saved it.

    Returns
    -------
    summary
        Of the class that was saved.

    Raises
    ------
    InputError
        If the file is missing, damaged, or from a later release.

    Examples
    --------
    >>> gs.MinCutSketch(4).save(folder / "cut.sketch")
    >>> type(gs.load(folder / "cut.sketch")).__name__
    'MinCutSketch'
    """
    summary, tail = load_apart(path, backend)
    for batch in tail:
        feed(summary, batch)
    return summary


def load_apart(path: PathLike, backend: str) -> tuple[Summary, list[AnyBatch]]:
    """A saved summary and, if it is a checkpoint, the tail that it has yet to take."""
    get_backend(backend)
    state = read_state(path)
    method = next((method for method in METHODS if method.kind_name == state["kind"]), None)
    if method is None:
        raise InputError(f"{path} holds a {state['kind']}, which this gpusketch does not know; upgrade it")
    summary = from_state(method.kind, state, backend)
    return summary, pop_tail(summary)


def load_merged(paths: Sequence[str], backend: str) -> Summary:
    summary = load(paths[0], backend)
    for path in paths[1:]:
        other = load(path, backend)
        try:
            merge_into(summary, other)
        except InputError as error:
            raise InputError(f"{paths[0]} and {path}: {error}") from error
    return summary
