// Synthetic streams. An update depends only on the seed and its place, through integers and exact divisions.
// gpusketch/backends/reference/generate.py explains each step. Each has a loop of its own, which a CPU vectorises.
#include "hashing.cuh"

enum { LIGHTEST_INVERSE = 16 };

// The fields of backends/generator_kernels.py's Region, in its order.
struct Region {
  i64 first, end, pairs, low_width, row_start, rows, column_start, columns, apart_start;
};

GS_INLINE Region region_of(const i64* table, i64 region_count, i64 place) {
  const Region* regions = (const Region*)table;
  i64 low = 0, high = region_count - 1;
  while (low < high) {
    i64 middle = (low + high) / 2;
    if (place < regions[middle].end) high = middle;
    else low = middle + 1;
  }
  return regions[low];
}

GS_INLINE u32 below(u32 hash, u32 bound) { return short_product(hash, bound) >> 32; }

// Two rounds of a Feistel network.
GS_INLINE void stir(u32& low, u32& high, u32 low_mask, u32 high_count, u64 first_key, u64 second_key) {
  high += below(short_mix(low, first_key), high_count);
  high -= high >= high_count ? high_count : 0;
  low = (low ^ short_mix(high, second_key)) & low_mask;
}

// Leaves the two halves of each place's rank in a keyed permutation of the region's pairs.
GS_INLINE void shuffle(const Region& region, u64 seed, i64 first, int count, i32* lows, i32* highs) {
  const u64 key = mix(seed + region.first * GOLDEN), second = mix(key), third = mix(second), fourth = mix(third);
  const int width = region.low_width;
  const u32 low_mask = (1u << width) - 1, high_count = ((region.pairs - 1) >> width) + 1;
  const u32 first_low = (first - region.first) & low_mask, first_high = (first - region.first) >> width;
  for (int k = 0; k < count; ++k) {
    u32 low = (first_low + k) & low_mask, high = first_high + ((first_low + k) >> width);
    stir(low, high, low_mask, high_count, key, second);
    stir(low, high, low_mask, high_count, third, fourth);
    lows[k] = low;
    highs[k] = high;
  }
  for (int k = 0; k < count; ++k) {
    if ((u32)highs[k] != high_count - 1) continue;
    u32 low = lows[k], high = highs[k];
    while (((i64)high << width | low) >= region.pairs) {
      stir(low, high, low_mask, high_count, key, second);
      stir(low, high, low_mask, high_count, third, fourth);
    }
    lows[k] = low;
    highs[k] = high;
  }
}

// Ranks have at most 48 bits, so doubles divide them exactly, and far sooner than 64-bit integers do.
GS_INLINE void divide(double rank, double divisor, i32& quotient, i32& remainder) {
  quotient = (i32)(rank / divisor);
  remainder = (i32)(rank - quotient * divisor);
}

// A region whose columns start where its rows do is a triangle.
GS_INLINE void place_pair(const Region& region, double rank, i32& u, i32& v) {
  i32 column, row, rows = region.rows;
  divide(rank, rows, column, row);
  i32 ahead = column + row + 1 - (column + row + 1 >= rows ? rows : 0);
  u = (i32)region.row_start + row;
  v = (i32)region.column_start + ((i32)region.column_start == (i32)region.row_start ? ahead : column);
}

GS_KERNEL(draw_edges, i64 count, i64 first, u64 seed, i64 region_count, const i64* table, i32* u, i32* v) {
  GS_EACH_RUN(i, stop, count) {
    const Region region = region_of(table, region_count, first + i);
    stop = smaller(stop, region.end - first);
    shuffle(region, seed, first + i, stop - i, u + i, v + i);
    const double low_count = 1ll << region.low_width;
    for (i64 k = i; k < stop; ++k) place_pair(region, v[k] * low_count + u[k], u[k], v[k]);
  }
}

GS_INLINE double weight_at(double squared, double squared_radius) {
  return squared_radius / (squared_radius + (LIGHTEST_INVERSE - 1) * squared);
}

