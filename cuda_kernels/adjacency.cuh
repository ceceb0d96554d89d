// A graph with each edge at both its ends. A pass is then a sum over one vertex's ends, so it needs no atomics, and
// gives the same bits on any number of threads. gpusketch/backends/records.py has these structs in Python.
#ifndef GS_ADJACENCY_CUH
#define GS_ADJACENCY_CUH
#include "hashing.cuh"

// The vertices that have edges, numbered in order. Null arrays mean that each one's number is its id.
struct Numbering {
  i64 count;
  i64 n;  // with the others
  const i32* ids;
  const i32* numbers;
  GS_FIELDS(count, n, ids, numbers)

  GS_INLINE i32 id_of(i64 number) const { return ids ? ids[number] : (i32)number; }
  GS_INLINE i32 number_of(i64 id) const { return numbers ? numbers[id] : (i32)id; }
};

// Edges as the tables hold them.
struct Keyed {
  i64* key;
  i32* level;
  i32* multiplicity;
  GS_FIELDS(key, level, multiplicity)
};

struct Adjacency {
  i64 n;
  const i64* starts;
  const i32* other;
  Reals weight;
  GS_FIELDS(n, starts, other, weight)
};

// The bounds are read once, since a compiler must else suppose that each write could change them.
#define GS_EACH_VERTEX(vertex, count, starts) \
  GS_EACH_LIST(vertex, count, starts)         \
  for (i64 first_end = starts[vertex], stop_end = starts[vertex + 1], once_ = 1; once_; once_ = 0)
#define GS_EACH_END(end) for (i64 end = first_end + team_member(); end < stop_end; end += GS_TEAM)
// A run is one end on a GPU. On a CPU it is several, so that each step can be a loop of its own.
#define GS_EACH_END_RUN(first, size)                                                                          \
  for (i64 first = first_end + team_member(); first < stop_end; first += GS_TEAM * SHORT_RUN)                 \
    for (int size = (int)smaller(SHORT_RUN, stop_end - first), first##_once = 1; first##_once; first##_once = 0)
// Every member takes every turn, so that the team can vote. Some of the last turn's ends are past the list.
#define GS_EACH_TURN(end) for (i64 end = first_end + team_member(); end - team_member() < stop_end; end += GS_TEAM)

// A team's place in an output, where it writes what its members keep, in their order.
struct Writer {
  i64 next;

  GS_INLINE i64 place(bool keeps) {
    const u32 votes = team_votes(keeps);
    const i64 own = next + count_ones(votes & ((1u << team_member()) - 1));
    next += count_ones(votes);
    return own;
  }
};

enum { FETCHED_AHEAD = 16 };  // ends: a neighbour's row is in the cache by the time that a CPU needs it

template <int WIDTH, class Real>
GS_INLINE void fetch_ahead(const Adjacency& graph, i64 end, i64 ends, const Real* rows, i64 width) {
  if (end + FETCHED_AHEAD >= ends) return;
  for (int byte = 0; byte < WIDTH * (int)sizeof(Real); byte += 64)
    GS_PREFETCH((const char*)(rows + graph.other[end + FETCHED_AHEAD] * width) + byte);
}

// Both ends of a pair get the same bits.
GS_INLINE u64 bits_of_pair(u32 a, u32 b, u64 seed) { return mix(((u64)lesser(a, b) << 32 | greater(a, b)) + seed); }

// An edge that one draw has kept and reweighted must meet a new coin in the next, so coins take in the weight.
// It is rounded to 8 bits, since backends differ in the last ones.
GS_INLINE u32 tag_of_weight(double weight) { return (u32)((bits_of(weight) + (1ull << 43)) >> 44); }

GS_INLINE u64 bits_of_edge(u32 a, u32 b, double weight, u64 seed) {
  return bits_of_pair(a, b, seed + tag_of_weight(weight) * GOLDEN);
}

// Strictly between 0 and 1, from the top 23 bits.
GS_INLINE float coin_of(u64 hash) { return ((i32)(hash >> 41) + 0.5f) * 0x1p-23f; }

#endif
