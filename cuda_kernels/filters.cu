// The filter that keeps an edge with a chance of its rate times its leverage, for lists of edges and for dense tiles.
// gpusketch/backends/reference/filters.py has the algebra.
#include "distances.cuh"
#include "hashing.cuh"

enum { FLAGS_AT_ONCE = 32 };  // nearly all are 0, and a CPU tests this many together

// The arrays of backends/filter_kernels.py's Screen.
struct Screen {
  i64 n, scales, width;
  const i32 *nodes, *component;
  const double *local, *remote, *reach;
  double rate, emphasis;
};

#define GS_SCREEN(s) Screen s{n, scales, width, nodes, component, local, remote, reach, rate, emphasis}

GS_INLINE double chance_of(const Screen& screen, i64 u, i64 v, double weight) {
  for (i64 scale = 0; scale < screen.scales; ++scale) {
    i64 a = screen.nodes[scale * screen.n + u], b = screen.nodes[scale * screen.n + v];
    if (screen.component[a] != screen.component[b]) continue;
    double remote = (1 + screen.emphasis) * squared_distance(screen.remote, screen.width, a, b);
    double chance = screen.rate * (weight * (screen.local[a] + screen.local[b] + remote));
    return chance < 1 ? chance : 1;
  }
  return 1;
}

// With `flips`, an edge that loses its coin gets a chance of 0.
GS_KERNEL(filter_edges, i64 count, const i32* u, const i32* v, const double* weight, i64 flips, u64 seed, i64 first,
          i64 n, i64 scales, i64 width, const i32* nodes, const i32* component, const double* local,
          const double* remote, const double* reach, double rate, double emphasis, double* chance) {
  const GS_SCREEN(screen);
  GS_EACH(i, count) {
    double coin = flips ? (i64)(mix((first + i) * GOLDEN + seed) >> 11) / 9007199254740992.0 : 0, own = 1;
    if (u[i] < n && v[i] < n)
      own = coin > weight[i] * (reach[u[i]] + reach[v[i]]) ? 0 : chance_of(screen, u[i], v[i], weight[i]);
    chance[i] = coin < own ? own : 0;
  }
}

GS_INLINE double tile_coin(i32 column, u64 key) { return ((i32)(short_mix(column, key) >> 1) + 1.0) / 2147483648.0; }

template <class Weight>
GS_INLINE void filter_run(const Screen& screen, i32 first, int count, i64 u, const i32* columns, const double* reaches,
                          const Weight* weight, u64 key, u8* __restrict__ kept) {
  const double reach = u < screen.n ? screen.reach[u] : 1e308;
  for (int k = 0; k < count; ++k) kept[k] = tile_coin(first + k, key) <= weight[k] * (reach + reaches[k]);
  for (int start = 0; start < count; start += FLAGS_AT_ONCE) {
    const int stop = smaller(start + FLAGS_AT_ONCE, count);
    u8 any = stop - start < FLAGS_AT_ONCE;
    if (!any)
      for (int k = 0; k < FLAGS_AT_ONCE; ++k) any |= kept[start + k];
    for (int k = start; any && k < stop; ++k) {
      if (!kept[k] || u >= screen.n || columns[k] >= screen.n) continue;
      kept[k] = tile_coin(first + k, key) <= chance_of(screen, u, columns[k], weight[k]);
    }
  }
}

// The weights are in `narrow` or in `wide`, and the other is null. `reaches` has the columns' own.
GS_KERNEL(filter_tile, i64 row_count, const i32* rows, i64 column_count, const i32* columns, const double* reaches,
          const float* narrow, const double* wide, u64 seed, i64 n, i64 scales, i64 width, const i32* nodes,
          const i32* component, const double* local, const double* remote, const double* reach, double rate,
          double emphasis, u8* kept) {
  const GS_SCREEN(screen);
  GS_EACH_RUN(i, stop, row_count * column_count) {
    const i64 row = i / column_count, first = i - row * column_count;
    const u64 key = mix(seed + row * GOLDEN);
    stop = smaller(stop, (row + 1) * column_count);
    if (narrow)
      filter_run(screen, first, stop - i, rows[row], columns + first, reaches + first, narrow + i, key, kept + i);
    else
      filter_run(screen, first, stop - i, rows[row], columns + first, reaches + first, wide + i, key, kept + i);
  }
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
