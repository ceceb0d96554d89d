"""gpusketch generate"""

import inspect
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Annotated

from typer import Argument, Option

import gpusketch as gs
from gpusketch.cli.display import conclude
from gpusketch.cli.flags import Json, Output, Seed
from gpusketch.cli.outputs import check_output
from gpusketch.core.errors import InputError
from gpusketch.core.progress import tell

FAMILIES = ("random", "blocks", "barbell", "power-law", "geometric", "layered", "path")


@dataclass
class Shape:
    vertices: Annotated[int, Option("--vertices", "-n", metavar="N", min=2, help="The number of vertices.")] = 1000
    density: Annotated[
        float | None, Option(metavar="P", help="The share of pairs (inside a block) that are edges.")
    ] = None
    churn: Annotated[float, Option(metavar="C", help="Decoys for each edge, inserted and later deleted.")] = 0.0
    blocks: Annotated[int, Option(metavar="K", min=1, help="blocks: how many.")] = 4
    across: Annotated[float | None, Option(metavar="P", help="blocks: the density between them.")] = None
    bridges: Annotated[int | None, Option(metavar="B", help="blocks, barbell: edges from each to the next.")] = None
    width: Annotated[int, Option(metavar="W", min=1, help="layered: vertices in a layer.")] = 20
    seed: Seed = 0


def _gallery_family(name: str, shape: Shape) -> "gs.gallery.Family":
    from gpusketch.core.checks import check_choice

    make = getattr(gs.gallery, check_choice("FAMILY", name.replace("_", "-"), FAMILIES).replace("-", "_"))
    takes = inspect.signature(make).parameters
    asked = {
        "inside" if name == "blocks" else "density": shape.density,
        "across": shape.across,
        "bridges": shape.bridges,
    }
    if stray := [flag for flag, value in asked.items() if value is not None and flag not in takes]:
        raise InputError(f"--{stray[0]} does not apply to {name}; leave it out")
    n = shape.vertices
    sizes = [(n + k) // shape.blocks for k in range(min(shape.blocks, n))]
    offered = {"n": n, "sizes": sizes, "layers": n // shape.width, "width": shape.width, "seed": shape.seed, **asked}
    return make(**{flag: value for flag, value in offered.items() if flag in takes and value is not None})


def _synthetic(spec: str, shape: Shape) -> "gs.Synthetic":
    from gpusketch.backends import host_backend
    from gpusketch.generators.spec import parse_spec

    for flag, value in asdict(shape).items():
        if value != getattr(Shape, flag):
            raise InputError(f"--{flag} does not apply to a gen: input; write it there, as in gen:random,seed=1")
    return parse_spec(spec, host_backend().name)


def generate(
    family: Annotated[str, Argument(metavar="FAMILY", help=f"{', '.join(FAMILIES)}; or a gen: input.")],
    output: Output,
    shape: Shape,
    binary: Annotated[
        bool, Option("--binary", help="GraphZeppelin's binary format, as for an OUT ending in .bin.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Write a synthetic stream, without holding it.

    Example: gpusketch generate barbell --vertices 2000 --churn 0.5 -o stream.txt.gz
    """
    from gpusketch.generators.stream import generator_of
    from gpusketch.io.paths import suffix_of
    from gpusketch.io.writers import write_stream

    graph = _synthetic(family, shape) if family.startswith("gen:") else _gallery_family(family, shape)
    churn = generator_of(graph).churn if isinstance(graph, gs.Synthetic) else shape.churn
    check_output(output, [], as_json)
    if suffix_of(output) in (".csv", ".mtx", ".parquet", ".npz", ".npy", ".graphml"):
        raise InputError(f"generate writes text streams and GraphZeppelin's; end {output} in .txt or .bin")
    binary = binary or suffix_of(output) == ".bin"
    if binary and graph.weight_range:
        raise InputError(f"GraphZeppelin's format has no weights, and {family} has; write text")

    def batches() -> Iterator["gs.Batch"]:
        done = 0
        for batch in graph if isinstance(graph, gs.Synthetic) else graph.stream(churn):
            done += len(batch.u)
            tell("updates", done, None)
            yield batch

    separator = "\t" if suffix_of(output) == ".tsv" else " "
    updates = write_stream(output, graph.n, batches, binary, signed=churn > 0, separator=separator)
    facts = {"vertices": graph.n, "updates": updates, "weight_range": graph.weight_range}
    conclude(facts, [f"wrote {updates:,} updates on {graph.n:,} vertices to {output}"], as_json, output)
