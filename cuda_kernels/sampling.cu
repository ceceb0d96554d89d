// From a sample to a sparsifier: score, draw and fit. gpusketch/backends/reference/sampling.py says the same in NumPy,
// and gpusketch/sampling/ has the reasons. Both ends of an edge work out the same value for it.
// Null `known` weights are ones.
#include "adjacency.cuh"
#include "distances.cuh"

constexpr double MIN_LEVERAGE = 1e-24;  // so that a float holds it, times any rate or odds

// Infinite for a pair that nothing connects.
GS_KERNEL(resist_pairs, i64 count, const i32* u, const i32* v, Resistances resistances, double* resistance,
          double* remote) {
  constexpr u64 INFINITE = 0x7ffull << 52;
  GS_EACH(i, count) {
    const Estimate estimate = resistances.between(u[i], v[i]);
    resistance[i] = estimate.is_connected ? estimate.local() + estimate.remote : double_of(INFINITE);
    remote[i] = estimate.remote;
  }
}

// Each end's leverage, with its remote part `emphasis` more times; and whether that part is over `remote_share` of it.
GS_KERNEL(score_ends, Adjacency graph, Resistances resistances, double emphasis, double remote_share, float* leverage,
          u8* is_remote) {
  const i64 ends = graph.starts[graph.n];
  resistances.remote.typed([&](const auto* points) GS_INLINED {
    GS_EACH_VERTEX(vertex, graph.n, graph.starts) GS_EACH_END_RUN(first, size) {
      double lesser_local[SHORT_RUN], greater_local[SHORT_RUN], distance[SHORT_RUN];
      double weight[SHORT_RUN], least[SHORT_RUN];
      i32 outcomes[SHORT_RUN];
      for (int k = 0; k < size; ++k) {
        fetch_ahead<PROJECTED_COLUMNS>(graph, first + k, ends, points, resistances.width);
        fetch_ahead<1>(graph, first + k, ends, resistances.local, 1);
        const Estimate estimate = resistances.between(points, vertex, graph.other[first + k]);
        lesser_local[k] = estimate.lesser_local, greater_local[k] = estimate.greater_local;
        distance[k] = estimate.remote;
        least[k] = estimate.is_connected ? MIN_LEVERAGE : 1;
      }
      for (int k = 0; k < size; ++k) weight[k] = graph.weight[first + k];
      GS_SIMD
      for (int k = 0; k < size; ++k) {
        const double a = weight[k] * lesser_local[k], b = weight[k] * greater_local[k];
        const double remote = weight[k] * distance[k];
        const double own = lesser(greater(a + b - 2 * a * b + remote, least[k]), 1.0);
        leverage[first + k] = (float)(own + emphasis * lesser(remote, own));
        outcomes[k] = remote > remote_share * own;
      }
      for (int k = 0; k < size; ++k) is_remote[first + k] = outcomes[k];
    }
  });
}

GS_KERNEL(pair_coins, Adjacency graph, const i32* ids, u64 seed, float* coin) {
  graph.weight.typed([&](const auto* weight) GS_INLINED {
    GS_EACH_VERTEX(vertex, graph.n, graph.starts) GS_EACH_END(end) {
      const i32 own = ids ? ids[vertex] : vertex, other = ids ? ids[graph.other[end]] : graph.other[end];
      coin[end] = coin_of(bits_of_edge(own, other, weight[end], seed));
    }
  });
}

GS_INLINE float chance_at(float rate, float leverage) { return lesser(rate * leverage, 1.0f); }

// A row of `moments` for each of these: how many of a vertex's ends are certain, how many more are expected to be kept,
// and the variance of that. An end whose coin is 0 or 1 has been decided. Coins may be null.
GS_KERNEL(expect_kept, Adjacency graph, const float* leverage, float rate, const float* coin, double* moments) {
  GS_EACH_VERTEX(vertex, graph.n, graph.starts) {
    double certain = 0, expected = 0, variance = 0;
    auto add_up = [&](auto chance_of) GS_INLINED {
      GS_SIMD_SUM(certain, expected, variance)
      GS_EACH_END(end) {
        const float chance = chance_of(end), is_certain = (i32)chance;
        certain += is_certain;
        expected += chance - is_certain;
        variance += chance * (1 - chance);
      }
    };
    auto undecided = [&](i64 end) GS_INLINED { return chance_at(rate, leverage[end]); };
    auto perhaps_decided = [&](i64 end) GS_INLINED {
      const float chance = undecided(end);
      return coin[end] * (1 - coin[end]) > 0 ? chance : 1 - coin[end];
    };
    fetch_later(first_end, stop_end, leverage, coin);
    if (coin) add_up(perhaps_decided);
    else add_up(undecided);
    certain = team_sum(certain), expected = team_sum(expected), variance = team_sum(variance);
    if (team_member()) continue;
    moments[vertex] = certain;
    moments[graph.n + vertex] = expected;
    moments[2 * graph.n + vertex] = variance;
  }
}

