// Adding to rows outside ingest: in merges, and in recovery's own copies.
#include "adjacency.cuh"

// Adds edges, times `sign`, to counters that have a row for each numbered vertex on each plane.
// With `raw`, a key's code is a class of weight and its multiplicity a counter's value: so recovery's findings come.
GS_KERNEL(scatter_counters, i64 count, const i64* keys, const i32* multiplicity, i64 sign, i64 raw, Numbering vertices,
          const u64* words, u64* counters) {
  const Layout layout = read_layout(words);
  const i64 width = layout.rows * layout.blocks * BLOCK_WORDS;
  GS_EACH_TEAM(i, count) {
    const i64 low = key_low(layout, keys[i]), high = key_high(layout, keys[i]);
    const i64 code = keys[i] >> 2 * layout.vertex_bits;
    const u64 pair = make_key(layout, low, high, 0), hash = pair_hash(layout, pair);
    const i64 plane = pair_depth(layout, pair, hash) + (raw ? code : weight_class(layout, code));
    const u64 value = (u64)(sign * multiplicity[i]) * (raw ? 1 : counter_value(layout, code));
    for (i64 row = 0; row < layout.rows; ++row) {
      const u64 signs = row_hash(hash, row);
      for (int end = 0; end < 2; ++end) {
        const i64 place = plane * vertices.count + vertices.number_of(end ? high : low);
        u64* block = counters + place * width + block_of(layout, signs, row) * BLOCK_WORDS;
        for (int word = team_member(); word < BLOCK_WORDS; word += GS_TEAM)
          GS_ADD(block + word, (end ? 0 - value : value) * packed_signs(signs, word));
      }
    }
  }
}

// out[target[i]] += factor[i] * rows[source[i]], modulo 2^64. A null `source` or `target` means i, and `factor` 1.
// A negative source is no row. Targets that are all `apart` need no atomic adds.
GS_KERNEL(add_rows, i64 count, i64 width, const u64* rows, const i32* source, const i32* target, const i64* factor,
          i64 apart, u64* out) {
  GS_EACH_TEAM(i, count) {
    if (source && source[i] < 0) continue;
    const u64* from = rows + (source ? source[i] : i) * width;
    u64* to = out + (target ? target[i] : i) * width;
    const u64 times = factor ? factor[i] : 1;
    if ((apart || GS_IS_ALONE) && !factor) {
      GS_SIMD
      for (i64 column = team_member(); column < width; column += GS_TEAM) to[column] += from[column];
    } else {
      for (i64 column = team_member(); column < width; column += GS_TEAM)
        if (from[column]) GS_ADD(to + column, times * from[column]);
    }
  }
}
