// Passes over a list of edges that a CPU makes in its own way. A GPU has gpu/adjacency.cu.
#pragma once
#include "../hashing.cuh"
#include "threads.h"

// Lays each edge out at both its ends, with a word that moves with it. A list keeps their order for any threads.
inline void build_rows(i64 threads, i64 count, const i32* u, const i32* v, const i64* load, i64 n, i64* starts,
                       i32* other, i64* moved) {
  constexpr i64 AHEAD = 16;  // edges between a prefetch and its use
  Buckets buckets(threads, n);
  in_parallel(threads, [=, &buckets](Slice slice) {
    i64* sizes = buckets.places_of(slice);
    GS_EACH(i, count) ++sizes[u[i]], ++sizes[v[i]];
  });
  buckets.lay_out();
  for (i64 vertex = 0; vertex <= n; ++vertex) starts[vertex] = buckets.start(vertex);
  in_parallel(threads, [=, &buckets](Slice slice) {
    i64* next = buckets.places_of(slice);
    GS_EACH(i, count) {
      const i64 soon = next[v[smaller(i + AHEAD, count - 1)]];
      __builtin_prefetch(other + soon), __builtin_prefetch(moved + soon);
      const i64 at_u = next[u[i]]++, at_v = next[v[i]]++;
      other[at_u] = v[i], moved[at_u] = load[i];
      other[at_v] = u[i], moved[at_v] = load[i];
    }
  });
}

// out += L x, for the Laplacian of some updates and rows of BLOCK_WORDS columns. Null weights and deltas are ones.
// It must be launched on one thread.
GS_KERNEL(add_laplacian_product, i64 count, const i32* u, const i32* v, i64 stride, const double* weight,
          const i64* delta, const double* x, double* out) {
  GS_EACH(i, count) {
    const i64 soon = smaller(i + 16, count - 1) * stride;
    GS_PREFETCH(x + u[soon] * (i64)BLOCK_WORDS);
    GS_PREFETCH(x + v[soon] * (i64)BLOCK_WORDS);
    GS_PREFETCH(out + u[soon] * (i64)BLOCK_WORDS);
    GS_PREFETCH(out + v[soon] * (i64)BLOCK_WORDS);
    const i64 a = u[i * stride] * (i64)BLOCK_WORDS, b = v[i * stride] * (i64)BLOCK_WORDS;
    const double conductance = (weight ? weight[i] : 1.0) * (delta ? delta[i] : 1);
    double flow[BLOCK_WORDS];
    for (int k = 0; k < BLOCK_WORDS; ++k) flow[k] = conductance * (x[a + k] - x[b + k]);
    for (int k = 0; k < BLOCK_WORDS; ++k) out[a + k] += flow[k];
    for (int k = 0; k < BLOCK_WORDS; ++k) out[b + k] -= flow[k];
  }
}
