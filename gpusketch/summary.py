"""What every summary of a stream has: a backend, counts, vertex names and a saved form.

A summary's public methods are the user's. What the pipeline asks of one is the functions at the end of this file.
"""

import copy
import json
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Self, TypeVar, cast

import numpy as np

from gpusketch.backends import get_backend
from gpusketch.core.checks import check_seed
from gpusketch.core.errors import InputError
from gpusketch.core.messages import Code, Message, either, option, without_repeats
from gpusketch.core.names import NameArray, name_array
from gpusketch.core.storage import PathLike, State, write_state
from gpusketch.linalg.graph import Graph
from gpusketch.results.report import REPEATS_NOTE, Report, tell_of_input, warn
from gpusketch.results.sparsifier import Sparsifier, sparsifier_of

BatchT = TypeVar("BatchT")
Value = TypeVar("Value")

TAIL = "tail"  # where a checkpoint's progress holds the updates that its state does not


def _fixed(summary: object, name: str) -> AttributeError:
    return AttributeError(f"{name} was fixed when this {type(summary).__name__} was made; make a new one")


class Setting(Generic[Value]):
    """An attribute that the constructor sets, and nothing changes: the state was laid out for it."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, summary: object, owner: type | None = None) -> Value:
        return cast(Value, self if summary is None else vars(summary)[self._name])

    def __set__(self, summary: object, value: Value) -> None:
        if self._name in vars(summary):
            raise _fixed(summary, self._name)
        vars(summary)[self._name] = value


class Accepts(NamedTuple):
    """What a summary can take, so that a source can refuse the rest by its line."""

    items: str = "edges"
    deletions: bool = True
    any_weight: bool = True  # else weights must lie in a range that was known in advance
    any_order: bool = True  # else it matters where in the stream an edge stands
    events: bool = False  # whether each update needs an id
    backend: str | None = None  # where batches are best made; None means on the host


class Difference(NamedTuple):
    """Why two summaries cannot be merged."""

    what: str
    cure: str


@dataclass
class Origin:
    """What the pipeline knows of a summary's input. All but `listings` is saved."""

    notes: list[Message] = field(default_factory=list)
    progress: State | None = None  # of a checkpoint
    skipped: int = 0  # updates of the input that the both-ways rule kept from the summary
    listings: int = 1  # how many times each edge arrived: 2 if a pipe turned out to list them both ways

    def state(self) -> State:
        """How the input was read is left out, so that one stream gives the same bytes from any format."""
        notes = [note for note in self.notes if note.code not in (Code.READ, Code.CUT_SHORT)]
        state: State = {"notes": notes} if notes or self.progress else {}
        if cut_short := [note for note in self.notes if note.code == Code.CUT_SHORT]:
            state["cut_short"] = cut_short
        if self.skipped:
            state["skipped"] = self.skipped
        return state | ({"progress": self.progress} if self.progress else {})

    def format_version(self) -> int:
        """A reader of an earlier version would pass over a checkpoint's tail, and so lose its updates."""
        return 3 if self.progress and TAIL in self.progress else 1

    @classmethod
    def from_state(cls, state: State) -> Self:
        notes = [Message(Code.SAVED, text) for text in state.get("notes", [])]
        notes += [Message(Code.CUT_SHORT, text) for text in state.get("cut_short", [])]
        return cls(notes, state.get("progress"), state.get("skipped", 0))

    def merged(self, other: "Origin") -> "Origin":
        """A sum of summaries has no place in one input, and so no progress."""
        return Origin(without_repeats(self.notes + other.notes), skipped=self.skipped + other.skipped)


class _Lock:
    """A lock that pickles, as a new one."""

    def __init__(self) -> None:
        self.held = threading.RLock()

    def __reduce__(self) -> tuple[type["_Lock"], tuple[()]]:
        return _Lock, ()


