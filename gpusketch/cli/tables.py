"""Answers with a row for each vertex or pair, as tab-separated text under the input's own names."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from gpusketch.cli.display import clear_bar

if TYPE_CHECKING:
    import numpy as np

    from gpusketch.core.names import Named


def write_table(
    output: str, owner: "Named", titles: list[str], vertices: "Sequence[np.ndarray]", values: "Sequence[np.ndarray]"
) -> None:
    """`vertices` are columns of positions, and `owner` has their names."""
    from gpusketch.io.text.output import quoted, write_lines, write_text, writing, written_names

    is_csv = output.endswith(".csv")
    separator = "," if is_csv else "\t"
    names = written_names(owner, lambda name: quoted(name, "\t,"))
    columns = [names.take(column) for column in vertices] + list(values)
    clear_bar()
    with writing(output) as stream:
        write_text(stream, [("" if is_csv else "# ") + separator.join(titles)])
        write_lines(stream, columns[0], *(part for column in columns[1:] for part in (separator, column)))
