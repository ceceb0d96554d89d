// Updates as entries of the edge list: one word each, and a weight beside it if the sketch has weights.
// gpusketch/backends/reference/entries.py says the same in NumPy. Weights come as the bits of doubles, which order as
// the doubles do.
#include "hashing.cuh"

enum { DOUBLE_MANTISSA_BITS = 52, FAINT_BITS = 30 };

// The fields of core/layout.py's Coding, in its order.
struct Coding {
  i64 lightest, heaviest, unit, has_floor, level_bits, count_bits;
};

GS_INLINE Coding read_coding(const i64* w) { return Coding{w[0], w[1], w[2], w[3], w[4], w[5]}; }

struct Entry {
  i64 low, high, level, count;
};

GS_INLINE Entry read_entry(const Layout& layout, const Coding& coding, i64 word) {
  u64 pair = word >> (coding.count_bits + coding.level_bits);
  i64 level = low_bits(word >> coding.count_bits, coding.level_bits);
  i64 count = (i64)((u64)word << (64 - coding.count_bits)) >> (64 - coding.count_bits);
  return Entry{key_low(layout, pair), key_high(layout, pair), level, count};
}

GS_INLINE i64 weight_code(const Layout& layout, const Coding& coding, i64 weight) {
  i64 dropped = DOUBLE_MANTISSA_BITS - layout.mantissa_bits;
  i64 above_unit = smaller(larger(weight, coding.lightest), coding.heaviest) - coding.unit;
  return (above_unit + (1ll << (dropped - 1))) >> dropped;
}

// A weight below the floor, over the floor, to 52 binary places.
GS_INLINE u64 share_of_floor(const Coding& coding, i64 weight) {
  i64 octaves_below = (coding.unit >> DOUBLE_MANTISSA_BITS) - (weight >> DOUBLE_MANTISSA_BITS);
  return (1ull << DOUBLE_MANTISSA_BITS | low_bits(weight, DOUBLE_MANTISSA_BITS)) >> smaller(octaves_below, 63);
}

GS_INLINE i64 plane_of(const Layout& layout, const Entry& entry, i64 code) {
  u64 pair = make_key(layout, entry.low, entry.high, 0);
  return (layout.depth == 1 ? 0 : pair_depth(layout, pair, pair_hash(layout, pair))) + weight_class(layout, code);
}

// A loop or a weight of 0 gets a count of 0. An edge that the floor drops gets the level past the last.
GS_KERNEL(make_entries, i64 count, const i32* u, const i32* v, i64 stride, const i64* weight, const i64* delta,
          i64 sign, const u64* event, const u64* words, const i64* coding_words, i64* entries) {
  const Layout layout = read_layout(words);
  const Coding coding = read_coding(coding_words);
  GS_EACH(i, count) {
    i64 a = u[i * stride], b = v[i * stride], level = 0;
    i64 change = a == b || (weight && weight[i] <= 0) ? 0 : delta ? delta[i] * sign : sign;
    if (coding.level_bits) {
      i64 code = weight ? weight_code(layout, coding, weight[i]) : 0;
      u64 key = make_key(layout, a, b, code), hash = level_hash_of(layout, key);
      if (event) hash = mix(hash ^ mix(event[i] + GOLDEN));
      level = smaller(halvings(layout, key, hash) + (code >> layout.mantissa_bits), layout.levels - 1);
      if (coding.has_floor && change && weight[i] < coding.unit) {
        u64 rounded = weight[i] >> (DOUBLE_MANTISSA_BITS - layout.mantissa_bits);
        u64 coin = mix(hash + rounded * GOLDEN) >> (64 - DOUBLE_MANTISSA_BITS);
        if (coin >= share_of_floor(coding, weight[i])) level = layout.levels;
      }
    }
    entries[i] = (make_key(layout, a, b, 0) << coding.level_bits | level) << coding.count_bits |
                 low_bits(change, coding.count_bits);
  }
}

