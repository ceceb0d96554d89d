// Making, routing and adding up the entries of the edge list. gpusketch/backends/reference/entries.py says the same.
#include "entries.cuh"

// A weight below the floor, over the floor, to 52 binary places.
GS_INLINE u64 share_of_floor(const Coding& coding, i64 weight) {
  i64 octaves_below = (coding.unit >> DOUBLE_MANTISSA_BITS) - (weight >> DOUBLE_MANTISSA_BITS);
  return (1ull << DOUBLE_MANTISSA_BITS | low_bits(weight, DOUBLE_MANTISSA_BITS)) >> smaller(octaves_below, 63);
}

GS_INLINE i64 plane_of(const Layout& layout, const Entry& entry, i64 code) {
  u64 pair = make_key(layout, entry.low, entry.high, 0);
  return (layout.depth == 1 ? 0 : pair_depth(layout, pair, pair_hash(layout, pair))) + weight_class(layout, code);
}

GS_KERNEL(weight_codes, i64 count, const i64* weight, const u64* words, const i64* coding_words, i32* codes) {
  const Layout layout = read_layout(words);
  const Coding coding = read_coding(coding_words);
  GS_EACH(i, count) codes[i] = (i32)weight_code(layout, coding, weight[i]);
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

// `has_row` has one more layer than `layers`, which is empty. A branch on the layer could not be predicted.
GS_INLINE bool both_have_rows(const Layout& layout, const u8* has_row, i64 layers, i64 layer, const Entry& entry) {
  const u8* own = has_row + smaller(layer, layers) * layout.n;
  return own[entry.low] & own[entry.high];
}

// An entry moves if both its ends have a row on its level, and on its plane of counters. A null mask has all rows.
GS_KERNEL(route_entries, i64 count, const i64* entries, const i64* weight, const u64* words, const i64* coding_words,
          i64 levels, const u8* has_cells, i64 planes, const u8* has_counters, u8* moves, u8* stays) {
  const Layout layout = read_layout(words);
  const Coding coding = read_coding(coding_words);
  GS_EACH(i, count) {
    Entry entry = read_entry(layout, coding, entries[i]);
    i64 code = weight ? weight_code(layout, coding, weight[i]) : 0;
    bool fits = code >> layout.mantissa_bits < layout.octaves;
    if (has_cells) fits &= both_have_rows(layout, has_cells, levels, entry.level, entry);
    if (has_counters) fits &= both_have_rows(layout, has_counters, planes, plane_of(layout, entry, code), entry);
    moves[i] = fits & (entry.count != 0);
    stays[i] = !fits & (entry.count != 0);
  }
}

// How many entries each vertex has on each level and on each plane, less its deletions.
GS_KERNEL(count_entries, i64 count, const i64* entries, const i64* weight, const u64* words, const i64* coding_words,
          i64 levels, i64 planes, u64* by_level, u64* by_plane) {
  const Layout layout = read_layout(words);
  const Coding coding = read_coding(coding_words);
  GS_EACH(i, count) {
    Entry entry = read_entry(layout, coding, entries[i]);
    i64 change = (entry.count > 0) - (entry.count < 0);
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

GS_INLINE bool is_same_edge(const Coding& coding, const i64* entries, const i64* weight, i64 a, i64 b) {
  return !((entries[a] ^ entries[b]) >> coding.count_bits) && (!weight || weight[a] == weight[b]);
}

// Neighbours that differ only in their counts are added up, in as few of their places as hold the total.
GS_KERNEL(add_repeats, i64 count, const i64* entries, const i64* weight, const u64* words, const i64* coding_words,
          i64* totals, u8* is_present) {
  const Layout layout = read_layout(words);
  const Coding coding = read_coding(coding_words);
  const i64 most = (1ll << (coding.count_bits - 1)) - 1;
  GS_EACH(first, count) {
    if (first && is_same_edge(coding, entries, weight, first - 1, first)) continue;
    i64 left = read_entry(layout, coding, entries[first]).count, end = first + 1;
    for (; end < count && is_same_edge(coding, entries, weight, first, end); ++end)
      left += read_entry(layout, coding, entries[end]).count;
    for (i64 i = first; i < end; ++i) {
      i64 own = smaller(larger(left, -most), most);
      totals[i] = entries[i] >> coding.count_bits << coding.count_bits | low_bits(own, coding.count_bits);
      is_present[i] = own != 0;
      left -= own;
    }
  }
}

// The entries as the ingest kernels take them. `code` is null with `weight`.
GS_KERNEL(unpack_entries, i64 count, const i64* entries, const i64* weight, const u64* words, const i64* coding_words,
          i32* u, i32* v, i32* code, i64* delta, i32* level) {
  const Layout layout = read_layout(words);
  const Coding coding = read_coding(coding_words);
  GS_EACH(i, count) {
    Entry entry = read_entry(layout, coding, entries[i]);
    u[i] = (i32)entry.low;
    v[i] = (i32)entry.high;
    delta[i] = entry.count;
    level[i] = (i32)entry.level;
    if (weight) code[i] = (i32)weight_code(layout, coding, weight[i]);
  }
}
