"""What the formats share that NetworkX parses for us. They are read whole."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from types import ModuleType
from typing import Any

from gpusketch.core.errors import InputError, missing_extra
from gpusketch.core.messages import option, printable
from gpusketch.io.arrow import pa
from gpusketch.io.formats.attributes import attribute_columns, attribute_weights, weight_title
from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.formats.typed import blame_counting
from gpusketch.io.inputs import Input
from gpusketch.io.text.fields import parse_names

TOLD_CHARACTERS = 200  # of NetworkX's own error


def parsed(file: Input, kind: str, parse: Callable[[ModuleType, str], Any]) -> Any:
    """`parse` gets NetworkX and the file's text, and gives the graph."""
    try:
        import networkx
    except ImportError as error:
        raise file.error(str(missing_extra(f"reading {kind}", "formats"))) from error
    text = file.whole_text()
    try:
        return parse(networkx, text)
    except InputError:
        raise
    except Exception as error:  # its parsers raise whatever Python does
        cause = printable(str(error)[:TOLD_CHARACTERS])
        raise file.error(f"it is not valid {kind} ({cause}); mend it, or check {option('format')}") from error


def chunks_of(file: Input, graph: Any, name_of: Mapping[Hashable, object], own: set[str]) -> Iterator[Chunk]:
    """`own` are the attributes that the format itself gives every edge."""
    listed = pa.array([str(name_of[node]) for node in graph], pa.string())
    names = parse_names(file, listed, blame_counting(file, "node", 0))
    yield Chunk.declaring(file, names)

    position = {node: at for at, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    attributes = [{title: value for title, value in edge[2].items() if title not in own} for edge in edges]
    title = weight_title(file, attribute_columns(attributes))
    if edges:
        u, v = (names.take([position[edge[end]] for edge in edges]) for end in (0, 1))
        blame = blame_counting(file, "edge", 0)
        yield Chunk(u, v, blame, attribute_weights(file, attributes, title, blame))
