// How a sketch holds an update: first as an entry of its inbox, and then as an end at each of its two vertices.
// Ends and the index of rows are part of the saved format. gpusketch/core/coding.py says the same in NumPy.
#ifndef GS_ENDS_CUH
#define GS_ENDS_CUH
#include "hashing.cuh"

enum { DOUBLE_MANTISSA_BITS = 52, FAINT_BITS = 30, MAX_SHARDS = 1024 };

// The fields of core/coding.py's Coding, in its order. Weights come as the bits of doubles, which order as they do.
struct Coding {
  i64 lightest, heaviest, unit, has_floor, vertex_bits, code_bits, halving_bits, count_bits, shard_bits;

  GS_INLINE i64 edge_bits() const { return vertex_bits + code_bits + halving_bits; }
  GS_INLINE i64 end_bits() const { return edge_bits() + count_bits; }
  GS_INLINE bool is_wide() const { return end_bits() > 32; }
  GS_INLINE i64 raised_to_floor(i64 weight) const { return larger(weight, has_floor * unit); }
  GS_INLINE i64 max_count() const { return (1ll << (count_bits - 1)) - 1; }
};

GS_INLINE Coding read_coding(const i64* w) { return Coding{w[0], w[1], w[2], w[3], w[4], w[5], w[6], w[7], w[8]}; }

GS_INLINE i64 weight_code(const Layout& layout, const Coding& coding, i64 weight) {
  i64 dropped = DOUBLE_MANTISSA_BITS - layout.mantissa_bits;
  u64 above_unit = smaller(larger(weight, coding.lightest), coding.heaviest) - coding.unit;
  return (above_unit + (1ull << (dropped - 1))) >> dropped;
}

// An entry is, from the high bits: the two vertices, an event's halvings, and these flags. Its weight is beside it.
// One that the floor has dropped keeps all but IS_EDGE.
enum { IS_EDGE = 1, IS_DELETION = 2, FLAG_BITS = 2 };

GS_INLINE i64 sign_of_entry(u64 word) { return 1 - (i64)(word & IS_DELETION); }

struct Entry {
  i64 u, v, halvings, change;
};

GS_INLINE Entry read_entry(const Coding& coding, u64 word) {
  const u64 pair = word >> (FLAG_BITS + coding.halving_bits);
  const i64 halvings = low_bits(word >> FLAG_BITS, coding.halving_bits);
  const i64 change = word & IS_EDGE ? sign_of_entry(word) : 0;
  return Entry{(i64)(pair >> coding.vertex_bits), (i64)low_bits(pair, coding.vertex_bits), halvings, change};
}

// An end is, from the high bits: the other vertex, the weight's code, an event's halvings, and a signed count.
// All but the count is its *edge*. An end with a count of 0 is none.
struct End {
  i64 other, code, halvings, count;
};

GS_INLINE u64 edge_of(const Coding& coding, i64 other, i64 code, i64 halvings) {
  return ((u64)other << coding.code_bits | code) << coding.halving_bits | halvings;
}

GS_INLINE u64 with_count(const Coding& coding, u64 edge, i64 count) {
  return edge << coding.count_bits | low_bits(count, coding.count_bits);
}

GS_INLINE i64 count_of(const Coding& coding, u64 word) {
  const i64 sign_bit = coding.max_count() + 1;
  return (i64)(low_bits(word, coding.count_bits) ^ sign_bit) - sign_bit;
}

GS_INLINE End read_end(const Coding& coding, u64 word) {
  const u64 edge = word >> coding.count_bits, weighted = edge >> coding.halving_bits;
  return End{(i64)(weighted >> coding.code_bits), (i64)low_bits(weighted, coding.code_bits),
             (i64)low_bits(edge, coding.halving_bits), count_of(coding, word)};
}

// Lists come as halves of words, since an end has one half or two.
GS_INLINE u64 end_at(const Coding& coding, const u32* ends, i64 i) {
  return coding.is_wide() ? ((const u64*)ends)[i] : ends[i];
}

// A total that is too large for one end fills as many as it needs, from the first.
GS_INLINE i64 share_of_total(const Coding& coding, i64 total, i64 rank) {
  const i64 size = larger(total, -total), most = coding.max_count();
  const i64 own = smaller(larger(size - rank * most, 0), most);
  return total < 0 ? -own : own;
}

// `level_hash` is that of the end's key.
GS_INLINE i64 level_of_end(const Layout& layout, const End& end, u64 key, u64 level_hash) {
  const i64 survived = layout.events ? end.halvings : halvings(layout, key, level_hash);
  return smaller(survived + (end.code >> layout.mantissa_bits), layout.levels - 1);
}

GS_INLINE i64 plane_of_end(const Layout& layout, const End& end, u64 key) {
  const u64 pair = low_bits(key, 2 * layout.vertex_bits);
  return (layout.depth == 1 ? 0 : pair_depth(layout, pair, pair_hash(layout, pair))) + weight_class(layout, end.code);
}

