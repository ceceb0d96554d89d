// Updates go into the sketch. Ids are 32-bit, `stride` apart, so that 64-bit arrays are read in place.
// A null `code` means unweighted; a null `delta` means that every update is `sign`; and a null
// `level` means that the key's hash gives it. Every row that an update needs exists.
#include "hashing.cuh"

GS_KERNEL(scatter_cells, i64 count, const i32* u, const i32* v, i64 stride, const i32* code, const i64* delta,
          i64 sign, const i32* level, const u64* words, const i32* cell_place, u64* cells, u64* degrees) {
  const Layout layout = read_layout(words);
  GS_EACH(i, count) {
    i64 low = smaller(u[i * stride], v[i * stride]), high = larger(u[i * stride], v[i * stride]);
    if (low == high) continue;
    i64 weight_code = code ? code[i] : 0;
    u64 change = delta ? delta[i] * sign : sign, units = change * degree_units(layout, weight_code);
    GS_ADD(degrees + degree_offset(layout, low, weight_code), units);
    GS_ADD(degrees + degree_offset(layout, high, weight_code), units);
    if (!layout.levels) continue;
    u64 key = make_key(layout, low, high, weight_code);
    Placement placement = locate(layout, key);
    i64 own_level = level ? level[i] : level_of(layout, key, placement.level_hash);
    for (int end = 0; end < 2; ++end) {
      u64* table = cells + row_of(layout, cell_place, own_level, end ? high : low) * layout.cells;
      u64 word = (end ? 0 - change : change) * placement.word;
      GS_ADD(table + placement.first, word);
      GS_ADD(table + placement.second, word);
      GS_ADD(table + placement.third, word);
    }
  }
}

// With `raw`, `code` is the weight class and `delta` the counter value: recovery takes its findings out so.
GS_KERNEL(scatter_counters, i64 count, const i32* u, const i32* v, i64 stride, const i32* code, const i64* delta,
          i64 sign, i64 raw, const u64* words, const i32* counter_place, u64* counters) {
  const Layout layout = read_layout(words);
  GS_EACH_2D(i, count, word, (i64)BLOCK_WORDS) {
    i64 low = smaller(u[i * stride], v[i * stride]), high = larger(u[i * stride], v[i * stride]);
    if (low == high) continue;
    i64 weight_code = code ? code[i] : 0;
    u64 pair = make_key(layout, low, high, 0), hash = pair_hash(layout, pair);
    i64 plane = pair_depth(layout, pair, hash) + (raw ? weight_code : weight_class(layout, weight_code));
    u64 value = (u64)(delta ? delta[i] * sign : sign) * (raw ? 1 : counter_value(layout, weight_code));
    i64 at_low = row_of(layout, counter_place, plane, low), at_high = row_of(layout, counter_place, plane, high);
    for (i64 row = 0; row < layout.rows; ++row) {
      u64 signs = row_hash(hash, row), packed = value * packed_signs(signs, word);
      i64 block = block_of(layout, signs, row);
      GS_ADD(counters + block_offset(layout, at_low, block) + word, packed);
      GS_ADD(counters + block_offset(layout, at_high, block) + word, 0 - packed);
    }
  }
}

// out[target[i]] += factor[i] * rows[source[i]], modulo 2^64. A null `source` or `factor` means i, or 1.
GS_KERNEL(add_rows, i64 count, i64 width, const u64* rows, const i32* source, const i32* target, const i64* factor,
          u64* out) {
  GS_EACH_2D(i, count, column, width) {
    u64 value = rows[(source ? source[i] : i) * width + column] * (factor ? factor[i] : 1);
    if (value) GS_ADD(out + target[i] * width + column, value);
  }
}