// Counts the entries below the floor. Those that it dropped then get a count of 0, and the others its weight.
GS_KERNEL(apply_floor, i64 count, const u64* words, const i64* coding_words, i64* entries, i64* weight, u64* degrees,
          u64* octaves) {
  const Layout layout = read_layout(words);
  const Coding coding = read_coding(coding_words);
  GS_EACH(i, count) {
    Entry entry = read_entry(layout, coding, entries[i]);
    if (!entry.count || weight[i] >= coding.unit) continue;
    bool kept = entry.level < layout.levels;
    u64 units = entry.count * ((share_of_floor(coding, weight[i]) >> (DOUBLE_MANTISSA_BITS - FAINT_BITS)) + 1);
    GS_ADD(degrees + 2 * entry.low, units);
    GS_ADD(degrees + 2 * entry.high, units);
    GS_ADD(degrees + 2 * entry.low + 1, kept * entry.count);
    GS_ADD(degrees + 2 * entry.high + 1, kept * entry.count);
    GS_ADD(octaves + (weight[i] >> DOUBLE_MANTISSA_BITS), entry.count);
    weight[i] = coding.unit;
    if (!kept) entries[i] = 0;
  }
}

GS_INLINE bool both_have_rows(const Layout& layout, const i32* place, i64 layers, i64 layer, const Entry& entry) {
  if (!place) return true;
  return layer < layers && (place[layer * layout.n + entry.low] | place[layer * layout.n + entry.high]) >= 0;
}

// An entry moves if both its ends have a row on its level, and on its plane of counters. A null `place` has all rows.
GS_KERNEL(route_entries, i64 count, const i64* entries, const i64* weight, const u64* words, const i64* coding_words,
          i64 levels, const i32* cell_place, i64 planes, const i32* counter_place, u8* moves, u8* stays) {
  const Layout layout = read_layout(words);
  const Coding coding = read_coding(coding_words);
  GS_EACH(i, count) {
    Entry entry = read_entry(layout, coding, entries[i]);
    i64 code = weight ? weight_code(layout, coding, weight[i]) : 0;
    bool fits = code >> layout.mantissa_bits < layout.octaves;
    if (layout.levels) fits &= both_have_rows(layout, cell_place, levels, entry.level, entry);
    if (layout.rows) fits &= both_have_rows(layout, counter_place, planes, plane_of(layout, entry, code), entry);
    moves[i] = fits & (entry.count != 0);
    stays[i] = !fits & (entry.count != 0);
  }
}

// How many entries each vertex has on each level and on each plane, less its deletions. A null `which` counts all.
GS_KERNEL(count_entries, i64 count, const i64* entries, const i64* weight, const u8* which, const u64* words,
          const i64* coding_words, i64 levels, i64 planes, u64* by_level, u64* by_plane) {
  const Layout layout = read_layout(words);
  const Coding coding = read_coding(coding_words);
  GS_EACH(i, count) {
    Entry entry = read_entry(layout, coding, entries[i]);
    i64 change = (which ? which[i] : 1) * ((entry.count > 0) - (entry.count < 0));
    i64 plane = plane_of(layout, entry, weight ? weight_code(layout, coding, weight[i]) : 0);
    if (entry.level < levels) {
      GS_ADD(by_level + entry.level * layout.n + entry.low, change);
      GS_ADD(by_level + entry.level * layout.n + entry.high, change);
    }
    if (plane < planes) {
      GS_ADD(by_plane + plane * layout.n + entry.low, change);
      GS_ADD(by_plane + plane * layout.n + entry.high, change);
    }
  }
}

// The entries numbered in `which`, or all if that is null, as the ingest kernels take them. `code` is null with `weight`.
GS_KERNEL(unpack_entries, i64 count, const i64* which, const i64* entries, const i64* weight, const u64* words,
          const i64* coding_words, i32* u, i32* v, i32* code, i64* delta, i32* level) {
  const Layout layout = read_layout(words);
  const Coding coding = read_coding(coding_words);
  GS_EACH(i, count) {
    i64 at = which ? which[i] : i;
    Entry entry = read_entry(layout, coding, entries[at]);
    u[i] = (i32)entry.low;
    v[i] = (i32)entry.high;
    delta[i] = entry.count;
    level[i] = (i32)entry.level;
    if (weight) code[i] = (i32)weight_code(layout, coding, weight[at]);
  }
}
