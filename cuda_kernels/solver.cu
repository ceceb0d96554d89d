// The solver's inner loop, on row-major blocks of columns.
// gpusketch/backends/reference/solver.py says the same in NumPy.
#include "adjacency.cuh"

// Some neighbouring columns of one row of `laplacian_product`. A team shares out the columns if it can, so that its
// reads coalesce, and else the ends. Each flow is from its own drop, so no degree is subtracted.
template <int WIDTH, class Real, class Weight>
GS_INLINE void product_strip(const Adjacency& graph, const Weight* weight, i64 vertex, Real kept, Weight scale,
                             const Real* x, const Real* rhs, i64 width, Real* out) {
  constexpr bool BY_COLUMN = WIDTH >= GS_TEAM;
  constexpr int COLUMNS = BY_COLUMN ? WIDTH / GS_TEAM : WIDTH;
  const int first = BY_COLUMN ? team_member() * COLUMNS : 0;
  const i64 row = vertex * width + first, stop = graph.starts[vertex + 1], ends = graph.starts[graph.n];
  Real own[COLUMNS], flow[COLUMNS];
  for (int k = 0; k < COLUMNS; ++k) own[k] = x[row + k], flow[k] = 0;
  for (i64 end = graph.starts[vertex] + (BY_COLUMN ? 0 : team_member()); end < stop; end += BY_COLUMN ? 1 : GS_TEAM) {
    fetch_ahead<WIDTH>(graph, end, ends, x, width);
    const Real conductance = scale * weight[end];  // scaled first, since it may be beyond a float's range
    const Real* others = x + graph.other[end] * width + first;
    GS_SIMD
    for (int k = 0; k < COLUMNS; ++k) flow[k] += conductance * (own[k] - others[k]);
  }
  for (int k = 0; k < COLUMNS; ++k) {
    const Real total = BY_COLUMN ? flow[k] : team_sum(flow[k]);
    if (BY_COLUMN || !team_member()) out[row + k] = kept * own[k] + total - (rhs ? (Real)scale * rhs[row + k] : 0);
  }
}

// out = kept · x + factor · local · (L x - rhs), where a null `local` is ones and a null `rhs` zeros.
GS_KERNEL(laplacian_product, Adjacency graph, double kept, double factor, const double* local, Reals x, Reals rhs,
          i64 width, Reals out) {
  auto multiply = [&](const auto* weight, const auto* block) GS_INLINED {
    GS_EACH_LIST(vertex, graph.n, graph.starts) {
      const auto scale = as_item_of(weight, local ? factor * local[vertex] : factor);
      const auto own_share = as_item_of(block, kept);
      i64 k = 0;
#define GS_STRIPS(WIDTH)                                                                             \
  for (; k + WIDTH <= width; k += WIDTH)                                                             \
  product_strip<WIDTH>(graph, weight, vertex, own_share, scale, block + k,                           \
                       rhs.items ? rhs.like(block) + k : nullptr, width, out.like(block) + k)
      GS_STRIPS(16);
      GS_STRIPS(8);
      GS_STRIPS(4);
      GS_STRIPS(1);
#undef GS_STRIPS
    }
  };
  graph.weight.typed([&](const auto* weight) GS_INLINED {
    x.typed([&](const auto* block) GS_INLINED { multiply(weight, block); });
  });
}

// For each run of rows, the sum of x, or its dots with `first` and with `second`. `out` has `width` columns for each.
// Run i is the `members` from bounds[i] to bounds[i + 1]; or, if those are null, the next `run_rows` rows.
GS_KERNEL(sum_rows, i64 runs, const i64* bounds, const i64* members, i64 run_rows, i64 rows, i64 width, Reals x,
          Reals first, Reals second, double* out) {
  const i64 products = second.items ? 2 : 1;
  x.typed([&](const auto* block) GS_INLINED {
    GS_EACH_2D(run, runs, k, width) {
      const i64 stop = bounds ? bounds[run + 1] : smaller((run + 1) * run_rows, rows);
      auto with_first = as_item_of(block, 0), with_second = with_first;
      for (i64 i = bounds ? bounds[run] : run * run_rows; i < stop; ++i) {
        const i64 at = (members ? members[i] : i) * width + k;
        with_first += first.items ? block[at] * first.like(block)[at] : block[at];
        if (second.items) with_second += block[at] * second.like(block)[at];
      }
      out[run * products * width + k] = with_first;
      if (second.items) out[(run * products + 1) * width + k] = with_second;
    }
  });
}

