// Sparse matrix times a block of row-major columns. A GPU has gpu/solver.cu.
#pragma once
#include "../hashing.cuh"
#include "threads.h"

// Sorts entries into rows, and their mirror images too if `symmetric`. A row keeps their order for any threads.
inline void build_rows(i64 threads, i64 count, const i32* row, const i32* column, const double* value,
                       i64 symmetric, i64 rows, i64* starts, i32* columns, double* values) {
  constexpr i64 AHEAD = 16;  // entries between a prefetch and its use
  Buckets buckets(threads, rows);
  in_parallel(threads, [=, &buckets](Slice slice) {
    i64* sizes = buckets.places_of(slice);
    GS_EACH(i, count) {
      ++sizes[row[i]];
      if (symmetric) ++sizes[column[i]];
    }
  });
  buckets.lay_out();
  for (i64 r = 0; r <= rows; ++r) starts[r] = buckets.start(r);
  in_parallel(threads, [=, &buckets](Slice slice) {
    i64* next = buckets.places_of(slice);
    GS_EACH(i, count) {
      i64 slot = next[row[i]]++;
      columns[slot] = column[i], values[slot] = value[i];
      if (!symmetric) continue;
      i64 soon = next[column[smaller(i + AHEAD, count - 1)]];
      __builtin_prefetch(columns + soon), __builtin_prefetch(values + soon);
      slot = next[column[i]]++;
      columns[slot] = row[i], values[slot] = value[i];
    }
  });
}

typedef double Four __attribute__((vector_size(32)));

// The sums stay in registers while a row's entries go by. Rows of `x` are fetched ahead: they are scattered.
template <class Lane, int Lanes>
GS_INLINE void multiply_strip(i64 begin, i64 end, i64 last, const i32* columns, const double* values, const double* x,
                              i64 width, double* out) {
  Lane sum[Lanes] = {};
  for (i64 entry = begin; entry < end; ++entry) {
    if (entry + 12 < last)
      for (int line = 0; line < Lanes; line += 2) __builtin_prefetch(x + columns[entry + 12] * width + 4 * line);
    const char* source = (const char*)(x + columns[entry] * width);
#pragma GCC unroll 8
    for (int k = 0; k < Lanes; ++k) {
      Lane lane;
      __builtin_memcpy(&lane, source + k * sizeof lane, sizeof lane);  // the rows need not be aligned
      sum[k] += values[entry] * lane;
    }
  }
#pragma GCC unroll 8
  for (int k = 0; k < Lanes; ++k) {
    Lane lane = sum[k];
    __builtin_memcpy((char*)out + k * sizeof lane, &lane, sizeof lane);
  }
}

GS_KERNEL(multiply_rows, i64 rows, const i64* starts, const i32* columns, const double* values, const double* x,
          i64 width, double* out) {
  const i64 last = rows * width > 1 << 16 ? starts[rows] : 0;  // a block that fits the cache needs no fetching
  GS_EACH(row, rows) {
    i64 begin = starts[row], end = starts[row + 1], k = 0;
    double* result = out + row * width;
    for (; k + 32 <= width; k += 32)
      multiply_strip<Four, 8>(begin, end, last, columns, values, x + k, width, result + k);
    for (; k + 16 <= width; k += 16)
      multiply_strip<Four, 4>(begin, end, last, columns, values, x + k, width, result + k);
    for (; k + 8 <= width; k += 8) multiply_strip<Four, 2>(begin, end, last, columns, values, x + k, width, result + k);
    for (; k < width; ++k) multiply_strip<double, 1>(begin, end, last, columns, values, x + k, width, result + k);
  }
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
