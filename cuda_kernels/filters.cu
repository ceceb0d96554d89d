// The filter that keeps an edge with a chance of its rate times its leverage, for lists of edges and for dense tiles.
// gpusketch/backends/reference/filters.py has the algebra.
#include "adjacency.cuh"
#include "distances.cuh"

enum { FLAGS_AT_ONCE = 32 };  // nearly all are 0, and a CPU tests this many together

struct Screen {
  Resistances resistances;
  const double* reach;
  double rate;
  double emphasis;
  GS_FIELDS(resistances, reach, rate, emphasis)

  GS_INLINE bool knows(i64 vertex) const { return vertex < resistances.n; }
  GS_INLINE bool knows(i64 u, i64 v) const { return knows(larger(u, v)); }

  GS_INLINE double chance_of(i64 u, i64 v, double weight) const {
    const Estimate estimate = resistances.between(u, v);
    const double chance = rate * (weight * (estimate.local() + (1 + emphasis) * estimate.remote));
    return estimate.is_connected ? lesser(chance, 1.0) : 1;
  }
};

// Each place in a stream has a coin of its own. Where no pair repeats, a `first` of -1 gives each pair one instead.
struct Coins {
  u64 seed;
  i64 first;
  GS_FIELDS(seed, first)

  // For the edges from `start` on.
  GS_INLINE void flip(i64 start, int count, const i32* u, const i32* v, const double* weight, double* coin) const {
    const auto from_hashes = [&](auto hash_of) GS_INLINED {
      GS_SIMD
      for (int k = 0; k < count; ++k) coin[k] = (i64)(hash_of(start + k) >> 11) * 0x1p-53;
    };
    if (first < 0) from_hashes([&](i64 i) GS_INLINED { return bits_of_edge(u[i], v[i], weight[i], seed); });
    else from_hashes([&](i64 i) GS_INLINED { return mix((first + i) * GOLDEN + seed); });
  }
};

// With `flips`, an edge that loses its coin gets a chance of 0. So does any weight of 0.
GS_KERNEL(filter_edges, i64 count, const i32* u, const i32* v, const double* weight, i64 flips, Coins coins,
          Screen screen, double* chance) {
  GS_EACH_RUN(first, stop, count) {
    const int size = stop - first;
    double coin[RUN_ITEMS];
    int near[RUN_ITEMS];
    bool is_near[RUN_ITEMS];
    for (int k = 0; k < size; ++k) coin[k] = chance[first + k] = 0;
    if (flips) coins.flip(first, size, u, v, weight, coin);
    // The reach rules out most edges. A CPU could not predict which, so the others are listed first.
    for (int k = 0; k < size; ++k) {
      const i64 i = first + k;
      is_near[k] = !screen.knows(u[i], v[i]) || coin[k] <= weight[i] * (screen.reach[u[i]] + screen.reach[v[i]]);
    }
    const int near_count = list_wanted(size, is_near, near);
    for (int k = 0; k < near_count; ++k) {
      const i64 i = first + near[k];
      const double own = screen.knows(u[i], v[i]) ? screen.chance_of(u[i], v[i], weight[i]) : 1;
      chance[i] = (coin[near[k]] < own) & (weight[i] > 0) ? own : 0;
    }
  }
}

GS_INLINE double tile_coin(i32 column, double weight, u64 key) {
  const u32 tagged = column + tag_of_weight(weight) * (u32)GOLDEN;
  return ((i32)(short_mix(tagged, key) >> 1) + 1.0) / 2147483648.0;
}

template <class Weight>
GS_INLINE void filter_run(const Screen& screen, i32 first, int count, i64 u, const i32* columns, const double* reaches,
                          const Weight* weight, u64 key, u8* __restrict__ kept) {
  const double reach = screen.knows(u) ? screen.reach[u] : 1e308;
  for (int k = 0; k < count; ++k) kept[k] = tile_coin(first + k, weight[k], key) <= weight[k] * (reach + reaches[k]);
  for (int start = 0; start < count; start += FLAGS_AT_ONCE) {
    const int stop = smaller(start + FLAGS_AT_ONCE, count);
    u8 any = stop - start < FLAGS_AT_ONCE;
    if (!any)
      for (int k = 0; k < FLAGS_AT_ONCE; ++k) any |= kept[start + k];
    for (int k = start; any && k < stop; ++k) {
      if (!kept[k] || !screen.knows(u, columns[k])) continue;
      kept[k] = tile_coin(first + k, weight[k], key) <= screen.chance_of(u, columns[k], weight[k]);
    }
  }
}

// `reaches` has the columns' own. Coins go by the place in a larger matrix, so they do not depend on how that is tiled.
GS_KERNEL(filter_tile, i64 row_count, const i32* rows, i64 column_count, const i32* columns, const double* reaches,
          Reals weights, u64 seed, i64 first_row, i64 first_column, Screen screen, u8* kept) {
  weights.typed([&](const auto* weight) GS_INLINED {
    GS_EACH_RUN(i, stop, row_count * column_count) {
      const i64 row = i / column_count, first = i - row * column_count;
      const u64 key = mix(seed + (first_row + row) * GOLDEN);
      stop = smaller(stop, (row + 1) * column_count);
      filter_run(screen, first_column + first, stop - i, rows[row], columns + first, reaches + first, weight + i, key,
                 kept + i);
    }
  });
}

// Each pair's sum of |gap| or, if `squared`, of gap². `right` has a row for each coordinate, so that reads coalesce.
GS_KERNEL(tile_distances, i64 row_count, const double* left, i64 column_count, const double* right, i64 width,
          i64 squared, double* out) {
  GS_EACH_RUN(i, stop, row_count * column_count) {
    const i64 row = i / column_count, offset = row * column_count;
    stop = smaller(stop, offset + column_count);
    for (i64 at = i; at < stop; ++at) out[at] = 0;
    for (i64 k = 0; k < width; ++k) {
      const double own = left[row * width + k], *others = right + k * column_count;
      for (i64 at = i; at < stop; ++at) {
        double gap = own - others[at - offset];
        out[at] += gap * (squared ? gap : gap < 0 ? -1.0 : 1.0);
      }
    }
  }
}
