// Clusters, and the edges between them. gpusketch/backends/reference/graphs.py says the same in NumPy.
#include "adjacency.cuh"
#include "distances.cuh"

enum { PROBES = 8 };
constexpr float MIN_DISTANCE = 1e-14f;  // about the square of rounding, so that weights decide between even probes

GS_KERNEL(contract_edges, i64 count, const i32* u, const i32* v, const i32* labels, i32* a, i32* b, u8* is_between) {
  GS_EACH(i, count) {
    i32 first = labels[u[i]], second = labels[v[i]];
    a[i] = first;
    b[i] = second;
    is_between[i] = first != second;
  }
}

GS_KERNEL(key_pairs, i64 count, const i32* u, const i32* v, i64 n, i64* keys) {
  GS_EACH(i, count) keys[i] = lesser(u[i], v[i]) * n + greater(u[i], v[i]);
}

// Raises `found` unless u ≤ v in each pair, and the pairs rise.
GS_KERNEL(find_disorder, i64 count, const i32* u, const i32* v, u8* found) {
  GS_EACH_RUN(first, stop, count) {
    i32 wrong = u[first] > v[first];
    for (i64 i = larger(first, 1); i < stop; ++i)
      wrong |= (u[i] > v[i]) | (u[i] < u[i - 1]) | ((u[i] == u[i - 1]) & (v[i] <= v[i - 1]));
    if (!wrong) continue;
    GS_RAISE(found);
    return;
  }
}

// Adds up each run of equal `keys`, which are those of key_pairs. Run i is from bounds[i] to bounds[i + 1].
// Key k is that of edge order[k], or of edge k if that is null. `values` are a second column, and may be null.
GS_KERNEL(merge_repeats, i64 runs, const i64* bounds, const i64* keys, i64 n, const i64* order, const double* weight,
          const double* values, i32* u, i32* v, double* total_weight, double* total_values) {
  GS_EACH(run, runs) {
    if (order) {
      const i64 soon = order[bounds[smaller(run + FETCHED_AHEAD, runs - 1)]];
      GS_PREFETCH(weight + soon);
      GS_PREFETCH((values ? values : weight) + soon);
      (void)soon;
    }
    double own_weight = 0, own_values = 0;
    for (i64 k = bounds[run]; k < bounds[run + 1]; ++k) {
      const i64 edge = order ? order[k] : k;
      own_weight += weight[edge];
      if (values) own_values += values[edge];
    }
    u[run] = (i32)(keys[bounds[run]] / n), v[run] = (i32)(keys[bounds[run]] % n);
    total_weight[run] = own_weight;
    if (values) total_values[run] = own_values;
  }
}

// Union-find on any number of threads. A parent is never above its child, so a set's root is its lowest vertex.
// A null `u` means that edge i is at vertex i.
GS_KERNEL(join_ends, i64 count, const i32* u, const i32* v, u64* scratch) {
  u64* const parent = scratch;
  auto root_above = [&](u64 vertex) GS_INLINED {
    u64 above = GS_LOAD(parent + vertex);
    for (u64 further; (further = GS_LOAD(parent + above)) != above; vertex = above, above = further)
      GS_MIN(parent + vertex, further);
    return above;
  };
  GS_EACH(i, count) {
    u64 a = u ? u[i] : i, b = v[i];
    while ((a = root_above(a)) != (b = root_above(b))) {
      const u64 low = lesser(a, b), high = greater(a, b);
      a = GS_MIN(parent + high, low);  // if another thread has just given it a parent, that one must be joined too
      b = low;
    }
  }
}

// `is_root` is written from 1 on.
GS_KERNEL(find_roots, i64 n, const u64* parent, i32* root, i64* is_root) {
  GS_EACH(vertex, n) {
    u64 above = vertex;
    while (parent[above] != above) above = parent[above];
    root[vertex] = (i32)above;
    is_root[vertex + 1] = above == (u64)vertex;
  }
}

GS_KERNEL(sum_ends, Adjacency graph, double* sums) {
  graph.weight.typed([&](const auto* weight) GS_INLINED {
    GS_EACH_VERTEX(vertex, graph.n, graph.starts) {
      double sum = 0;
      GS_SIMD_SUM(sum)
      GS_EACH_END(end) sum += weight[end];
      sum = team_sum(sum);
      if (!team_member()) sums[vertex] = sum;
    }
  });
}

// Lists the edges that are wanted and whose ends' labels differ, each from its lower end. Either test may be null.
// While `u` is null it only counts them, in `offsets` from 1 on. Ends are given as their `names`, if there are any.
GS_KERNEL(select_edges, Adjacency graph, const u8* is_wanted, const i32* labels, const i32* names, i64* offsets, i32* u,
          i32* v, double* weight, i64* places) {
  GS_EACH_VERTEX(vertex, graph.n, graph.starts) {
    Writer writer{u ? offsets[vertex] : 0};
    if (u && writer.next == offsets[vertex + 1]) continue;
    GS_EACH_TURN(end) {
      const i32 other = end < stop_end ? graph.other[end] : -1;
      const bool is_kept =
          other > vertex && (!is_wanted || is_wanted[end]) && (!labels || labels[other] != labels[vertex]);
      const i64 at = writer.place(is_kept);
      if (!u || !is_kept) continue;
      u[at] = names ? names[vertex] : (i32)vertex;
      v[at] = names ? names[other] : other;
      weight[at] = graph.weight[end];
      if (places) places[at] = end;
    }
    if (!u && !team_member()) offsets[vertex + 1] = writer.next;
  }
}

// Where u's list has v; or the complement of where it would. Lists must be in order.
GS_KERNEL(find_ends, i64 count, const i32* u, const i32* v, Adjacency graph, i64* places) {
  GS_EACH(i, count) {
    const i64 stop = graph.starts[u[i] + 1], end = lower_bound(graph.other, graph.starts[u[i]], stop, v[i]);
    places[i] = end < stop && graph.other[end] == v[i] ? end : ~end;
  }
}

// Uniform, with a variance of 1.
GS_KERNEL(draw_probes, i64 n, const i32* ids, u64 seed, float* probes) {
  constexpr float RANGE = 3.4641016f;  // the root of 12
  GS_EACH_2D(vertex, n, k, PROBES) {
    const u64 place = (ids ? ids[vertex] : vertex) * PROBES + k;
    probes[vertex * PROBES + k] = (coin_of(mix(place * GOLDEN + seed)) - 0.5f) * RANGE;
  }
}

// The neighbour whose probes are nearest, for its edge's weight; or the vertex itself, if it has none.
// The top half of a positive double orders like the double.
GS_KERNEL(nearest_neighbours, Adjacency graph, const float* probes, i32* nearest) {
  const i64 ends = graph.starts[graph.n];
  GS_EACH_VERTEX(vertex, graph.n, graph.starts) {
    u64 best = 0;
    GS_EACH_END(end) {
      fetch_ahead<PROBES>(graph, end, ends, probes, PROBES);
      const i32 other = graph.other[end];
      const float distance = short_squared_distance<PROBES>(probes, vertex, other);
      const double affinity = graph.weight[end] / (distance + MIN_DISTANCE);
      best = greater(best, bits_of(affinity) >> 32 << 32 | (u32)(other + 1));
    }
    best = team_largest(best);
    if (!team_member()) nearest[vertex] = best ? (i32)((u32)best - 1) : (i32)vertex;
  }
}