// A vertex may have a row on each *layer*: first its degrees, then each plane of counters, then each level of cells.
// An item of the index is, from the high bits: a vertex, a layer, and that row's place in the pool of its kind.
enum { LAYER_BITS = 11, PLACE_BITS = 28, MAX_LAYERS = 1 << LAYER_BITS, DEGREE_LAYER = 0 };
enum { NO_LAYER = MAX_LAYERS - 1 };  // which no vertex has a row on
enum { DEGREES, COUNTERS, CELLS };   // the kinds

GS_INLINE i64 vertex_of_row(i64 item) { return item >> (LAYER_BITS + PLACE_BITS); }
GS_INLINE i64 layer_of_row(i64 item) { return low_bits(item >> PLACE_BITS, LAYER_BITS); }
GS_INLINE i64 row_item(i64 vertex, i64 layer) { return (vertex << LAYER_BITS | layer) << PLACE_BITS; }

// The two layers that an end needs a row on. Where the sketch has no such kind, the degrees' layer stands in.
struct Needs {
  i64 counters, cells;
};

struct Rows {
  i64 count;  // in the index. A negative one means that every row exists, in order of layer and then of vertex
  const i64* index;
  u64 *degrees, *counters, *cells;
  i64 n, planes, levels, bands, counter_words, cell_words;

  GS_INLINE bool is_full() const { return count < 0; }
  GS_INLINE i64 layers() const { return 1 + planes + levels; }
  GS_INLINE i64 kind(i64 layer) const { return layer > planes ? CELLS : layer > 0 ? COUNTERS : DEGREES; }
  GS_INLINE i64 width(i64 layer) const { return layer > planes ? cell_words : layer > 0 ? counter_words : bands; }

  // A vertex's rows have the *slots* from its first one to the next vertex's, in order of layer.
  GS_INLINE i64 first_slot(i64 vertex) const {
    if (is_full()) return vertex * layers();
    return vertex == n ? count : lower_bound(index, 0, count, row_item(vertex, 0));
  }
  GS_INLINE i64 layer_in(i64 slot, i64 vertex) const {
    return is_full() ? slot - vertex * layers() : layer_of_row(index[slot]);
  }
  GS_INLINE u64* row_in(i64 slot, i64 vertex) const {
    const i64 layer = layer_in(slot, vertex), among_kind = layer > planes ? layer - planes - 1 : larger(layer - 1, 0);
    const i64 place = is_full() ? among_kind * n + vertex : low_bits(index[slot], PLACE_BITS);
    return (layer > planes ? cells : layer > 0 ? counters : degrees) + place * width(layer);
  }

  // The vertex's first slot from this layer up, which is among the slots `first` to `stop`.
  GS_INLINE i64 slot_from(i64 vertex, i64 layer, i64 first, i64 stop) const {
    return is_full() ? vertex * layers() + layer : lower_bound(index, first, stop, row_item(vertex, layer));
  }

  // The same for just this layer, or -1.
  GS_INLINE i64 slot_of(i64 vertex, i64 layer, i64 first, i64 stop) const {
    const i64 slot = slot_from(vertex, layer, first, stop);
    if (is_full()) return layer == NO_LAYER ? -1 : slot;
    return slot < stop && index[slot] >> PLACE_BITS == row_item(vertex, layer) >> PLACE_BITS ? slot : -1;
  }

  // An end may be heavier than the layout's octaves. It then stays listed.
  GS_INLINE Needs needs(const Layout& layout, const End& end, u64 key, u64 level_hash) const {
    if (end.code >> layout.mantissa_bits >= layout.octaves) return Needs{NO_LAYER, NO_LAYER};
    return Needs{planes ? 1 + plane_of_end(layout, end, key) : DEGREE_LAYER,
                 levels ? 1 + planes + level_of_end(layout, end, key, level_hash) : DEGREE_LAYER};
  }
};

GS_INLINE Rows rows_of(const Layout& layout, i64 count, const i64* index, u64* degrees, u64* counters, u64* cells) {
  const i64 classes = layout.octaves ? weight_class(layout, (layout.octaves - 1) << layout.mantissa_bits) + 1 : 0;
  const i64 planes = layout.rows ? layout.depth - 1 + classes : 0;
  const i64 bands = (layout.octaves + BAND_OCTAVES - 1) / BAND_OCTAVES;
  const i64 counter_words = layout.rows * layout.blocks * BLOCK_WORDS;
  return Rows{count,  index,         degrees, counters,      cells,       layout.n,
              planes, layout.levels, bands,   counter_words, layout.cells};
}

// When a vertex gets a row: core/coding.py's Demand.
struct Demand {
  i64 plane_ends, level_ends, max_copies;

  // A level has half of a list at best, so a list of up to twice its size is not looked at. Cells are of no use before
  // counters.
  GS_INLINE bool is_too_short(const Rows& rows, i64 size, bool has_rows) const {
    const bool needs_plane = rows.planes && (!has_rows || !rows.levels);
    return size <= (needs_plane ? plane_ends : rows.planes ? smaller(plane_ends, 2 * level_ends) : 2 * level_ends);
  }
};

// A row that is asked for is, from the high bits: its kind, its vertex and its layer.
enum { KIND_SHIFT = 40 };
GS_INLINE i64 wanted_row(const Rows& rows, i64 vertex, i64 layer) {
  return rows.kind(layer) << KIND_SHIFT | vertex << LAYER_BITS | layer;
}

#endif
