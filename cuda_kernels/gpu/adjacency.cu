// A list of edges becomes an adjacency by one sort. A CPU counts instead: cpu/sparse.h.
#include "../ends.cuh"

enum { END_BITS = 33 };  // a key is a vertex, above an end's number

// Edge i has the ends 2i and 2i + 1.
GS_INLINE i32 vertex_at(const i32* u, const i32* v, i64 end) {
  const i32* column = end & 1 ? v : u;  // named, since GCC 12's UBSan miscompiles a subscript of the choice itself
  return column[end / 2];
}

// Sorting the keys lays them out by vertex, and keeps their order.
GS_KERNEL(key_rows, i64 ends, const i32* u, const i32* v, u64* keys) {
  GS_EACH(end, ends) keys[end] = (u64)vertex_at(u, v, end) << END_BITS | end;
}

GS_KERNEL(fill_rows, i64 ends, const u64* keys, const i32* u, const i32* v, const i64* load, i64 n, i64* starts,
          i32* other, i64* moved) {
  GS_EACH(place, ends) {
    const i64 end = low_bits(keys[place], END_BITS);
    other[place] = vertex_at(u, v, end ^ 1);
    moved[place] = load[end / 2];
  }
  GS_EACH(vertex, n + 1) starts[vertex] = lower_bound(keys, 0, ends, vertex << END_BITS);
}