// Near exp(x) for x from -1 to 1, with no call to a library.
template <class Real>
GS_INLINE Real bounded_exp(Real x) {
  x = lesser(greater(x, (Real)-1), (Real)1);
  return (2 + x) / (2 - x);
}

// An edge is kept if its coin's odds are below its chance's, times the favour of each end and the shared one.
// A vertex that keeps too few gets more favour next time.
// `kept` has each vertex's count, from 1 on, and `is_kept` may be null.
GS_KERNEL(flip_coins, Adjacency graph, const float* leverage, float rate, const float* coin, const double* moments,
          const float* favour, float shared_favour, double step, double slack, u8* is_kept, i64* kept,
          float* next_favour) {
  GS_EACH_VERTEX(vertex, graph.n, graph.starts) {
    const float own = favour[vertex];
    i32 count = 0;
    // Bytes would make a CPU's vectors four times as long, and leave more of a list over. So they come from a run.
    GS_EACH_END_RUN(first, size) {
      fetch_later(first, first + size, graph.other, leverage, coin);
      float others[SHORT_RUN];
      i32 outcomes[SHORT_RUN];
      for (int k = 0; k < size; ++k) others[k] = favour[graph.other[first + k]];
      for (int k = 0; k < size; ++k) {
        const float chance = chance_at(rate, leverage[first + k]), own_coin = coin[first + k];
        count += outcomes[k] = own_coin * (1 - chance) < own * others[k] * shared_favour * (chance * (1 - own_coin));
      }
      for (int k = 0; k < (is_kept ? size : 0); ++k) is_kept[first + k] = outcomes[k];
    }
    count = team_sum(count);
    if (team_member()) continue;
    const double lacking = moments[vertex] + moments[graph.n + vertex] - count;
    const double move = lacking * lacking < slack * slack ? 0 : step * lacking / (moments[2 * graph.n + vertex] + 1);
    kept[vertex + 1] = count;
    next_favour[vertex] = own * (float)bounded_exp(move);
  }
}

// Writes the kept ends where `thinned` has room for them. Each vertex's `dropped` is the known weight of the others.
GS_KERNEL(keep_ends, Adjacency graph, Reals known, const float* leverage, float rate, const u8* is_kept,
          const i64* starts, i32* other, Reals weight, Reals kept_known, double* dropped) {
  graph.weight.typed([&](const auto* weights) GS_INLINED {
    GS_EACH_VERTEX(vertex, graph.n, graph.starts) {
      const i64 room = starts[vertex + 1];
      Writer writer{starts[vertex]};
      double lost = 0;
      GS_EACH_TURN(end) {
        const i64 at = writer.place(end < stop_end && is_kept[end]);
        if (end >= stop_end) continue;
        lost += known.or_one(weights, end) * (1 - is_kept[end]);
        // A CPU could not predict which ends stay. It writes each one, and the next writes over it if it does not.
        if (GS_TEAM > 1 ? !is_kept[end] : at == room) continue;
        other[at] = graph.other[end];
        weight.like(weights)[at] = weights[end] / chance_at(rate, leverage[end]);
        if (kept_known.items) kept_known.like(weights)[at] = known.or_one(weights, end);
      }
      lost = team_sum(lost);
      if (!team_member()) dropped[vertex] = lost;
    }
  });
}

// An edge's *noise* is its variance over its squared weight, times its leverage, once it has been through the draw.
// Each vertex gets the mean over its leverage, and then the largest. A null `is_kept` means that there was no draw.
GS_KERNEL(expect_noise, Adjacency graph, Reals known, const float* variance_share, const float* leverage, float rate,
          const u8* is_kept, float* noises) {
  graph.weight.typed([&](const auto* weight) GS_INLINED {
    GS_EACH_VERTEX(vertex, graph.n, graph.starts) {
      float largest = 0, total = 0, total_leverage = 0;
      GS_SIMD_LARGEST(largest, total, total_leverage)
      GS_EACH_END(end) {
        const float chance = is_kept ? chance_at(rate, leverage[end]) : 1;
        const float stand_in = (float)(1 - known.or_one(weight, end) / weight[end]);
        const float before = (variance_share ? variance_share[end] : 1) * stand_in;
        const float own = (is_kept ? is_kept[end] : 1) * leverage[end] / chance;
        const float noise = (chance * before + 1 - chance) * own;
        largest = greater(largest, noise);
        total += noise * own;
        total_leverage += own;
      }
      largest = team_largest(largest), total = team_sum(total), total_leverage = team_sum(total_leverage);
      if (team_member()) continue;
      noises[vertex] = total_leverage > 0 ? total / total_leverage : 0;
      noises[graph.n + vertex] = largest;
    }
  });
}

