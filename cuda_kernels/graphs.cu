// Passes over every edge of a graph. gpusketch/backends/reference/graphs.py has the algebra.
#include "distances.cuh"
#include "hashing.cuh"

GS_KERNEL(contract_edges, i64 count, const i32* u, const i32* v, const i32* labels, i32* a, i32* b, u8* is_between) {
  GS_EACH(i, count) {
    i32 first = labels[u[i]], second = labels[v[i]];
    a[i] = first;
    b[i] = second;
    is_between[i] = first != second;
  }
}

// An edge costs its weight; or, with `points`, its squared length and `least` over its weight. The top half of a
// positive double orders like the double, and the edge's number below it breaks ties.
GS_KERNEL(cheapest_edges, i64 count, const i32* u, const i32* v, const double* weight, const double* points, i64 width,
          double least, u64* cheapest) {
  GS_EACH(i, count) {
    double cost = points ? (squared_distance(points, width, u[i], v[i]) + least) / weight[i] : weight[i];
    u64 ranked = bits_of(cost) >> 32 << 32 | i;
    GS_MIN(cheapest + u[i], ranked);
    GS_MIN(cheapest + v[i], ranked);
  }
}

// `ranked` is what `cheapest_edges` leaves: its low half is all ones for a vertex with no edge.
GS_INLINE i64 chosen_by(i64 vertex, const u64* ranked, const i32* u, const i32* v) {
  const u32 edge = (u32)ranked[vertex];
  return edge == ~0u ? vertex : u[edge] ^ v[edge] ^ vertex;
}

GS_KERNEL(link_vertices, i64 n, const u64* ranked, const i32* u, const i32* v, i64* link) {
  GS_EACH(vertex, n) {
    const i64 other = chosen_by(vertex, ranked, u, v);
    link[vertex] = vertex < other && chosen_by(other, ranked, u, v) == vertex ? vertex : other;
  }
}

// An edge's inclusion probability is 1, less the shares of the open levels on which neither end's cluster cleared
// while the two were apart. It is 0 if the edge was found on such a level. `rounds` and `first_cleared` have a row for
// each vertex, and `shares` one for each octave. Edges that are `exempt` were listed, whatever their level.
GS_KERNEL(cover_edges, i64 count, const i64* keys, const i32* levels, const u8* exempt, const u64* words,
          i64 round_count, const i32* rounds, i64 open_count, const i32* open_levels, const u8* first_cleared,
          const double* shares, double least, double* probability) {
  const Layout layout = read_layout(words);
  GS_EACH(i, count) {
    i64 low = key_low(layout, keys[i]), high = key_high(layout, keys[i]), apart = 0;
    i64 octave = smaller(key_octave(layout, keys[i]), layout.octaves - 1);
    const u8 *at_low = first_cleared + low * open_count, *at_high = first_cleared + high * open_count;
    for (i64 round = 0; round < round_count; ++round)
      apart += rounds[low * round_count + round] != rounds[high * round_count + round];
    double chance = 1;
    bool is_verified = true;
    for (i64 k = 0; k < open_count && !(exempt && exempt[i]); ++k) {
      bool is_uncovered = smaller(at_low[k], at_high[k]) >= apart;
      chance -= is_uncovered * shares[octave * open_count + k];
      is_verified &= !is_uncovered | (levels[i] != open_levels[k]);
    }
    probability[i] = is_verified * (chance > least ? chance : least);
  }
}
