"""Answers with a row for each vertex or pair, as tab-separated text under the input's own names."""

from typing import Any

from gpusketch.cli.display import clear_bar


def write_table(output: str, owner: Any, titles: list[str], vertices: list[Any], values: list[Any]) -> None:
    """`vertices` are columns of positions, and `owner` has their names."""
    from gpusketch.io.writers import label_array, quoted, write_lines, writing

    labels, separator = label_array(owner, lambda name: quoted(name, "\t,")), "," if output.endswith(".csv") else "\t"
    columns = [*(labels.take(column) for column in vertices), *values]
    clear_bar()
    with writing(output) as file:
        file.write(("# " * (separator == "\t") + separator.join(titles) + "\n").encode())
        write_lines(file, *[part for column in columns for part in (separator, column)][1:])
