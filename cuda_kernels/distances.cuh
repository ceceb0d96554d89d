#ifndef GS_DISTANCES_CUH
#define GS_DISTANCES_CUH
#include "platform.cuh"

// Between two rows of `points`. A team's member takes every `step`th coordinate, from its `first`.
template <int step = 1>
GS_INLINE double squared_distance(const double* points, i64 width, i64 a, i64 b, i64 first = 0) {
  double sum = 0;
  GS_SIMD_SUM(sum)
  for (i64 k = first; k < width; k += step) {
    double gap = points[a * width + k] - points[b * width + k];
    sum += gap * gap;
  }
  return sum;
}

#endif
