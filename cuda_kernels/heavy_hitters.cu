// The heavy-hitter test of one tile of candidate pairs, in one plane of the sketch.
// gpusketch/backends/reference/heavy_hitters.py has the algebra.
#include "hashing.cuh"

constexpr float FIRST_ROW_CORRELATION = 0.1f;  // squared; pairs below it skip the other rows
constexpr float MIN_VALUE = 0.5f;              // a smaller one would round to no edge

// `potentials` is K^+ times the plane's counters, a row for each vertex. For an edge, the difference of its two
// rows follows the pair's own signs; for any other pair those signs are independent of it. A pair is a hit when
// the squared correlation reaches `threshold`, and `values` then gets its counter value.
// `found` may pass `capacity`; the lists do not.
GS_KERNEL(test_pairs, i64 left_count, const i32* left, i64 right_count, const i32* right, i64 diagonal,
          const double* resistance, double least_resistance, const float* potentials, i64 plane, i64 classes,
          double threshold, const u64* words, i64 capacity, u64* found, i64* keys, double* values) {
  const Layout layout = read_layout(words);
  const i64 width = layout.rows * layout.blocks * BLOCK_LANES;
  GS_EACH_2D(i, left_count, j, right_count) {
    double pair_resistance = resistance[i * right_count + j];
    if ((diagonal && j <= i) || !(pair_resistance >= least_resistance)) continue;
    i64 low = smaller(left[i], right[j]), high = larger(left[i], right[j]);
    u64 pair = make_key(layout, low, high, 0), hash = pair_hash(layout, pair);
    i64 pair_class = plane - pair_depth(layout, pair, hash);
    if (pair_class < 0 || pair_class >= classes) continue;
    float along = 0, energy = 0, scale = (float)(1 / pair_resistance);
    i64 row = 0;
    for (; row < layout.rows; ++row) {
      u64 signs = row_hash(hash, row);
      i64 start = block_of(layout, signs, row) * BLOCK_LANES;
      const float *at_low = potentials + low * width + start, *at_high = potentials + high * width + start;
      // Lane 4w + q has sign bit 16q + w; gather those bits as 8q + w.
      unsigned bits = (signs & 0xff) | (signs >> 8 & 0xff00) | (signs >> 16 & 0xff0000) | (signs >> 24 & 0xff000000);
      GS_SIMD_SUM(along, energy)
      for (int lane = 0; lane < BLOCK_LANES; ++lane) {
        float drop = (at_low[lane] - at_high[lane]) * scale;
        along += bits >> (8 * (lane & 3) + (lane >> 2)) & 1 ? drop : -drop;
        energy += drop * drop;
      }
      if (row == 0 && along * along < FIRST_ROW_CORRELATION * BLOCK_LANES * energy) break;
    }
    float lanes = (float)(layout.rows * BLOCK_LANES);
    if (row < layout.rows) continue;
    if (along * along < (float)threshold * lanes * energy) continue;
    if (along * along < MIN_VALUE * MIN_VALUE * lanes * lanes) continue;
    u64 slot = GS_ADD(found, 1);
    if (slot >= (u64)capacity) continue;
    keys[slot] = make_key(layout, low, high, pair_class);
    values[slot] = along / lanes;
  }
}

GS_KERNEL(pair_depths, i64 count, const i64* pairs, const u64* words, i32* depths) {
  const Layout layout = read_layout(words);
  GS_EACH(i, count) depths[i] = (i32)pair_depth(layout, pairs[i], pair_hash(layout, pairs[i]));
}
