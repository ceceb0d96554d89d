#ifndef GS_DISTANCES_CUH
#define GS_DISTANCES_CUH
#include "platform.cuh"

// Between two rows of `points`.
GS_INLINE double squared_distance(const double* points, i64 width, i64 a, i64 b) {
  double sum = 0;
  GS_SIMD_SUM(sum)
  for (i64 k = 0; k < width; ++k) {
    double gap = points[a * width + k] - points[b * width + k];
    sum += gap * gap;
  }
  return sum;
}

#endif
