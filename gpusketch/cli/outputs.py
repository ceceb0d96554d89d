"""Checking an output before the long job, and writing an answer's table."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from gpusketch.cli.display import clear_bar
from gpusketch.core.errors import InputError

if TYPE_CHECKING:
    from gpusketch.io.tables import Columns


def check_output(output: str, inputs: Sequence[str | None], as_json: bool = False) -> None:
    """`inputs` has every file that the command reads, side tables too."""
    from gpusketch.io.files import files_of

    if output == "-":
        if as_json:
            raise InputError("--json and the result cannot share standard output; give -o FILE")
        return
    folder = os.path.dirname(os.path.realpath(output))
    if not os.path.isdir(folder) or os.path.isdir(output) or not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {output}: it must be a file in a folder that exists and can be written")
    if os.path.exists(output):
        files = (file for path in inputs if path for file in files_of(path))
        if any(os.path.exists(file) and os.path.samefile(file, output) for file in files):
            raise InputError(f"{output} is also an input, and would be lost; choose another name")


def check_table_output(output: str, inputs: Sequence[str | None], as_json: bool) -> None:
    from gpusketch.io.tables import table_writer

    check_output(output, inputs, as_json)
    table_writer(output)


def write_answer(output: str, columns: "Columns") -> None:
    from gpusketch.io.tables import write_table

    clear_bar()
    write_table(output, columns)
