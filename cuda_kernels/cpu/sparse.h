// Sparse matrix times a block of row-major columns. On a GPU, cupyx does this.
#pragma once
#include "../platform.cuh"

// Sorts entries into rows, and their mirror images too if `symmetric`. `starts` arrives zeroed, with rows + 2 items.
GS_KERNEL(build_rows, i64 count, const i32* row, const i32* column, const double* value, i64 symmetric, i64 rows,
          i64* starts, i32* columns, double* values) {
  for (i64 i = 0; i < count; ++i) {
    ++starts[row[i] + 2];
    if (symmetric) ++starts[column[i] + 2];
  }
  for (i64 r = 0; r < rows; ++r) starts[r + 2] += starts[r + 1];
  for (i64 i = 0; i < count; ++i) {
    i64 slot = starts[row[i] + 1]++;
    columns[slot] = column[i], values[slot] = value[i];
    if (symmetric) slot = starts[column[i] + 1]++, columns[slot] = row[i], values[slot] = value[i];
  }
}

// The sums stay in registers while a row's entries go by.
template <int Width>
GS_INLINE void multiply_strip(i64 begin, i64 end, const i32* columns, const double* values, const double* x,
                              i64 width, double* out) {
  double sum[Width] = {};
  for (i64 entry = begin; entry < end; ++entry) {
    const double *source = x + columns[entry] * width, value = values[entry];
#pragma omp simd
    for (int k = 0; k < Width; ++k) sum[k] += value * source[k];
  }
  for (int k = 0; k < Width; ++k) out[k] = sum[k];
}

GS_KERNEL(multiply_rows, i64 rows, const i64* starts, const i32* columns, const double* values, const double* x,
          i64 width, double* out) {
  GS_EACH(row, rows) {
    i64 begin = starts[row], end = starts[row + 1], k = 0;
    double* result = out + row * width;
    for (; k + 32 <= width; k += 32) multiply_strip<32>(begin, end, columns, values, x + k, width, result + k);
    for (; k + 16 <= width; k += 16) multiply_strip<16>(begin, end, columns, values, x + k, width, result + k);
    for (; k + 8 <= width; k += 8) multiply_strip<8>(begin, end, columns, values, x + k, width, result + k);
    for (; k < width; ++k) multiply_strip<1>(begin, end, columns, values, x + k, width, result + k);
  }
}
