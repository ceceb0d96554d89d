"""The lists and rows of format versions 1 and 2, as the arrays of today's. The work is done on the host.

Those listed an edge once, and only if one of its ends lacked a row for it. Here it becomes an end at both vertices,
and the next fold moves each into its rows if it can.
"""

from typing import NamedTuple

import numpy as np

from gpusketch.backends.ingest.forms import Coder, Lists
from gpusketch.backends.ingest.twin import ends_of, lists_of
from gpusketch.backends.reference.entries import weight_codes
from gpusketch.core.arrays import Floats, Ints, slices
from gpusketch.core.coding import DEGREE_LAYER, LAYER_BITS, PLACE_BITS, Kind
from gpusketch.core.hashing import low_bits
from gpusketch.core.layout import MAX_KEY_BITS, Layout
from gpusketch.core.storage import State
from gpusketch.linear.state.rows import layers_of

# An entry of version 2 is, from the high bits: lower vertex, higher vertex, level and a signed count.
ENTRY_BITS = 63
MAX_COUNT_BITS = 32
EDGES_AT_ONCE = 2**20


class CountedEdges(NamedTuple):
    u: Ints
    v: Ints
    copies: Ints
    weight: Floats | None
    level: Ints


def buffered_edges(contents: State) -> CountedEdges:
    """Version 1 held runs of pairs (lower << 32 | higher), with their counts and weights."""
    runs = contents["runs"]
    pair, times = (np.concatenate([run[name] for run in runs]).astype(np.int64) for name in ("pair", "times"))
    weight = None if runs[0]["weight"] is None else np.concatenate([run["weight"] for run in runs])
    return CountedEdges(pair >> 32, low_bits(pair, 32), times, weight, np.zeros_like(pair))


def listed_edges(coder: Coder, saved: State) -> CountedEdges:
    """Version 2 held two runs of entries."""
    layout = coder.layout
    runs = (saved["settled"], saved["pending"])
    word = np.concatenate([run["word"] for run in runs])
    weight = None if runs[0]["weight"] is None else np.concatenate([run["weight"] for run in runs])
    level_bits = layout.levels.bit_length() if layout.key_bits <= MAX_KEY_BITS or coder.coding.has_floor else 0
    count_bits = min(ENTRY_BITS - 2 * layout.vertex_bits - level_bits, MAX_COUNT_BITS)
    pair = word >> (level_bits + count_bits)
    copies = (word << (64 - count_bits)) >> (64 - count_bits)
    level = low_bits(word >> count_bits, level_bits)
    return CountedEdges(pair >> layout.vertex_bits, low_bits(pair, layout.vertex_bits), copies, weight, level)


def by_digit(edges: CountedEdges, n: int, digits: int) -> CountedEdges:
    """Version 1 buffered whole weights before it spread their binary digits."""
    assert edges.weight is not None
    which, digit = np.nonzero((edges.weight.astype(np.int64)[:, None] >> np.arange(digits)) & 1)
    u, v = (end[which] + digit * n for end in (edges.u, edges.v))
    return CountedEdges(u, v, edges.copies[which], None, edges.level[which])


def as_lists(coder: Coder, edges: CountedEdges) -> list[Lists]:
    """Several, which overlap."""
    coding = coder.coding
    parts = []
    for part in slices(len(edges.u), EDGES_AT_ONCE):
        weight = None if edges.weight is None or not coder.layout.weighted else edges.weight[part]
        halvings = edges.level[part] * (coding.halving_bits > 0)
        if weight is not None and coding.halving_bits:
            octave = weight_codes(coder.layout, coding, weight.view(np.int64)) >> coder.layout.mantissa_bits
            halvings = np.maximum(halvings - octave, 0)
        ends = ends_of(coder, edges.u[part], edges.v[part], halvings, np.zeros_like(halvings), weight)
        parts.append(lists_of(coding, coder.shards, ends, np.tile(edges.copies[part], 2)))
    return [lists for lists in parts if len(lists)]


def indexed_rows(layout: Layout, saved: State) -> State:
    """Version 2 had a mask of the rows by layer and vertex, and degrees for every vertex up to its heaviest band."""
    items = []
    for kind, mask in ((Kind.COUNTERS, saved["has_counters"]), (Kind.CELLS, saved["has_cells"])):
        layer, vertex = np.nonzero(mask)
        names = (vertex << LAYER_BITS) | (layers_of(layout, kind).start + layer)
        items.append((names << PLACE_BITS) | np.arange(len(names)))
    owners = np.flatnonzero(saved["has_counters"].any(axis=0) | saved["has_cells"].any(axis=0))
    items.append((((owners << LAYER_BITS) | DEGREE_LAYER) << PLACE_BITS) | np.arange(len(owners)))
    degrees = np.zeros((len(owners), layout.bands), np.uint64)
    degrees[:, : saved["degrees"].shape[1]] = saved["degrees"][owners]
    index = np.sort(np.concatenate(items))
    return {"index": index, "degrees": degrees, "counters": saved["counters"], "cells": saved["cells"]}