class _Recovered(NamedTuple):
    """The last result, which a summary keeps until it changes."""

    question: tuple[object, ...]  # the arguments, and whatever else can change without an update
    names: NameArray | None  # those that its warnings speak of
    items: Any
    report: Report


class Summary(ABC, Generic[BatchT]):
    _accepts = Accepts()
    seed = Setting[int]()
    _over_budget: Message | None = None  # the warning that a budget of memory overruled the ε that was asked for
    _recovered: _Recovered | None = None

    def __init__(self, n: int, seed: int, backend: str) -> None:
        self.seed = check_seed(seed)
        self._n = n
        self._backend = get_backend(backend)
        self._updates = 0
        self._loops = 0
        self._names: NameArray | None = None
        self._origin = Origin()
        self._lock = _Lock()

    if not TYPE_CHECKING:  # or a type checker would accept any misspelt attribute

        def __setattr__(self, name: str, value: object) -> None:
            """An argument that has no attribute is refused too. Assigning to it would do nothing."""
            if not name.startswith("_") and not hasattr(type(self), name) and name in self._settings():
                raise _fixed(self, name)
            super().__setattr__(name, value)

    def __copy__(self) -> Self:
        """A summary that goes on by itself. One that shared its state would change with the original."""
        with self._working("copying"):
            twin = object.__new__(type(self))
            vars(twin).update(vars(self))
            twin._lock = _Lock()
            twin._names = None if self._names is None else self._names.copy()
            twin._origin = replace(self._origin, notes=list(self._origin.notes))
            twin._detach()
        return twin

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_recovered"}

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self._settings().items())
        return f"{type(self).__name__}({settings}, backend={self.backend!r})"

    @property
    def n(self) -> int:
        """The number of vertices."""
        return self._n

    @property
    def backend(self) -> str:
        """The backend in use: "cuda", "native" or "numpy". It stays on the device that it was made on."""
        return self._backend.name

    @property
    def updates(self) -> int:
        """How many updates have arrived, loops included."""
        return self._updates

    @property
    def names(self) -> NameArray | None:
        """A name for each vertex, or None. Names are saved, must agree in a merge, and pass to the results."""
        return self._names

    @names.setter
    def names(self, names: Iterable[str | int] | None) -> None:
        array = None if names is None else name_array(names)
        if array is not None:
            if array.dtype == object and not all(isinstance(name, str | int) for name in array):
                raise InputError("names must be text or integers")
            if len(array) != self.n or len(set(array.tolist())) != self.n:
                raise InputError(f"names must give each of the {self.n} vertices a name of its own")
        self._names = array

    @property
    @abstractmethod
    def nbytes(self) -> int:
        """The size of all the state that it holds."""

    def save(self, path: PathLike) -> None:
        """Write the whole state, atomically. `load` opens it on any backend.

        Parameters
        ----------
        path : path

        Raises
        ------
        WriteError
            If the file cannot be written. An earlier one of that name is intact.

        Examples
        --------
        >>> gs.GraphSketch(4).save(folder / "empty.sketch")
        >>> gs.load(folder / "empty.sketch").n
        4
        """
        self._check_open("save")
        with self._working("saving"):
            write_state(path, state_of(self))

    # What each kind of summary provides

    @abstractmethod
    def _settings(self) -> State:
        """The constructor's arguments."""

    @abstractmethod
    def _contents(self) -> State:
        """The rest of what is saved."""

    @abstractmethod
    def _set_contents(self, contents: State) -> None: ...

    @abstractmethod
    def _detach(self) -> None:
        """In a new copy, replace the contents that either summary could change by copies."""

    @abstractmethod
    def _take(self, batch: BatchT) -> None:
        """Take a batch from a source."""

    def _format_version(self) -> int:
        """The earliest that can hold its state, so that older releases open what they can."""
        return 1

    @classmethod
    def _blank(cls, settings: State, backend: str) -> Self:
        """A summary for `_set_contents` to fill."""
        return make_summary(cls, settings, backend)

    def _make_room(self, n: int) -> None:
        """Prepare for a source of n vertices."""
        if n > self.n:
            raise InputError(f"the source has {n:,} vertices, and the summary {self.n:,}; make it with the reader's n")

    # What each kind of summary may use

    @contextmanager
    def _working(self, doing: str) -> Iterator[None]:
        """Kernels release the GIL, so threads take turns here. Running out of memory becomes a clear error."""
        with self._lock.held, self._backend.memory_guard(doing):
            yield

    def _check_open(self, verb: str) -> None:
        if self._origin.listings > 1:
            raise InputError(
                f"cannot {verb} this summary: it holds both listings of each edge of a pipe, and halves its results. "
                f"Read the pipe with {option('both_ways', 'once')}"
            )

    def _count(self, updates: int, loops: int) -> None:
        self._updates += updates
        self._loops += loops
        self._recovered = None

    def _recalled(self, argument: object, recover: Callable[[], tuple[Value, Report]]) -> tuple[Value, Report]:
        """What `recover` gives, or gave when last asked the same. The caller holds the lock, and copies the items."""
        origin = self._origin
        question = (argument, self.n, self._over_budget, tuple(origin.notes), origin.skipped, origin.listings)
        last = self._recovered
        if last is not None and last.question == question and _same_names(last.names, self._names):
            report = replace(copy.deepcopy(last.report), warnings=[])
            for warning in last.report.warnings:
                warn(report, warning)
            return last.items, report
        last = self._recovered = None  # frees its room first
        items, report = recover()
        self._recovered = _Recovered(question, copy.copy(self._names), items, copy.deepcopy(report))
        return items, report

    def _loops_note(self) -> Message:
        plural = "s" if self._loops > 1 else ""
        return Message(Code.LOOPS, f"{self._loops:,} loop{plural} dropped: a loop does not change a Laplacian")

    def _start_report(self, method: str, epsilon: float | None) -> Report:
        report = Report(method, self.backend, epsilon, loops=self._loops, sketch_bytes=self.nbytes)
        report.updates = self._updates + self._origin.skipped
        tell_of_input(report, self._origin.notes)
        if self._loops:
            report.notes.append(self._loops_note())
        return report

    def _warn_of_budget(self, report: Report) -> None:
        if self._over_budget and not report.exact:
            warn(report, self._over_budget)

    def _note_repeats(self, report: Report) -> None:
        if self._origin.listings == 1:
            report.notes.append(REPEATS_NOTE)

    def _listed_once(self, graph: Graph) -> Graph:
        """The input's graph, from that of the updates which arrived."""
        return graph if self._origin.listings == 1 else graph.reweighted(graph.weight / self._origin.listings)

    def _result(self, graph: Graph, report: Report) -> Sparsifier:
        return sparsifier_of(self._listed_once(graph), report, self._names)

    def _difference(self, other: object, ignored: Collection[str] = ()) -> Difference | None:
        if not isinstance(other, Summary) or type(other) is not type(self):
            kinds = f"one is a {type(self).__name__} and the other a {type(other).__name__}"
            return Difference(kinds, "make both with the same method")
        if not _same_names(self._names, other._names):
            shared = either(
                library="give both one list of names",
                command="give every run one list, from `gpusketch names`, with --names",
            )
            return Difference("their vertex names differ", shared)
        ours = self._settings()
        theirs = other._settings()
        for name in ours | theirs:
            if name not in ignored and ours.get(name) != theirs.get(name):
                values = f"{ours.get(name)!r} and {theirs.get(name)!r}"
                return Difference(f"{name} differs: {values}", f"make both with the same {name}")
        return None

    def _check_mergeable(self, other: Self, ignored: Collection[str]) -> None:
        if found := self._difference(other, ignored):
            raise InputError(f"cannot merge: {found.what}; {found.cure}")
        self._check_open("merge")
        other._check_open("merge")

    def _add_counts(self, other: Self) -> None:
        self._count(other._updates, other._loops)
        self._origin = self._origin.merged(other._origin)
        self._over_budget = self._over_budget or other._over_budget


