"""NetworkX's default edge list: two names and a Python dictionary. It is parsed, and never evaluated."""

import ast
import re
import warnings
from collections.abc import Iterator

import numpy as np

from gpusketch.core.messages import option
from gpusketch.io.arrow import pa
from gpusketch.io.formats.attributes import Attributes, attribute_columns, attribute_weights, weight_title
from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.inputs import Input
from gpusketch.io.text.fields import blame_lines, parse_names

MAX_DICTIONARY_LENGTH = 2**16  # Python's parser is not made for more

_NAME = r"(\([^(){}]*+\)|[^\s{]++)"  # NetworkX's grids name their vertices (0, 1)
_SPACED_ROW = re.compile(rf"\s*+{_NAME} ++{_NAME} ++(\{{.*\}})\s*")
_CUT_ROWS = [re.compile(rf"([^{mark}{{]++){mark}([^{mark}{{]++){mark}(\{{.*\}})\s*") for mark in "\t,;"]
_ONE_NUMBER = re.compile(r"\{'(\w+)': (-?[\d.]+(?:e[+-]?\d+)?)\}")  # the usual case, which needs no parser


def _row(line: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.fullmatch(line) for pattern in (_SPACED_ROW, *_CUT_ROWS))), None)


def _is_row(file: Input, line: str) -> bool:
    return bool(line.strip()) and line.lstrip()[0] not in file.options.comments


def resembles(file: Input) -> bool:
    row = _row(next((line for line in file.head_text.split("\n") if _is_row(file, line)), ""))
    return row is not None and _attributes(row[3]) is not None


def _value(node: ast.expr) -> object:
    """A number's text, also inside `np.float64(...)`. Anything else is only described."""
    if isinstance(node, ast.Call) and len(node.args) == 1 and re.match(r"(np|numpy)\.\w+$", ast.unparse(node.func)):
        node = node.args[0]
    return node.value if isinstance(node, ast.Constant) else ast.unparse(node)


def _attributes(text: str) -> Attributes | None:
    if text == "{}":
        return {}
    if simple := _ONE_NUMBER.fullmatch(text):
        return {simple[1]: simple[2]}
    if len(text) > MAX_DICTIONARY_LENGTH:
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text, mode="eval").body
        if not isinstance(tree, ast.Dict):
            return None
        return {str(_value(key)): _value(value) for key, value in zip(tree.keys, tree.values, strict=True) if key}
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


def read(file: Input) -> Iterator[Chunk]:
    title = None
    for block in file.blocks():
        edges = []
        for number, line in enumerate(block.data.decode().split("\n"), block.first_line):
            if not _is_row(file, line):
                continue
            row = _row(line)
            attributes = row and _attributes(row[3])
            if row is None or attributes is None:
                problem = "a row must be two names and a dictionary, such as `a b {'weight': 2}`"
                raise file.error(f"{problem}; mend it, or check {option('format')}", number)
            edges.append((row[1].strip(), row[2].strip(), attributes, number))
        if edges:
            sources, targets, listed, lines = zip(*edges, strict=True)
            title = title or weight_title(file, attribute_columns(listed))
            blame = blame_lines(file, np.array(lines))
            u, v = (parse_names(file, pa.array(names), blame) for names in (sources, targets))
            yield Chunk(u, v, blame, attribute_weights(file, listed, title, blame))