// Each column's factor, worked out once for a strip of rows.
enum { STRIP_COLUMNS = 16, STRIP_ROWS = RUN_ITEMS > 1 ? 256 : 1 };

GS_INLINE double over_positive(double numerator, double denominator) {
  return denominator > 0 ? numerator / denominator : 0;
}

// In place: make `step` conjugate to `last`. `dots` has two rows: its energy, and its overlap with the last image.
// A column whose energy is at most its `least` becomes 0. `last` is null in the first round, and `least` may be.
GS_KERNEL(conjugate, i64 rows, i64 width, Reals last, const double* dots, const double* curvature, const double* least,
          Reals step) {
  step.typed([&](auto* block) GS_INLINED {
    GS_EACH_2D(strip, (rows + STRIP_ROWS - 1) / STRIP_ROWS, k, width) {
      const bool is_finished = least && !(dots[k] > least[k]);
      const auto along = as_item_of(block, last.items ? over_positive(dots[width + k], curvature[k]) : 0);
      for (i64 row = strip * STRIP_ROWS; row < smaller((strip + 1) * STRIP_ROWS, rows); ++row) {
        const i64 at = row * width + k;
        block[at] = is_finished ? 0 : last.items ? block[at] - along * last.like(block)[at] : block[at];
      }
    }
  });
}

// In place: go to the lowest point along a direction. `dots` has two rows: its curvature, and its slope.
GS_KERNEL(descend, i64 rows, i64 width, Reals vector, Reals image, const double* dots, Reals solution, Reals residual) {
  vector.typed([&](const auto* block) GS_INLINED {
    GS_EACH_2D(strip, (rows + STRIP_ROWS - 1) / STRIP_ROWS, k, width) {
      const auto length = as_item_of(block, over_positive(dots[width + k], dots[k]));
      for (i64 row = strip * STRIP_ROWS; row < smaller((strip + 1) * STRIP_ROWS, rows); ++row) {
        const i64 at = row * width + k;
        solution.like(block)[at] += length * block[at];
        residual.like(block)[at] -= length * image.like(block)[at];
      }
    }
  });
}

// B^T W^(1/2) Q, where Q has a sign for each edge and column from the edge's hash. `width` is a multiple of 16.
GS_KERNEL(random_currents, Adjacency graph, const i32* ids, u64 seed, i64 width, Reals out) {
  constexpr int COLUMNS = STRIP_COLUMNS / GS_TEAM;
  const int first = team_member() * COLUMNS;
  out.typed([&](auto* block) GS_INLINED {
    GS_EACH_VERTEX(vertex, graph.n, graph.starts) for (i64 strip = 0; strip < width; strip += STRIP_COLUMNS) {
      const u32 id = ids ? ids[vertex] : vertex;
      auto zero = as_item_of(block, 0);
      decltype(zero) sums[COLUMNS] = {};
      for (i64 end = first_end; end < stop_end; ++end) {
        const u32 other = ids ? ids[graph.other[end]] : graph.other[end];
        const u32 signs = (u32)bits_of_pair(id, other, seed + strip * GOLDEN) >> first ^ (0 - (u32)(id < other));
        const auto flow = root_of(as_item_of(block, graph.weight[end]));
        GS_SIMD
        for (int k = 0; k < COLUMNS; ++k) sums[k] += flow * (i32)((signs >> k & 1) * 2 - 1);
      }
      const auto scale = 1 / root_of(as_item_of(block, width));
      for (int k = 0; k < COLUMNS; ++k) block[vertex * width + strip + first + k] = scale * sums[k];
    }
  });
}
