// The heavy-hitter test of one tile of candidate pairs, in one plane of the sketch.
// gpusketch/backends/reference/heavy_hitters.py has the algebra.
#include "adjacency.cuh"

constexpr float FIRST_ROW_CORRELATION = 0.1f;  // squared; pairs below it skip the other rows
constexpr float MIN_ENERGY = 1e-30f;           // below it, squares underflow and a correlation means nothing

// Adds signs · drop and drop · drop over one block, where drop = from - to. A null `to` is all zeros.
// `threads` is 1, or a team's.
template <int threads>
GS_INLINE void correlate(u64 signs, const float* from, const float* to, float* along, float* energy) {
  // Lane 4w + q has sign bit 16q + w; gather those bits as 8q + w.
  unsigned bits = (signs & 0xff) | (signs >> 8 & 0xff00) | (signs >> 16 & 0xff0000) | (signs >> 24 & 0xff000000);
  float own_along = 0, own_energy = 0;
  GS_SIMD_SUM(own_along, own_energy)
  for (int lane = threads > 1 ? team_member() : 0; lane < BLOCK_LANES; lane += threads) {
    float drop = from[lane] - (to ? to[lane] : 0);
    own_along += bits >> (8 * (lane & 3) + (lane >> 2)) & 1 ? drop : -drop;
    own_energy += drop * drop;
  }
  *along += threads > 1 ? team_sum(own_along) : own_along;
  *energy += threads > 1 ? team_sum(own_energy) : own_energy;
}

GS_INLINE bool is_hit(float along, float energy, float lanes, double threshold) {
  return energy >= MIN_ENERGY && along * along >= (float)threshold * lanes * energy;
}

// `potentials` is K^+ times the plane's counters, a row for each numbered vertex. For an edge, the difference of its
// two rows follows the pair's own signs; for any other pair those signs are independent of it. A pair is a hit when
// the squared correlation reaches `threshold`, and `values` then gets the mean of signs times drops.
// `found` may pass `capacity`; the lists do not.
GS_KERNEL(test_pairs, i64 left_count, const i32* left, i64 right_count, const i32* right, i64 diagonal,
          Numbering vertices, const float* potentials, i64 plane, i64 classes, double threshold, const u64* words,
          i64 capacity, u64* found, i64* keys, double* values) {
  const Layout layout = read_layout(words);
  const i64 width = layout.rows * layout.blocks * BLOCK_LANES;
  GS_EACH_TEAM_2D(i, left_count, j, right_count) {
    if (diagonal && j <= i) continue;
    i64 low = smaller(left[i], right[j]), high = larger(left[i], right[j]);
    u64 pair = make_key(layout, vertices.id_of(low), vertices.id_of(high), 0), hash = pair_hash(layout, pair);
    i64 pair_class = plane - pair_depth(layout, pair, hash);
    if (pair_class < 0 || pair_class >= classes) continue;
    float along = 0, energy = 0;
    i64 row = 0;
    for (; row < layout.rows; ++row) {
      u64 signs = row_hash(hash, row);
      i64 start = block_of(layout, signs, row) * BLOCK_LANES;
      const float *from = potentials + low * width + start, *to = potentials + high * width + start;
      correlate<GS_TEAM>(signs, from, to, &along, &energy);
      if (row == 0 && along * along < FIRST_ROW_CORRELATION * BLOCK_LANES * energy) break;
    }
    float lanes = (float)(layout.rows * BLOCK_LANES);
    if (row < layout.rows || team_member() != 0 || !is_hit(along, energy, lanes, threshold)) continue;
    u64 slot = GS_ADD(found, 1);
    if (slot >= (u64)capacity) continue;
    keys[slot] = pair | pair_class << 2 * layout.vertex_bits;
    values[slot] = along / lanes;
  }
}

// The same test for pairs that all have the same `drops`. Only those whose block `is_outlying` in every row are
// correlated.
GS_KERNEL(test_outliers, i64 left_count, const i32* left, i64 right_count, const i32* right, const float* drops,
          const u8* is_outlying, i64 plane, double threshold, const u64* words, i64 capacity, u64* found, i64* keys,
          double* values) {
  const Layout layout = read_layout(words);
  auto test = [&](i32 u, i32 v) GS_INLINED {
    const u64 hash = pair_hash(layout, make_key(layout, u, v, 0));
    for (i64 row = 1; row < layout.rows; ++row)
      if (!is_outlying[block_of(layout, row_hash(hash, row), row)]) return;
    float along = 0, energy = 0, lanes = (float)(layout.rows * BLOCK_LANES);
    for (i64 row = 0; row < layout.rows; ++row) {
      const u64 signs = row_hash(hash, row);
      correlate<1>(signs, drops + block_of(layout, signs, row) * BLOCK_LANES, nullptr, &along, &energy);
    }
    if (!is_hit(along, energy, lanes, threshold)) return;
    const u64 slot = GS_ADD(found, 1);
    if (slot >= (u64)capacity) return;
    keys[slot] = make_key(layout, u, v, plane);
    values[slot] = along / lanes;
  };
  // Nearly all pairs fail in the first row, which a CPU hashes in vectors.
  GS_EACH_RUN(first, stop, left_count * right_count) {
    const i64 i = first / right_count, j = first - i * right_count;
    stop = smaller(stop, (i + 1) * right_count);
    const int size = stop - first;
    u64 pair[RUN_ITEMS];
    u32 block[RUN_ITEMS];
    for (int k = 0; k < size; ++k) pair[k] = make_key(layout, left[i], right[j + k], 0);
    GS_SIMD
    for (int k = 0; k < size; ++k) block[k] = block_of(layout, row_hash(pair_hash(layout, pair[k]), 0), 0);
    for (int k = 0; k < size; ++k)
      if (is_outlying[block[k]]) test(left[i], right[j + k]);
  }
}

GS_KERNEL(pair_depths, i64 count, const i64* pairs, const u64* words, i32* depths) {
  const Layout layout = read_layout(words);
  GS_EACH(i, count) depths[i] = (i32)pair_depth(layout, pairs[i], pair_hash(layout, pairs[i]));
}
