// The second step of ingest: the ends that wait for some shards are grouped by vertex, with a counting sort.
#pragma once
#include <cstring>
#include <utility>
#include <vector>

#include "lists.h"
#include "scatter.h"
#include "spans.h"
#include "split.h"
#include "threads.h"

namespace group {

constexpr int FETCHED_AT_ONCE = 128;  // ends. More would stall the processor as long as their misses would

// One run's ends for one shard.
struct Segment {
  const void* ends;
  const i64* weights;
  i64 first_vertex, count;
};

// Another sketch's lists.
struct LooseLists {
  const i32* vertices;
  const i64* starts;
  const u32* ends;
  const i64* weights;
  i64 count;
};

// All that has come for some vertices.
struct Sources {
  i64 first_vertex, vertex_count;
  Span<Segment> segments;
  Span<LooseLists> loose;
};

// Segments lie far apart, and the processor would wait for the start of each. So the next is fetched during this one.
template <class Split>
GS_INLINE void fetch_next(Span<Segment> segments, i64 at, i64 first, i64 count) {
  if (at + 1 == segments.count) return;
  const Segment& next = segments.items[at + 1];
  for (i64 i = first, stop = smaller(first + count, next.count); i < stop; i += LINE_BYTES / sizeof(Split))
    __builtin_prefetch((const Split*)next.ends + i, 0, 2);
}

template <class Split>
GS_INLINE void read_places(const Coding& coding, const Split* ends, int count, u32* places) {
  const int edge_bits = coding.edge_bits();
  for (int k = 0; k < count; ++k) places[k] = ends[k] >> 1 >> edge_bits;
}

template <class Split>
GS_INLINE void count_share(Slice slice, Coding coding, Sources sources, i64* sizes) {
  u32 places[RUN_ITEMS];
  each_run(slice, sources.segments, [&](i64 at, i64 first, int count) GS_INLINED {
    const Segment& segment = sources.segments.items[at];
    read_places(coding, (const Split*)segment.ends + first, count, places);
    for (int k = 0; k < count; k += FETCHED_AT_ONCE) {
      const int size = smaller(FETCHED_AT_ONCE, count - k);
      fetch_next<Split>(sources.segments, at, first + k, size);
      tally(places + k, size, sizes + (segment.first_vertex - sources.first_vertex));
    }
  });
  each_run(slice, sources.loose, [&](i64 at, i64 first, int count) GS_INLINED {
    const LooseLists& lists = sources.loose.items[at];
    for (i64 list = first; list < first + count; ++list)
      sizes[lists.vertices[list] - sources.first_vertex] += lists.starts[list + 1] - lists.starts[list];
  });
}

template <class Split, class Word, bool Exact>
GS_INLINE void place_share(Slice slice, Coding coding, Sources sources, i64* next, lists::Ends<Word, Exact> out) {
  const int count_bits = coding.count_bits;
  const Word inserted = with_count(coding, 0, 1), flip = inserted ^ with_count(coding, 0, -1);
  const Split edge_mask = low_bits(~0ull, coding.edge_bits());
  u32 places[RUN_ITEMS];
  Word words[RUN_ITEMS];
  each_run(slice, sources.segments, [&](i64 at, i64 first, int count) GS_INLINED {
    const Segment& segment = sources.segments.items[at];
    const Split* in = (const Split*)segment.ends + first;
    read_places(coding, in, count, places);
    for (int k = 0; k < count; ++k)
      words[k] = (Word)(in[k] >> 1 & edge_mask) << count_bits | (inserted ^ (flip & (0 - (Word)(in[k] & 1))));
    i64* const own = next + (segment.first_vertex - sources.first_vertex);
    const Moved<Word> ends{words, out.word};
    if constexpr (Exact) scatter(places, count, own, ends, Moved<i64>{segment.weights + first, out.weight});
    else scatter(places, count, own, ends);
  });
  each_run(slice, sources.loose, [&](i64 at, i64 first, int count) GS_INLINED {
    const LooseLists& lists = sources.loose.items[at];
    const lists::Ends<Word, Exact> in{(Word*)lists.ends, (i64*)lists.weights};
    for (i64 list = first; list < first + count; ++list) {
      const i64 start = lists.starts[list], size = lists.starts[list + 1] - start;
      i64& place = next[lists.vertices[list] - sources.first_vertex];
      out.from(place).fill(in.from(start), size);
      place += size;
    }
  });
}

inline void count(Slice slice, const Coding& coding, const Sources& sources, i64* sizes) {
  if (split::is_wide(coding)) vectorised<count_share<u64>>(slice, coding, sources, sizes);
  else vectorised<count_share<u32>>(slice, coding, sources, sizes);
}

template <class Word, bool Exact>
void place(Slice slice, const Coding& coding, const Sources& sources, i64* next, lists::Ends<Word, Exact> out) {
  if (split::is_wide(coding)) vectorised<place_share<u64, Word, Exact>>(slice, coding, sources, next, out);
  else vectorised<place_share<u32, Word, Exact>>(slice, coding, sources, next, out);
}

// On this thread, and with no allocation. `starts` gets an item for each vertex and one more, and has room for another.
template <class Ends>
void alone(const Coding& coding, const Sources& sources, i64* starts, Ends out) {
  std::fill_n(starts, sources.vertex_count + 2, 0);
  count(Slice{0, 1}, coding, sources, starts + 2);
  for (i64 vertex = 0; vertex < sources.vertex_count; ++vertex) starts[vertex + 2] += starts[vertex + 1];
  place(Slice{0, 1}, coding, sources, starts + 1, out);  // which moves each start on to the next
}

template <class Ends>
void together(i64 threads, const Coding& coding, const Sources& sources, i64* starts, Ends out) {
  Buckets buckets(threads, sources.vertex_count);
  in_parallel(threads, [&](Slice slice) { count(slice, coding, sources, buckets.places_of(slice)); });
  buckets.lay_out();
  for (i64 vertex = 0; vertex <= sources.vertex_count; ++vertex) starts[vertex] = buckets.start(vertex);
  in_parallel(threads, [&](Slice slice) { place(slice, coding, sources, buckets.places_of(slice), out); });
}

}  // namespace group
