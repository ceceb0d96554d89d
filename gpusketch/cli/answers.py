"""gpusketch resistance, solve, cut, embed and clusters: questions to a sparsifier."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import gpusketch as gs
from gpusketch.cli.display import Facts, conclude
from gpusketch.cli.flags import BackendName, Json, OptionalOutput, Reading, Seed
from gpusketch.cli.outputs import check_table_output, write_answer
from gpusketch.core.errors import InputError
from gpusketch.core.messages import Code

if TYPE_CHECKING:
    import numpy as np

GraphPath = Annotated[
    str, Argument(metavar="GRAPH", help="A sparsifier or any graph, taken as it is; or a saved summary.")
]
Count = Annotated[int, Option("--k", "-k", metavar="K", help="How many coordinates, or clusters.")]


class _Question:
    def __init__(
        self, path: str, reading: Reading, backend: str, output: str, as_json: bool, side_input: str | None = None
    ) -> None:
        from gpusketch.backends import get_backend
        from gpusketch.core.names import names_or_positions
        from gpusketch.io.names import Vertices
        from gpusketch.pipeline.job import graph_result_of
        from gpusketch.pipeline.saved import is_saved
        from gpusketch.results.sparsifier import answer_on

        self._output = output or ("" if as_json else "-")
        self._as_json = as_json
        self._backend = get_backend(backend)
        if self._output:
            check_table_output(self._output, [path, reading.names, side_input], as_json)
        self.graph = (
            graph_result_of(gs.load(path, backend)) if is_saved(path) else gs.read_graph(path, **reading.options())
        )
        answer_on(self.graph, self._backend)
        self.notes = [note for note in self.graph.report.notes if as_json or note.code != Code.READ]
        self._names = names_or_positions(self.graph)
        self.vertices = Vertices(self._names, f"is not in {path}")

    def listed(self, typed: list[str] | None, path: str | None, columns: int, flag: str) -> "np.ndarray":
        """Positions, a row for each column, from the command line or from a file."""
        from gpusketch.io.arrow import pa
        from gpusketch.io.side_tables import read_vertex_table

        if bool(typed) == bool(path) or len(typed or ()) % columns:
            in_pairs = " in pairs" if columns > 1 else ""
            raise InputError(f"name the vertices{in_pairs} after GRAPH, or list them in {flag} FILE")
        if path:
            return read_vertex_table(path, self.vertices, columns, numbered=False)[0]
        positions = self.vertices.positions(pa.array(typed), lambda _, problem: InputError(problem))
        return positions.reshape(-1, columns).T

    def answer(self, key: str, titles: list[str], vertices: "list[np.ndarray] | None", values: "np.ndarray") -> None:
        """`vertices` are the columns of positions that the values are for; None means a row for each vertex."""
        import numpy as np

        from gpusketch.io.tables import vertex_column

        graph = self.graph
        facts: Facts = {"vertices": graph.n, "edges": len(graph.u), "backend": self._backend.name}
        facts |= {"notes": self.notes, "warnings": graph.report.warnings}
        if self._output:
            named = [vertex_column(graph, positions) for positions in vertices or [np.arange(graph.n)]]
            columns = [*named, *values.reshape(len(values), len(titles) - len(named)).T]
            write_answer(self._output, dict(zip(titles, columns, strict=True)))
        else:
            facts[key] = values.tolist()
            if vertices is None:
                facts["names"] = self._names.tolist()
            else:
                facts["pairs"] = np.column_stack([self._names[column] for column in vertices]).tolist()
        conclude(facts, [], self._as_json)


def resistance(
    graph: GraphPath,
    reading: Reading,
    ends: Annotated[list[str] | None, Argument(metavar="[U V]...", help="Pairs of vertex names.")] = None,
    pairs: Annotated[str | None, Option(metavar="FILE", help="Two vertex names on each line.")] = None,
    edges: Annotated[bool, Option("--edges", help="Estimate it for every edge.")] = False,
    accuracy: Annotated[
        float | None, Option(metavar="SHARE", help="For --edges: 99 in 100 are within this share. Default: 0.2.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="S", help="For --edges: the seed of the random projection.")] = None,
    output: OptionalOutput = "",
    backend: BackendName = "auto",
    as_json: Json = False,
) -> None:
    """Find the effective resistance between vertices. It is inf across components.

    Example: gpusketch resistance sparse.tsv 0 17
    """
    if edges and (ends or pairs):
        raise InputError("--edges takes the place of a list of pairs; give one of them")
    if not edges and (accuracy, seed) != (None, None):
        raise InputError("--accuracy and --seed are for --edges; the resistance of a listed pair is exact")
    question = _Question(graph, reading, backend, output, as_json, pairs)
    if edges:
        u, v = question.graph.u, question.graph.v
        values = question.graph.edge_resistances(0.2 if accuracy is None else accuracy, seed or 0)
    else:
        u, v = question.listed(ends, pairs, 2, "--pairs")
        values = question.graph.resistance(u, v, by_name=False)
    question.answer("resistance", ["source", "target", "resistance"], [u, v], values)


def solve(
    graph: GraphPath,
    currents: Annotated[
        str, Argument(metavar="B", help="Lines of a vertex name and one number for each right-hand side; others are 0.")
    ],
    reading: Reading,
    output: OptionalOutput = "",
    backend: BackendName = "auto",
    as_json: Json = False,
) -> None:
    """Solve L x = b. Each b must add up to 0 on every component.

    Example: gpusketch solve sparse.tsv currents.tsv -o potentials.tsv
    """
    import numpy as np

    from gpusketch.io.side_tables import read_vertex_table

    question = _Question(graph, reading, backend, output, as_json, currents)
    (where,), values = read_vertex_table(currents, question.vertices, 1, numbered=True)
    b = np.zeros((question.graph.n, len(values)))
    np.add.at(b, where, values.T)
    question.answer("x", ["vertex", *(f"x{k + 1}" for k in range(len(values)))], None, question.graph.solve(b))


def cut(
    graph: GraphPath,
    reading: Reading,
    members: Annotated[list[str] | None, Argument(metavar="[VERTEX]...", help="The names on one side.")] = None,
    side: Annotated[str | None, Option(metavar="FILE", help="A vertex name on each line.")] = None,
    backend: BackendName = "auto",
    as_json: Json = False,
) -> None:
    """Find the weight of the edges that leave a set of vertices.

    Example: gpusketch cut sparse.tsv 0 1 2
    """
    question = _Question(graph, reading, backend, "", as_json)
    value = question.graph.cut(question.listed(members, side, 1, "--side")[0], by_name=False)
    facts = {"value": value, "notes": question.notes, "warnings": question.graph.report.warnings}
    conclude(facts, [repr(value)], as_json)


def embed(
    graph: GraphPath,
    reading: Reading,
    k: Count = 2,
    output: OptionalOutput = "",
    backend: BackendName = "auto",
    as_json: Json = False,
) -> None:
    """Give each vertex spectral coordinates. The first is constant.

    Example: gpusketch embed sparse.tsv -k 3 -o coordinates.tsv
    """
    question = _Question(graph, reading, backend, output, as_json)
    coordinates = question.graph.embedding(k)
    question.answer("embedding", ["vertex", *(f"x{column + 1}" for column in range(k))], None, coordinates)


def clusters(
    graph: GraphPath,
    reading: Reading,
    k: Count = 2,
    output: OptionalOutput = "",
    seed: Seed = 0,
    backend: BackendName = "auto",
    as_json: Json = False,
) -> None:
    """Split the vertices into K spectral clusters.

    Example: gpusketch clusters sparse.tsv -k 2 -o labels.tsv
    """
    question = _Question(graph, reading, backend, output, as_json)
    question.answer("clusters", ["vertex", "cluster"], None, question.graph.clusters(k, seed))
