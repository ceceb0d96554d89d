"""What the text formats share whose first row declares their size."""

import itertools
import json
import re
from collections.abc import Collection, Iterator
from typing import IO

import numpy as np

from gpusketch.core.errors import InputError
from gpusketch.core.messages import option, shown
from gpusketch.core.names import Named
from gpusketch.io.arrow import pa
from gpusketch.io.columns.column import INTEGER
from gpusketch.io.inputs import Input
from gpusketch.io.options import MAX_DECLARED_VERTICES, MAX_VERTICES_OF_A_SHORT_FILE
from gpusketch.io.text.fields import Names, blame_file, parse_names
from gpusketch.io.text.output import write_text
from gpusketch.io.text.rows import Rows, Splitter

# Comments that keep the vertices' names in formats that number them from 1.
FIRST_VERTEX = "%gpusketch first vertex "
VERTEX = "%gpusketch vertex "
UNLIMITED = 2**62


def declared_count(file: Input, text: str | int, what: str, line: int | None = None, most: int | None = None) -> int:
    most = most or MAX_DECLARED_VERTICES
    if not INTEGER.match(str(text)) or int(text) < 0:
        raise file.error(f"the number of {what} is {shown(text)}, not a whole number; check {option('format')}", line)
    if int(text) > most:
        raise file.error(f"it declares {int(text):,} {what}, past the limit of {most:,}; mend the count", line)
    if what == "vertices" and file.head_is_whole and int(text) > MAX_VERTICES_OF_A_SHORT_FILE:
        limit = f"the limit of {MAX_VERTICES_OF_A_SHORT_FILE:,} for a file of {len(file.head):,} bytes"
        raise file.error(f"it declares {int(text):,} vertices, past {limit}; mend the count, or fetch it again", line)
    return int(text)


def check_found(file: Input, what: str, declared: int, found: int) -> None:
    if found != declared:
        cause = "the file seems cut short" if found < declared else f"mend the count, or check {option('format')}"
        raise file.error(f"{declared} {what} declared, {found} found; {cause}")


class Body:
    """A file's first row, `header`, and the rows after it."""

    def __init__(self, file: Input, splitter: Splitter, widths: Collection[int], shape: str) -> None:
        self._file = file
        self._comments: list[str] = []
        self.header: list[str] = []
        self.line = 1
        blocks = file.blocks()
        for block in blocks:
            self._comments += [comment.decode() for comment in re.findall(rb"(?m)^%gpusketch .*", block.data)]
            rows = splitter.split(block)
            filled = np.flatnonzero(rows.widths)
            if len(filled):
                self.header = rows.row(filled[0])
                self.line = int(rows.lines[filled[0]])
                break
        if len(self.header) not in widths:
            raise self.error(f"the first row must be `{shape}`; check {option('format')}")
        self._rest = itertools.chain([rows.after(self.line)], map(splitter.split, blocks))

    def __iter__(self) -> Iterator[Rows]:
        return (rows for rows in self._rest if len(rows))

    def error(self, problem: str) -> InputError:
        return self._file.error(problem, self.line)

    def vertices(self, index: int) -> int:
        return declared_count(self._file, self.header[index], "vertices", self.line)

    def count(self, index: int, what: str, most: int = UNLIMITED) -> int:
        return declared_count(self._file, self.header[index], what, self.line, most)

    def names(self, n: int) -> Names:
        """The name of each of the vertices 1 .. n."""
        comments = self._comments
        try:
            if len(comments) == n and all(comment.startswith(VERTEX) for comment in comments):
                names = [str(json.loads(comment.removeprefix(VERTEX))) for comment in comments]
                return parse_names(self._file, pa.array(names, pa.string()), blame_file(self._file))
            first = int(comments[0].removeprefix(FIRST_VERTEX)) if comments else 1
            return np.arange(first, first + n, dtype=np.int64)
        except (ValueError, OverflowError, RecursionError) as error:
            raise self._file.error("its `%gpusketch` comments do not name its vertices; remove them") from error


def write_name_comments(stream: IO[bytes], owner: Named) -> None:
    """What `Body.names` reads."""
    names = np.arange(min(owner.n, 1)) if owner.names is None else owner.names
    if names.dtype == object or (np.diff(names) != 1).any():
        write_text(stream, (VERTEX + json.dumps(str(name)) for name in names.tolist()))
    elif len(names) and names[0] != 1:
        write_text(stream, [f"{FIRST_VERTEX}{names[0]}"])
