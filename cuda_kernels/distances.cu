// Squared distances between points, a row for each vertex: resistances, when the points are a random projection.
#include "distances.cuh"

GS_KERNEL(pair_distances, i64 count, const i32* u, const i32* v, Reals points, i64 width, double* out) {
  points.typed([&](const auto* rows) GS_INLINED {
    GS_EACH_TEAM(i, count) {
      double distance = team_sum(squared_distance<GS_TEAM>(rows, width, u[i], v[i], team_member()));
      if (team_member() == 0) out[i] = distance;
    }
  });
}

// gpusketch/backends/reference/distances.py has the algebra, and the reason for each of these.
enum { MAX_EXACT_SIZE = 64, MAX_BALANCED_SIZE = 8, BALANCING_SHIFTS = 12, BALANCED_RATIO = 2 };
constexpr double SHIFT_LEVERAGE = 0.25;

// The widest pair of each hyperedge. Past MAX_EXACT_SIZE, two sweeps for the farthest member stand in for all
// pairs: their result is at least a quarter of the truth, so it is doubled.
GS_KERNEL(widest_pairs, i64 count, const i64* offsets, const i32* members, const double* points, i64 width,
          double* out) {
  GS_EACH(i, count) {
    i64 begin = offsets[i], end = offsets[i + 1], farthest = begin;
    bool exact = end - begin <= MAX_EXACT_SIZE;
    double widest = 0;
    for (i64 sweep = 0; sweep < (exact ? end - begin - 1 : 2); ++sweep) {
      i64 from = exact ? begin + sweep : farthest;
      for (i64 to = exact ? from + 1 : begin; to < end; ++to) {
        double distance = squared_distance(points, width, members[from], members[to]);
        if (distance > widest) widest = distance, farthest = to;
      }
    }
    out[i] = exact ? widest : 2 * widest;
  }
}

// Spreads each hyperedge's weight over its clique. All have `size` members; `shares` gets a row for each, in the
// order (0,1), (0,2), ... Weight moves from the loaded pair of least resistance to the pair of most, until they
// are within a factor of 2. Resistances count the hyperedge's own edges, by rank-one updates of the members' Gram
// matrix, which lives in `scratch`.
GS_INLINE double gram_resistance(const double* gram, i64 step, i64 size, i64 a, i64 b) {
  return gram[(a * size + a) * step] + gram[(b * size + b) * step] - 2 * gram[(a * size + b) * step];
}

GS_INLINE void add_conductance(double* gram, i64 step, i64 size, i64 a, i64 b, double weight) {
  double* column = gram + size * size * step;
  double factor = weight / (1 + weight * gram_resistance(gram, step, size, a, b));
  for (i64 k = 0; k < size; ++k) column[k * step] = gram[(k * size + a) * step] - gram[(k * size + b) * step];
  for (i64 k = 0; k < size; ++k)
    for (i64 l = 0; l < size; ++l) gram[(k * size + l) * step] -= factor * column[k * step] * column[l * step];
}

GS_KERNEL(balance_cliques, i64 count, i64 size, const i32* members, const double* weight, const double* points,
          i64 width, double* scratch, double* shares) {
  const i64 pairs = size * (size - 1) / 2;
  GS_EACH(i, count) {
    const i32* own = members + i * size;
    double *gram = scratch + i, *share = shares + i * pairs;  // interleaved, so that threads' accesses coalesce
    for (i64 a = 0; a < size; ++a)
      for (i64 b = 0; b < size; ++b) {
        double product = 0;
        for (i64 k = 0; k < width; ++k)
          product += (points[own[a] * width + k] - points[own[0] * width + k]) *
                     (points[own[b] * width + k] - points[own[0] * width + k]);
        gram[(a * size + b) * count] = product;
      }
    for (i64 a = 0, pair = 0; a < size; ++a)
      for (i64 b = a + 1; b < size; ++b, ++pair) {
        share[pair] = weight[i] / pairs;
        add_conductance(gram, count, size, a, b, share[pair]);
      }
    for (int shift = 0; shift < BALANCING_SHIFTS; ++shift) {
      double most = -1, least = 1e300;
      i64 to = 0, to_a = 0, to_b = 1, from = 0, from_a = 0, from_b = 1;
      for (i64 a = 0, pair = 0; a < size; ++a)
        for (i64 b = a + 1; b < size; ++b, ++pair) {
          double resistance = gram_resistance(gram, count, size, a, b);
          if (resistance > most) most = resistance, to = pair, to_a = a, to_b = b;
          if (resistance < least && share[pair] > 0) least = resistance, from = pair, from_a = a, from_b = b;
        }
      if (most <= BALANCED_RATIO * least || most <= 0) break;
      double moved = share[from] < SHIFT_LEVERAGE / most ? share[from] : SHIFT_LEVERAGE / most;
      share[to] += moved;
      share[from] -= moved;
      add_conductance(gram, count, size, to_a, to_b, moved);
      add_conductance(gram, count, size, from_a, from_b, -moved);
    }
  }
}
