"""Telling a file's format, and reading it in chunks whose weights have been checked."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from gpusketch.core.arrays import Floats
from gpusketch.core.messages import option
from gpusketch.core.storage import looks_saved
from gpusketch.io.formats import FORMATS, GRAPH_FORMATS, HYPERGRAPH_FORMATS, Format, listed
from gpusketch.io.formats.chunks import Chunk, HyperedgeChunk, check_file_weights
from gpusketch.io.formats.graph import generated, npy
from gpusketch.io.inputs import Input, is_generated, suffix_of
from gpusketch.io.names import name_hashes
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


def _graph_format(file: Input) -> Format:
    asked = FORMATS.get(file.options.format or "")
    if asked in HYPERGRAPH_FORMATS:
        raise file.error(f"{option('format', file.options.format)} is a hypergraph's, and this takes a graph")
    if asked and not npy.recognises(file):  # for an array, "table" and "edges" say what it holds
        return asked
    if looks_saved(file.head):
        raise file.error(
            "it is a saved summary, not a graph; give it alone, or with other summaries, to sparsify or merge"
        )
    found = _first_that("recognises", GRAPH_FORMATS, file) or named_format(GRAPH_FORMATS, file.name)
    if not found and not file.options.columns and not is_own_output(file):
        found = _first_that("resembles", GRAPH_FORMATS, file)
    return found or FORMATS["edges"]


def _matrix_weights(file: Input, chunk: Chunk, weight: Floats) -> Floats:
    """The diagonal plays no part, whatever its sign."""
    diagonal = name_hashes(chunk.source) == name_hashes(chunk.target)
    weight = np.where(diagonal, np.abs(weight), weight)
    if file.options.negative == "refuse" and (weight < 0).any() and not (weight[~diagonal] > 0).any():
        problem = "the entries off the diagonal are negative: it looks like a Laplacian, not an adjacency matrix"
        raise chunk.blame(int((weight < 0).argmax()), f"{problem}; {option('negative', 'abs')} reads its graph")
    return weight


def read_chunks(file: Input) -> Iterator[Chunk]:
    if is_generated(file.part.path):
        yield from generated.read(file)
        return
    found = _graph_format(file)
    if file.part.index and not found.splittable:  # the first part's worker reads it all
        return
    for chunk in found.module.read(file):
        weight = chunk.weight
        if weight is not None:
            if chunk.is_matrix and (weight < 0).any():
                weight = _matrix_weights(file, chunk, weight)
            chunk = replace(chunk, weight=check_file_weights(file, weight, chunk.blame))
        yield chunk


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
    return found.module.read(file)


def is_hypergraph_file(path: str, asked: str | None) -> bool:
    return (FORMATS.get(asked) if asked else named_format(HYPERGRAPH_FORMATS, path)) in HYPERGRAPH_FORMATS