SummaryT = TypeVar("SummaryT", bound=Summary)


def _same_names(first: NameArray | None, second: NameArray | None) -> bool:
    return first is second if first is None or second is None else np.array_equal(first, second)


@contextmanager
def both_locked(summary: Summary, other: Summary) -> Iterator[None]:
    """Every thread takes the two locks in one order, so that two merges cannot wait for each other."""
    first, second = sorted((summary, other), key=id)
    with first._lock.held, second._lock.held:
        yield


def make_summary(kind: Callable[..., SummaryT], settings: State, backend: str) -> SummaryT:
    return kind(**settings, backend=backend)


def address_of(summary: Summary) -> str:
    """Its backend's name, with its device."""
    return summary._backend.address


def stand_in_for(summary: Summary, original: Summary) -> None:
    """Give a summary of the same settings what those leave out: the original's names, and its warning."""
    summary._names = original._names
    summary._over_budget = original._over_budget


def blank_like(summary: SummaryT) -> SummaryT:
    """An empty summary of a graph, to take this one's place."""
    blank = make_summary(type(summary), summary._settings(), address_of(summary))
    blank._make_room(summary.n)
    stand_in_for(blank, summary)
    return blank


def merge_into(summary: SummaryT, other: Summary) -> SummaryT:
    merge = getattr(summary, "merge", None)
    if merge is None:
        raise InputError(f"a {type(summary).__name__} depends on its stream's order, and cannot merge")
    return merge(other)


