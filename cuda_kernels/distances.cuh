// Resistances as squared distances between points. gpusketch/linalg/resistance.py has the algebra.
#ifndef GS_DISTANCES_CUH
#define GS_DISTANCES_CUH
#include "platform.cuh"

enum { PROJECTED_COLUMNS = 16 };  // the usual width of the points, for which loops are unrolled

// Between two rows of `points`. A team's member takes every `step`th coordinate, from its `first`.
template <int step = 1, class Real>
GS_INLINE Real squared_distance(const Real* points, i64 width, i64 a, i64 b, i64 first = 0) {
  Real sum = 0;
  GS_SIMD_SUM(sum)
  for (i64 k = first; k < width; k += step) {
    Real gap = points[a * width + k] - points[b * width + k];
    sum += gap * gap;
  }
  return sum;
}

// The same for a width of whole vectors. A compiler makes poor code of a sum that is so short, so a CPU spells it out.
template <int WIDTH, class Real>
GS_INLINE Real short_squared_distance(const Real* points, i64 a, i64 b) {
#if defined(__CUDACC__) || defined(GS_EMULATED_CUDA)
  return squared_distance(points, WIDTH, a, b);
#else
  constexpr int LANES = 32 / sizeof(Real);
  typedef Real Whole __attribute__((vector_size(32)));
  typedef Real Half __attribute__((vector_size(16)));
  Whole sums = {}, from, to;
  for (int k = 0; k < WIDTH; k += LANES) {
    __builtin_memcpy(&from, points + a * WIDTH + k, sizeof from);
    __builtin_memcpy(&to, points + b * WIDTH + k, sizeof to);
    sums += (from - to) * (from - to);
  }
  Half halves[2];
  __builtin_memcpy(halves, &sums, sizeof sums);
  const Half half = halves[0] + halves[1];
  if constexpr (LANES == 8) return (half[0] + half[2]) + (half[1] + half[3]);
  else return half[0] + half[1];
#endif
}

// A pair's resistance is about the sum of these. All are 0 if nothing connects it.
struct Estimate {
  double lesser_local, greater_local, remote;
  bool is_connected;

  GS_INLINE double local() const { return lesser_local + greater_local; }
};

// There is a row of `nodes` for each scale of weights, heaviest first. It gives each vertex's row in the other arrays.
struct Resistances {
  i64 n;
  i64 scales;
  i64 width;
  const i32* nodes;      // null if there is one scale, whose nodes are the vertices
  const i32* component;  // null if there is one of those too
  const double* local;
  Reals remote;
  GS_FIELDS(n, scales, width, nodes, component, local, remote)

  // At the heaviest scale that connects the two. It is the same to the last bit if they are swapped.
  template <class Real>
  GS_INLINE Estimate between(const Real* points, i64 u, i64 v) const {
    for (i64 scale = 0; scale < scales; ++scale) {
      const i64 a = nodes ? nodes[scale * n + u] : u, b = nodes ? nodes[scale * n + v] : v;
      if (component && component[a] != component[b]) continue;
      const Real distance = width == PROJECTED_COLUMNS ? short_squared_distance<PROJECTED_COLUMNS>(points, a, b)
                                                       : squared_distance(points, width, a, b);
      return Estimate{lesser(local[a], local[b]), greater(local[a], local[b]), distance, true};
    }
    return Estimate{0, 0, 0, false};
  }

  GS_INLINE Estimate between(i64 u, i64 v) const {
    return remote.is_narrow ? between((const float*)remote.items, u, v) : between((const double*)remote.items, u, v);
  }
};

#endif