// Every pair of a region is tried, row after row. `points` has two coordinates for each vertex.
GS_KERNEL(draw_near_edges, i64 count, i64 first, i64 region_count, const i64* table, const i32* points,
          i64 squared_radius, i32* u, i32* v, double* weight, u8* is_edge) {
  GS_EACH_RUN(i, stop, count) {
    const Region region = region_of(table, region_count, first + i);
    stop = smaller(stop, region.end - first);
    const double first_rank = first + i - region.first;
    for (int k = 0; k < (int)(stop - i); ++k) place_pair(region, first_rank + k, u[i + k], v[i + k]);
    for (i64 k = i; k < stop; ++k) {
      i64 across = points[2 * u[k]] - points[2 * v[k]], up = points[2 * u[k] + 1] - points[2 * v[k] + 1];
      weight[k] = across * across + up * up;
      is_edge[k] = across * across + up * up <= squared_radius;
    }
    for (i64 k = i; k < stop; ++k) weight[k] = weight_at(weight[k], squared_radius);
  }
}

// The target's next eight bits come from `shared` where the source has a one, and else from `apart`.
GS_INLINE void deal_byte(i32 source, int first_bit, i32& shared, i32& apart, i32& target) {
  i32 byte = 0;
  for (int bit = 0; bit < 8; ++bit) {
    const i32 is_shared = source >> bit & 1, is_apart = is_shared ^ 1;
    byte |= ((shared & is_shared) | (apart & is_apart)) << bit;
    shared >>= is_shared;
    apart >>= is_apart;
  }
  target |= byte << first_bit;
}

// `by_ones` lists the numbers by how many ones they have.
GS_KERNEL(draw_kronecker_edges, i64 count, i64 first, u64 seed, i64 region_count, const i64* table, i64 n,
          const i32* by_ones, i32* u, i32* v, u8* is_edge) {
  GS_EACH_RUN(i, stop, count) {
    const Region region = region_of(table, region_count, first + i);
    stop = smaller(stop, region.end - first);
    shuffle(region, seed, first + i, stop - i, u + i, v + i);
    const double low_count = 1ll << region.low_width, rows = region.rows;
    for (i64 k = i; k < stop; ++k) divide(v[k] * low_count + u[k], rows, v[k], u[k]);
    for (i64 k = i; k < stop; ++k) u[k] = by_ones[region.row_start + u[k]];

    const int size = stop - i;
    const double columns = region.columns;
    i32 shared[RUN_ITEMS], apart[RUN_ITEMS], target[RUN_ITEMS];
    for (int k = 0; k < size; ++k) divide(v[i + k], columns, apart[k], shared[k]);
    for (int k = 0; k < size; ++k) {
      shared[k] = by_ones[region.column_start + shared[k]];
      apart[k] = by_ones[region.apart_start + apart[k]];
      target[k] = 0;
    }
    for (int first_bit = 0; 1 << first_bit < n; first_bit += 8)
      for (int k = 0; k < size; ++k) deal_byte(u[i + k] >> first_bit, first_bit, shared[k], apart[k], target[k]);
    const bool has_mirrors = count_ones(u[i]) == count_ones(target[0]);  // which is so for all of a region, or none
    const i32* sources = u + i;
    for (int k = 0; k < size; ++k) v[i + k] = target[k];
    for (int k = 0; k < size; ++k) is_edge[i + k] = (target[k] < (i32)n) & (!has_mirrors | (sources[k] < target[k]));
  }
}

// A null `weight` means unweighted.
GS_KERNEL(draw_decoys, i64 count, i64 first, u64 seed, i64 n, i32* u, i32* v, double* weight) {
  GS_EACH(i, count) {
    u64 hash = mix(seed + (first + i) * GOLDEN);
    u32 source = below(hash >> 32, n), target = below(hash, n - 1);
    u[i] = source;
    v[i] = target + (target >= source);
    if (weight) weight[i] = weight_at(mix(hash) >> 32, 1ll << 32);
  }
}
