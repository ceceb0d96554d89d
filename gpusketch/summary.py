"""What every summary of a stream has: a backend, counts, vertex names and a saved form."""

import json
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np

from gpusketch.backends import Backend, get_backend
from gpusketch.core.checks import check_seed
from gpusketch.core.errors import InputError
from gpusketch.core.names import name_array
from gpusketch.core.storage import PathLike, State, write_state


class _Lock:
    """A lock that pickles, as a new one."""

    def __init__(self) -> None:
        self.held = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Lock, ()


class Summary(ABC):
    n: int
    _backend: Backend

    def __init__(self, seed: int, backend: str) -> None:
        self.seed = check_seed(seed)
        self._backend = get_backend(backend)
        self._updates = self._loops = 0
        self._lock = _Lock()
        self._names: np.ndarray | None = None
        self._origin: State = {}  # what the command knows of the input: its notes and a checkpoint

    @contextmanager
    def _working(self, doing: str) -> Iterator[None]:
        """Kernels release the GIL, so threads take turns here. Running out of memory becomes a clear error."""
        with self._lock.held, self._backend.memory_guard(doing):
            yield

    @property
    def backend(self) -> str:
        """The backend in use: "cuda", "native" or "numpy"."""
        return self._backend.name

    @property
    def updates(self) -> int:
        """How many updates have arrived, loops included."""
        return self._updates

    @property
    def names(self) -> np.ndarray | None:
        """A name for each vertex, or None. Names are saved, must agree in a merge, and pass to the results."""
        return self._names

    @names.setter
    def names(self, names: Any) -> None:
        array = None if names is None else name_array(names)
        if array is not None:
            if len(array) != self.n or len(set(array.tolist())) != self.n:
                raise InputError(f"names must give each of the {self.n} vertices a name of its own")
            if array.dtype == object and not all(isinstance(name, str | int) for name in array):
                raise InputError("names must be text or integers")
        self._names = array

    @property
    @abstractmethod
    def nbytes(self) -> int:
        """The size of all the state that it holds."""

    @abstractmethod
    def _settings(self) -> State:
        """The constructor's arguments."""

    @abstractmethod
    def _contents(self) -> State: ...

    @abstractmethod
    def _set_contents(self, contents: State) -> None: ...

    def _state(self) -> State:
        names = self._names
        if names is not None and names.dtype == object:
            names = np.frombuffer(json.dumps(names.tolist()).encode(), np.uint8)
        return {
            "kind": type(self).__name__,
            "settings": self._settings(),
            "contents": self._contents(),
            "updates": self._updates,
            "loops": self._loops,
            "names": names,
            "origin": self._origin,
        }

    @classmethod
    def _blank(cls, state: State, backend: str) -> Self:
        return cls(**state["settings"], backend=backend)

    @classmethod
    def _from_state(cls, state: State, backend: str) -> Self:
        summary = cls._blank(state, backend)
        with summary._backend.memory_guard("loading"):
            summary._set_contents(state["contents"])
        names = state["names"]
        if names is not None and names.dtype == np.uint8:
            names = name_array(json.loads(names.tobytes()))
        summary._updates, summary._loops = state["updates"], state["loops"]
        summary._names, summary._origin = names, state["origin"]
        return summary

    def save(self, path: PathLike) -> None:
        """Write the whole state, atomically. ``gs.load`` opens it on any backend."""
        with self._working("saving"):
            write_state(path, self._state())

    def _difference(self, other: Any, ignored: tuple[str, ...]) -> str | None:
        """What keeps two summaries from being merged, if anything."""
        if type(other) is not type(self):
            return f"one is a {type(self).__name__} and the other a {type(other).__name__}"
        mine, theirs = self._names, other._names
        if (mine is not theirs) if mine is None or theirs is None else not np.array_equal(mine, theirs):
            return "their vertex names differ; give every run one list, from `gpusketch names`, with --names"
        settings = other._settings()
        for name, value in self._settings().items():
            if name not in ignored and value != settings[name]:
                return f"{name} differs: {value!r} and {settings[name]!r}; make both with the same {name}"
        return None

    def _check_mergeable(self, other: Any, ignored: tuple[str, ...] = ()) -> None:
        if difference := self._difference(other, ignored):
            raise InputError(f"cannot merge: {difference}")

    def _add_counts(self, other: "Summary") -> None:
        self._updates += other._updates
        self._loops += other._loops
        self._origin = {"notes": list(dict.fromkeys(self._origin.get("notes", []) + other._origin.get("notes", [])))}

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self._settings().items())
        return f"{type(self).__name__}({settings}, backend={self.backend!r})"