def accepts(summary: Summary) -> Accepts:
    return summary._accepts._replace(backend=address_of(summary))


def prepare(summary: Summary, n: int, names: NameArray | None) -> None:
    """Make an empty summary ready for a source."""
    summary._make_room(n)
    if names is not None:
        summary.names = names


def feed(summary: Summary[BatchT], batch: BatchT) -> None:
    summary._take(batch)


def settings_of(summary: Summary) -> State:
    return summary._settings()


def difference(summary: Summary, other: Summary) -> Difference | None:
    return summary._difference(other)


def describe(summary: Summary) -> Report:
    """A report on the summary itself, with nothing recovered."""
    report = summary._start_report(type(summary).__name__, settings_of(summary).get("epsilon"))
    summary._warn_of_budget(report)
    return report


def forget_result(summary: Summary) -> None:
    """The next result will be recovered anew, as a timing needs."""
    summary._recovered = None


def origin_of(summary: Summary) -> Origin:
    return summary._origin


def set_origin(summary: Summary, origin: Origin) -> None:
    summary._origin = origin


def state_of(summary: Summary) -> State:
    names = summary.names
    if names is not None and names.dtype == object:
        names = np.frombuffer(json.dumps(names.tolist()).encode(), np.uint8)
    return {
        "version": max(summary._format_version(), summary._origin.format_version()),
        "kind": type(summary).__name__,
        "settings": summary._settings(),
        "contents": summary._contents(),
        "updates": summary._updates,
        "loops": summary._loops,
        "names": names,
        "origin": summary._origin.state(),
        **({"over_budget": str(summary._over_budget)} if summary._over_budget else {}),
    }


def from_state(kind: type[SummaryT], state: State, backend: str) -> SummaryT:
    summary = kind._blank(state["settings"], backend)
    with summary._working("loading"):
        summary._set_contents(state["contents"])
    names = state["names"]
    if names is not None and names.dtype == np.uint8:
        names = name_array(json.loads(names.tobytes()))
    summary._names = names
    summary._count(state["updates"], state["loops"])
    summary._origin = Origin.from_state(state["origin"])
    if "over_budget" in state:
        summary._over_budget = Message(Code.MEMORY, state["over_budget"])
    return summary
