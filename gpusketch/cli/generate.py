"""gpusketch generate"""

import inspect
from collections.abc import Iterator
from typing import Annotated

from typer import Argument, Option

import gpusketch as gs
from gpusketch.cli.display import check_output, conclude
from gpusketch.cli.flags import Json, Output, Seed
from gpusketch.core.errors import InputError
from gpusketch.core.progress import tell

FAMILIES = ("random", "blocks", "barbell", "power-law", "geometric", "layered", "path")


def generate(
    family: Annotated[str, Argument(metavar="FAMILY", help=", ".join(FAMILIES))],
    output: Output,
    vertices: Annotated[int, Option("--vertices", "-n", metavar="N", min=2, help="The number of vertices.")] = 1000,
    density: Annotated[
        float | None, Option(metavar="P", help="The share of pairs (inside a block) that are edges.")
    ] = None,
    churn: Annotated[float, Option(metavar="C", help="Decoys for each edge, inserted and later deleted.")] = 0.0,
    blocks: Annotated[int, Option(metavar="K", min=1, help="blocks: how many.")] = 4,
    across: Annotated[float | None, Option(metavar="P", help="blocks: the density between them.")] = None,
    bridges: Annotated[int | None, Option(metavar="B", help="blocks, barbell: edges from each to the next.")] = None,
    width: Annotated[int, Option(metavar="W", min=1, help="layered: vertices in a layer.")] = 20,
    binary: Annotated[
        bool, Option("--binary", help="GraphZeppelin's binary format, as for an OUT ending in .bin.")
    ] = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Write a synthetic stream, without holding it.

    Example: gpusketch generate barbell --vertices 2000 --churn 0.5 -o stream.txt.gz
    """
    from gpusketch.core.checks import check_choice
    from gpusketch.io.inputs import suffix_of
    from gpusketch.io.writers import write_stream

    make = getattr(gs.gallery, check_choice("FAMILY", family.replace("_", "-"), FAMILIES).replace("-", "_"))
    check_output(output, [], as_json)
    if suffix_of(output) in (".csv", ".mtx", ".parquet", ".npz", ".npy", ".graphml"):
        raise InputError(f"generate writes text streams and GraphZeppelin's; end {output} in .txt or .bin")
    takes = inspect.signature(make).parameters
    asked = {"inside" if family == "blocks" else "density": density, "across": across, "bridges": bridges}
    if stray := [name for name, value in asked.items() if value is not None and name not in takes]:
        raise InputError(f"--{stray[0]} does not apply to {family}; leave it out")
    sizes = [(vertices + k) // blocks for k in range(min(blocks, vertices))]
    offered = {"n": vertices, "sizes": sizes, "layers": vertices // width, "width": width, "seed": seed, **asked}
    graph = make(**{name: value for name, value in offered.items() if name in takes and value is not None})
    binary = binary or suffix_of(output) == ".bin"
    if binary and graph.weight_range:
        raise InputError(f"GraphZeppelin's format has no weights, and {family} has; write text")

    def batches() -> Iterator["gs.Batch"]:
        done = 0
        for batch in graph.stream(churn):
            done += len(batch.u)
            tell("updates", done, None)
            yield batch

    separator = "\t" if suffix_of(output) == ".tsv" else " "
    updates = write_stream(output, graph.n, batches, binary, signed=churn > 0, separator=separator)
    facts = {"vertices": graph.n, "updates": updates, "weight_range": graph.weight_range}
    conclude(facts, [f"wrote {updates:,} updates on {graph.n:,} vertices to {output}"], as_json, output)
