"""Telling a file's format, and reading it in chunks whose weights have been checked."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from gpusketch.core.arrays import Floats
from gpusketch.core.errors import InputError
from gpusketch.core.messages import Code, option
from gpusketch.core.storage import looks_saved
from gpusketch.io.columns import ReadNote
from gpusketch.io.formats import FORMATS, GRAPH_FORMATS, HYPERGRAPH_FORMATS, Format, listed
from gpusketch.io.formats.chunks import Chunk, HyperedgeChunk, check_file_weights
from gpusketch.io.formats.graph import generated, npy, zeppelin
from gpusketch.io.formats.unread import refuse_unread_binary, refuse_unread_text
from gpusketch.io.inputs import Input
from gpusketch.io.names import name_hashes
from gpusketch.io.paths import is_generated, suffix_of
from gpusketch.io.text.dialect import is_own_output


def _first_that(question: str, formats: Iterable[Format], file: Input) -> Format | None:
    for entry in formats:
        answer = getattr(entry.module, question, None)
        if answer and answer(file):
            return entry
    return None


def named_format(formats: Sequence[Format], path: str, writing: bool = False) -> Format | None:
    """The format that a file's name says, if any."""
    suffix = suffix_of(path)
    for entry in formats:
        if suffix in entry.suffixes:
            return entry
    for entry in formats:
        if (entry.in_name and re.search(entry.in_name, path)) or (writing and suffix in entry.written_as):
            return entry
    return None


def graph_format(file: Input, by_likeness: bool = True) -> Format:
    """A folder's part is too short to be judged `by_likeness`."""
    asked = FORMATS.get(file.options.format or "")
    if asked in HYPERGRAPH_FORMATS:
        raise file.error(f"{option('format', file.options.format)} is a hypergraph's, and this takes a graph")
    if asked and not npy.recognises(file):  # for an array, "table" and "edges" say what it holds
        return asked
    if looks_saved(file.head):
        raise file.error(
            "it is a saved summary, not a graph; give it alone, or with other summaries, to sparsify or merge"
        )
    if not zeppelin.recognises(file):  # whose first bytes may be anything
        refuse_unread_binary(file)
    found = _first_that("recognises", GRAPH_FORMATS, file) or named_format(GRAPH_FORMATS, file.name)
    if found:
        return found
    refuse_unread_text(file)
    if not file.options.columns and not is_own_output(file):
        found = _first_that("resembles", GRAPH_FORMATS if by_likeness else [FORMATS["networkx"]], file)
    return found or FORMATS["edges"]


def _matrix_weights(file: Input, chunk: Chunk, weight: Floats) -> Floats:
    """The diagonal plays no part, whatever it holds."""
    diagonal = name_hashes(chunk.source) == name_hashes(chunk.target)
    weight = np.where(diagonal, weight != 0, weight)
    if file.options.negative == "refuse" and (weight < 0).any() and not (weight[~diagonal] > 0).any():
        problem = "the entries off the diagonal are negative: it looks like a Laplacian, not an adjacency matrix"
        raise chunk.blame(int((weight < 0).argmax()), f"{problem}; {option('negative', 'abs')} reads its graph")
    return weight


def _takes_no_weight(file: Input, found: Format) -> InputError:
    return file.error(f"the {found.name} format has no columns or attributes; leave out {option('weight')}")


def _check_options(file: Input, found: Format) -> None:
    """Once the reader has said whether the file has columns."""
    if file.options.weight and not file.roles and not file.form:
        raise _takes_no_weight(file, found)
    if file.options.columns and not (file.roles and "source" in file.roles.roles):
        file.note(Code.UNUSED_OPTION, f"{option('columns')} has no effect on the {found.name} format")


def read_chunks(file: Input) -> Iterator[Chunk]:
    if is_generated(file.part.path):
        yield from generated.read(file)
        return
    found = graph_format(file, by_likeness=not file.part.folder)
    if file.part.index and not found.splittable:  # the first part's worker reads it all
        return
    is_checked = False
    for chunk in found.module.read(file):
        if len(chunk.source) and not is_checked:
            _check_options(file, found)
            is_checked = True
        weight = chunk.weight
        if weight is not None:
            if chunk.is_matrix and len(weight) and not 0 <= weight.min() <= weight.max() < np.inf:
                weight = _matrix_weights(file, chunk, weight)
            chunk = replace(chunk, weight=check_file_weights(file, weight, chunk.blame))
        yield chunk
    if is_checked or not file.part.index:
        roles = file.roles
        file.notes[:0] = [ReadNote.of(file.form or found.name, roles), *(roles.notes if roles else ())]


def read_hyperedge_chunks(file: Input) -> Iterator[HyperedgeChunk]:
    found = (
        FORMATS.get(file.options.format or "")
        or named_format(HYPERGRAPH_FORMATS, file.name)
        or _first_that("recognises", HYPERGRAPH_FORMATS, file)
        or FORMATS["hyperedges"]
    )
    if found not in HYPERGRAPH_FORMATS:
        raise file.error(
            f"{option('format', found.name)} is a graph's; a hypergraph's is one of {listed(HYPERGRAPH_FORMATS)}"
        )
    if file.options.weight:
        raise _takes_no_weight(file, found)
    file.notes.append(ReadNote.of(found.name, None))
    return found.module.read(file)


def is_hypergraph_file(path: str, asked: str | None) -> bool:
    return (FORMATS.get(asked) if asked else named_format(HYPERGRAPH_FORMATS, path)) in HYPERGRAPH_FORMATS