// A row of `sums` for each of these: a vertex's degree, the part of it that stands in for missing edges, and the mean
// weight over that part. Ends inside one `node` are left out. `heavy` counts those that outweigh what both ends miss.
GS_KERNEL(survey_fit, Adjacency graph, Reals known, const double* missing, const i32* node, double* sums, u64* heavy) {
  graph.weight.typed([&](const auto* weight) GS_INLINED {
    GS_EACH_VERTEX(vertex, graph.n, graph.starts) {
      auto counts = [&](i64 end) GS_INLINED { return !node || node[graph.other[end]] != node[vertex]; };
      double degree = 0, supplied = 0, mean_weight = 0;
      u64 hiding = 0;
      GS_EACH_END(end) {
        const auto own = known.or_one(weight, end);
        if (own > missing[vertex]) {
          const double most = greater(missing[vertex], missing[graph.other[end]]);
          hiding += own > most && most > 0;
        }
        if (counts(end)) degree += weight[end], supplied += weight[end] - own;
      }
      degree = team_sum(degree), supplied = team_sum(supplied);
      const double share = supplied > 0 ? 1 / supplied : 0;  // taken first, since a weight's square may overflow
      GS_EACH_END(end) {
        if (counts(end)) mean_weight += share * (weight[end] - known.or_one(weight, end)) * weight[end];
      }
      mean_weight = team_sum(mean_weight);
      if (hiding) GS_ADD(heavy, hiding);
      if (team_member()) continue;
      sums[vertex] = degree;
      sums[graph.n + vertex] = supplied;
      sums[2 * graph.n + vertex] = mean_weight;
    }
  });
}

// The share by which the fit may change each weight. It is 0 inside a `node`.
GS_KERNEL(give_leeway, Adjacency graph, const i32* node, const double* most, const double* for_unit_weight,
          float* leeway) {
  graph.weight.typed([&](const auto* weight) GS_INLINED {
    GS_EACH_VERTEX(vertex, graph.n, graph.starts) GS_EACH_END(end) {
      const i32 other = graph.other[end];
      const double by_weight = greater(for_unit_weight[vertex], for_unit_weight[other]) * weight[end];
      const bool is_inside = node && node[other] == node[vertex];
      leeway[end] = is_inside ? 0 : (float)lesser(greater(most[vertex], most[other]), by_weight);
    }
  });
}

// One round of the fit, from the weights `before` it to those `after`, which may be the same array.
// Each vertex gets the stand-in weight that its movable ends then supply.
GS_KERNEL(rescale_ends, Adjacency graph, Reals known, const float* leeway, const double* step, double blend,
          Reals before, Reals after, double* supplied) {
  graph.weight.typed([&](const auto* weight) GS_INLINED {
    const auto *truth = known.like(weight), *from = before.like(weight);
    auto* to = after.like(weight);
    GS_EACH_VERTEX(vertex, graph.n, graph.starts) {
      fetch_later(first_end, stop_end, graph.other, weight, truth, leeway, from);
      const double own = step[vertex];
      double total = 0;
      auto move = [&](auto truth_of) GS_INLINED {
        GS_SIMD_SUM(total)
        GS_EACH_END(end) {
          const auto log_step = as_item_of(weight, blend * (own + step[graph.other[end]])) * weight[end];
          const auto moved = truth_of(end) + (from[end] - truth_of(end)) * bounded_exp(log_step);
          const auto factor = 1 + as_item_of(weight, leeway[end]);
          const auto fitted = lesser(greater(moved, weight[end] / factor), weight[end] * factor);
          to[end] = fitted;
          total += (fitted - truth_of(end)) * (leeway[end] > 0);
        }
      };
      // Two loops, since a processor is slow to mask a vector's read from a null pointer.
      if (truth) move([&](i64 end) GS_INLINED { return truth[end]; });
      else move([&](i64) GS_INLINED { return as_item_of(weight, 1); });
      total = team_sum(total);
      if (!team_member()) supplied[vertex] = total;
    }
  });
}
