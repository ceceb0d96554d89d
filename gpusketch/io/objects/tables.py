"""Tables in memory: a list of edges, or a square adjacency matrix."""

import numpy as np

from gpusketch.core.arrays import Ints
from gpusketch.core.errors import InputError
from gpusketch.core.names import NameArray, name_array
from gpusketch.io.columns import ReadNote, decide
from gpusketch.io.frames import Frame
from gpusketch.io.objects.common import GraphLike, array_of, ordered, refuse_weight
from gpusketch.io.objects.sources import Arcs
from gpusketch.io.options import ReadOptions
from gpusketch.results.adjacency import as_sparsifier
from gpusketch.results.sparsifier import Sparsifier


def _table_ends(source: np.ndarray, target: np.ndarray) -> tuple[NameArray | None, Ints]:
    """The names in two columns, and the position of each entry of both, end to end."""
    if all(end.dtype.kind in "iu" and end.max(initial=0) < 2**63 for end in (source, target)):
        numbers, place = np.unique(
            np.concatenate([source, target], dtype=np.int64, casting="unsafe"), return_inverse=True
        )
        return None if np.array_equal(numbers, np.arange(len(numbers))) else numbers, place
    listed = source.tolist() + target.tolist()
    distinct = list(dict.fromkeys(listed))
    if any(name is None or str(name) == "<NA>" or name != name for name in distinct):
        raise InputError("the table has a row with no source or no target; drop it")
    names, position = ordered(distinct)
    return names, np.array([position[name] for name in listed], np.int64)


def is_table(graph: GraphLike) -> bool:
    """Of Arrow, pandas or their like; or one column of such a table."""
    return hasattr(graph, "columns") or hasattr(graph, "to_frame")


def _from_square_table(table: GraphLike) -> Sparsifier | None:
    """None unless its rows and its columns have the same labels, in any order."""
    titles = [str(title) for title in getattr(table, "columns", ())]
    if not hasattr(table, "iloc") or len(titles) < 2 or len(titles) != len(table):
        return None
    labels = [str(label) for label in table.index]
    if sorted(labels) != sorted(titles) or (labels != titles and len(set(labels)) < len(labels)):
        return None
    place = {title: at for at, title in enumerate(titles)}
    ordered = table if labels == titles else table.iloc[:, [place[label] for label in labels]]
    try:
        matrix = ordered.to_numpy(na_value=np.nan)
        matrix = matrix if matrix.dtype.kind in "biuf" else matrix.astype(np.float64)
    except (TypeError, ValueError):
        matrix = ordered.to_numpy()
    graph = as_sparsifier(matrix, "the table")
    graph.names = name_array(table.index)
    return graph


def _table_weights(values: np.ndarray) -> np.ndarray:
    """Decimals, booleans, and numbers that are held as text."""
    try:
        return values if values.dtype.kind in "iuf" else values.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the table's weights must be numbers ({error}); mend them, or check weight=") from error


def from_table(table: GraphLike, weight: GraphLike, n: int | None, columns: str | None) -> Sparsifier | Arcs:
    table = table if hasattr(table, "columns") else table.to_frame()
    if columns is None and (graph := _from_square_table(table)):
        refuse_weight(weight, "an adjacency matrix")
        return graph
    frame = Frame(table)
    options = ReadOptions(columns=columns, weight=weight if isinstance(weight, str) else None)
    roles = decide(frame.columns(), options, lambda problem: InputError(f"the table: {problem}"))
    if "op" in roles.places:
        raise InputError("a table in memory cannot have an op column; save it as Parquet, and give summarise the file")
    source, target = (frame.values(roles.places[role]) for role in ("source", "target"))
    is_given = weight is not None and not isinstance(weight, str)
    if is_given:
        weight = array_of(weight)
    else:
        weight = _table_weights(frame.values(roles.places["weight"])) if "weight" in roles.places else None

    names, place = _table_ends(source, target)
    count = int(place.max(initial=-1)) + 1
    if n not in (None, count) and (names is None or names.dtype != object):  # then the ids are positions
        arcs = Arcs(n, source, target, weight)
    else:
        arcs = Arcs(count, place[: len(table)], place[len(table) :], weight, names)
    arcs.notes = [] if is_given else [ReadNote.of("a table", roles), *roles.notes]
    return arcs
