"""From whatever a caller hands over to a `Source`."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from gpusketch.core.batch import Batch
from gpusketch.core.checks import check_weight_range
from gpusketch.core.errors import InputError
from gpusketch.core.messages import option
from gpusketch.core.names import check_names
from gpusketch.gallery import Family
from gpusketch.generators.stream import Synthetic
from gpusketch.io.files import listed_paths
from gpusketch.io.formats.detect import is_hypergraph_file
from gpusketch.io.generated import Generated
from gpusketch.io.graph_files import graph_source
from gpusketch.io.hypergraph_files import HypergraphFiles
from gpusketch.io.objects.forms import is_function, is_stream, read_object
from gpusketch.io.objects.sources import Arcs, Batches, WholeHypergraph
from gpusketch.io.options import ReadOptions
from gpusketch.io.side_tables import RowFiles
from gpusketch.io.source import Source
from gpusketch.pipeline.cluster import Cluster
from gpusketch.results.hypergraph import Hypergraph
from gpusketch.results.sparsifier import Sparsifier


def _file_source(
    paths: list[str], cluster: Cluster | None, hypergraph: bool, rereads: bool, options: dict[str, Any]
) -> Source:
    if hypergraph or is_hypergraph_file(paths[0], options.get("format")):
        if cluster:
            raise InputError(
                f"workers do not read hypergraphs; summarise each file with {option('names')}, and merge the results"
            )
        if options.pop("weight_range", None):
            raise InputError(f"a hypergraph's summary takes any weights; leave out {option('weight_range')}")
        return HypergraphFiles(paths, **options)
    if cluster:
        options["scan"] = cluster.survey
    return graph_source(paths, rereads=rereads, **options)


def _function_giving(batches: Any) -> Callable[[], Iterable[Batch]]:
    if not is_function(batches):
        return lambda: batches
    try:
        inspect.signature(batches).bind()
    except TypeError as error:
        raise InputError(f"a stream's function is called with no arguments ({error}); wrap it in a lambda") from error
    return batches


def _batch_source(batches: object, options: dict[str, Any]) -> Source:
    n = options.pop("vertices", None) or getattr(batches, "n", None)
    if n is None:
        raise InputError("a stream of batches needs vertices=, and weight_range= if it has weights")
    weight_range = options.pop("weight_range", None) or getattr(batches, "weight_range", None)
    source = Batches(n, weight_range, _function_giving(batches))
    source.both_ways = "auto"
    source.can_rewind = not isinstance(batches, Iterator)
    return source


def _memory_source(source: Any, options: dict[str, Any]) -> Source:
    """It takes out of `options` those that it uses."""
    if isinstance(source, Family):
        return Batches(source.n, source.weight_range, source.stream)
    if isinstance(source, Hypergraph):
        return WholeHypergraph(source)
    if isinstance(source, Batch):
        return _batch_source([source], options)
    if is_stream(source):
        return _batch_source(source, options)
    graph = read_object(
        source, options.pop("weight", None), options.pop("vertices", None), options.pop("columns", None)
    )
    return Arcs.of_graph(graph) if isinstance(graph, Sparsifier) else graph


def open_source(
    source: object,
    options: Mapping[str, Any],
    *,
    cluster: Cluster | None = None,
    rows: int | None = None,
    hypergraph: bool = False,
    rereads: bool = False,
) -> Source:
    """`hypergraph` says that a file holds one, where its name does not. `rereads` says that pipes are read again."""
    options = dict(options)
    paths = listed_paths(source)
    if paths and rows is None:
        return _file_source(paths, cluster, hypergraph, rereads, options)
    if paths and rows is not None:
        return RowFiles(paths, rows, **options)
    if rows is not None:
        raise InputError("rows= is for files of row ids")

    if isinstance(source, Synthetic):
        names = options.pop("names", None)
        generated = Generated(source, **options)
        generated.names = check_names(names, generated.n)
        return generated
    opened = _memory_source(source, options)
    if opened.items == "edges":
        opened.both_ways = ReadOptions(both_ways=options.pop("both_ways", opened.both_ways)).both_ways
        opened.weight_range = check_weight_range(options.pop("weight_range", None)) or opened.weight_range
    if options.get("names") is not None:
        opened.names = check_names(options.pop("names"), opened.n)
    if unused := [name for name, value in options.items() if value is not None]:
        raise InputError(f"{unused[0]} does not apply to a {type(source).__name__} in memory; leave it out")
    return opened
