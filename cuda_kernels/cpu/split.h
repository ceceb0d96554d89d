// The first half of ingest: a batch's ends are split among shards of neighbouring vertices, then grouped by vertex.
// Two steps write to few enough places at once to stay in the cache, where one would not.
#pragma once
#include <cstring>
#include <vector>

#include "../ends.cuh"
#include "threads.h"
#include "vectors.h"

namespace split {

// A split end is, from the high bits: its vertex's place in the shard, its edge, and 1 for a deletion.
GS_INLINE bool is_wide(const Coding& coding) { return coding.shard_bits + coding.edge_bits() + 1 > 32; }

// Entries that are no edge go to one more shard, which nothing reads. A branch on that could not be predicted.
struct Shards {
  u32 of_u[RUN_ITEMS], of_v[RUN_ITEMS];

  GS_INLINE void read(const Coding& coding, const u64* entries, int count) {
    for (int k = 0; k < count; ++k) {
      const Entry entry = read_entry(coding, entries[k]);
      const u32 u_shard = (u64)entry.u >> coding.shard_bits, v_shard = (u64)entry.v >> coding.shard_bits;
      of_u[k] = entries[k] & IS_EDGE ? u_shard : (u32)MAX_SHARDS;
      of_v[k] = entries[k] & IS_EDGE ? v_shard : (u32)MAX_SHARDS;
    }
  }
};

GS_INLINE void count_ends(Slice slice, Coding coding, i64 count, const u64* entries, i64* sizes) {
  Shards shards;
  GS_EACH_RUN(i, stop, count) {
    shards.read(coding, entries + i, stop - i);
    for (int k = 0; k < stop - i; ++k) ++sizes[shards.of_u[k]], ++sizes[shards.of_v[k]];
  }
}

template <class Split>
GS_INLINE void place_ends(Slice slice, Layout layout, Coding coding, i64 count, const u64* entries, const i64* weight,
                          i64* next, Split* ends, i64* end_weights) {
  constexpr i64 LINE = 64 / sizeof(Split);
  Shards shards;
  Split at_u[RUN_ITEMS], at_v[RUN_ITEMS];
  i64 code[RUN_ITEMS] = {};
  GS_EACH_RUN(i, stop, count) {
    const int size = stop - i;
    shards.read(coding, entries + i, size);
    for (int k = 0; k < (coding.code_bits ? size : 0); ++k) code[k] = weight_code(layout, coding, weight[i + k]);
    for (int k = 0; k < size; ++k) {
      const Entry entry = read_entry(coding, entries[i + k]);
      const u64 is_deletion = entries[i + k] >> 1 & 1;
      const u64 u_place = low_bits(entry.u, coding.shard_bits) << coding.edge_bits();
      const u64 v_place = low_bits(entry.v, coding.shard_bits) << coding.edge_bits();
      at_u[k] = (u_place | edge_of(coding, entry.v, code[k], entry.halvings)) << 1 | is_deletion;
      at_v[k] = (v_place | edge_of(coding, entry.u, code[k], entry.halvings)) << 1 | is_deletion;
    }
    for (int k = 0; k < size; ++k) {
      const i64 first = next[shards.of_u[k]]++, second = next[shards.of_v[k]]++;
      ends[first] = at_u[k];
      ends[second] = at_v[k];
      __builtin_prefetch(ends + first + LINE, 1);
      __builtin_prefetch(ends + second + LINE, 1);
      if (end_weights) end_weights[first] = end_weights[second] = coding.raised_to_floor(weight[i + k]);
    }
  }
}

// One run's ends for one shard.
struct Segment {
  const void* ends;
  const i64* weights;
  i64 first_vertex, before, count;  // `before` counts the ends of all earlier segments
};

// Lists that are not in order, and may have a vertex several times.
struct LooseLists {
  i64 count;
  const i32* vertices;
  const i64* starts;
  const u32* ends;
  const i64* weights;
};

struct Grouping {
  Coding coding;
  std::vector<Segment> segments;
  i64 split_ends, first_vertex;
  LooseLists lists;
  u32* ends;
  i64* weights;
};

// With `Places`, it writes each end at its vertex's next place. Without, it only counts them there.
template <class Split, class Word, bool Places>
GS_INLINE void group_share(Slice slice, const Grouping& job, i64* next) {
  const Coding coding = job.coding;
  const int place_shift = coding.edge_bits() + 1, count_bits = coding.count_bits;
  const Word inserted = with_count(coding, 0, 1), flip = inserted ^ with_count(coding, 0, -1);
  Word* const out = (Word*)job.ends;
  i64* const out_weights = job.weights;
  u32 place[RUN_ITEMS];
  Word word[RUN_ITEMS];
  for (const Segment& segment : job.segments) {
    const i64 stop = smaller(slice.end(job.split_ends) - segment.before, segment.count);
    i64* const own = next + segment.first_vertex - job.first_vertex;
    for (i64 i = larger(slice.begin(job.split_ends) - segment.before, 0); i < stop; i += RUN_ITEMS) {
      const Split* in = (const Split*)segment.ends + i;
      const int size = smaller(RUN_ITEMS, stop - i);
      for (int k = 0; k < size; ++k) place[k] = in[k] >> 1 >> (place_shift - 1);
      if constexpr (Places) {
        const Split edge_mask = low_bits(~0ull, place_shift - 1);
        for (int k = 0; k < size; ++k)
          word[k] = (Word)(in[k] >> 1 & edge_mask) << count_bits | (inserted ^ (flip & (0 - (Word)(in[k] & 1))));
        for (int k = 0; k < size; ++k) {
          const i64 at = own[place[k]]++;
          out[at] = word[k];
          __builtin_prefetch(out + at + 64 / sizeof(Word), 1);
          if (out_weights) out_weights[at] = segment.weights[i + k];
        }
      } else {
        for (int k = 0; k < size; ++k) ++own[place[k]];
      }
    }
  }
  const LooseLists& lists = job.lists;
  GS_EACH(list, lists.count) {
    const i64 start = lists.starts[list], size = lists.starts[list + 1] - start;
    i64& at = next[lists.vertices[list] - job.first_vertex];
    if (Places) std::memcpy(out + at, (const Word*)lists.ends + start, size * sizeof(Word));
    if (Places && out_weights) std::memcpy(out_weights + at, lists.weights + start, size * sizeof(i64));
    at += size;
  }
}

template <class Split, class Word>
void group(i64 threads, const Grouping& job, i64 vertex_count, i64* starts) {
  Buckets buckets(threads, vertex_count);
  in_parallel(threads, [&](Slice slice) {
    vectorised<group_share<Split, Word, false>>(slice, job, buckets.places_of(slice));
  });
  buckets.lay_out();
  for (i64 vertex = 0; vertex <= vertex_count; ++vertex) starts[vertex] = buckets.start(vertex);
  in_parallel(threads, [&](Slice slice) {
    vectorised<group_share<Split, Word, true>>(slice, job, buckets.places_of(slice));
  });
}

}  // namespace split

// Makes a *run*: the entries' ends in order of shard. `starts` gets MAX_SHARDS + 1 items.
// `end_weights` is null unless the lists keep exact weights.
inline void split_entries(i64 threads, i64 count, const u64* entries, const i64* weight, const u64* words,
                          const i64* coding_words, i64* starts, u32* ends, i64* end_weights) {
  const Layout layout = read_layout(words);
  const Coding coding = read_coding(coding_words);
  Buckets buckets(threads, MAX_SHARDS + 1);
  in_parallel(threads, [&](Slice slice) {
    vectorised<split::count_ends>(slice, coding, count, entries, buckets.places_of(slice));
  });
  buckets.lay_out();
  for (i64 shard = 0; shard <= MAX_SHARDS; ++shard) starts[shard] = buckets.start(shard);
  in_parallel(threads, [&](Slice slice) {
    i64* next = buckets.places_of(slice);
    if (split::is_wide(coding))
      vectorised<split::place_ends<u64>>(slice, layout, coding, count, entries, weight, next, (u64*)ends, end_weights);
    else
      vectorised<split::place_ends<u32>>(slice, layout, coding, count, entries, weight, next, ends, end_weights);
  });
}

// Groups by vertex the ends that some runs and some lists have for these shards. Each run is three addresses: of its
// starts, its ends and its weights. `starts` gets an item for each vertex of the shards, and one more.
inline void group_ends(i64 threads, i64 first_shard, i64 stop_shard, i64 run_count, const u64* runs, i64 list_count,
                       const i32* list_vertices, const i64* list_starts, const u32* list_ends, const i64* list_weights,
                       const i64* coding_words, i64* starts, u32* ends, i64* weights) {
  const Coding coding = read_coding(coding_words);
  const split::LooseLists lists{list_count, list_vertices, list_starts, list_ends, list_weights};
  split::Grouping job{coding, {}, 0, first_shard << coding.shard_bits, lists, ends, weights};
  const bool is_wide = split::is_wide(coding);
  for (i64 shard = first_shard; shard < stop_shard; ++shard)
    for (const u64* run = runs; run < runs + 3 * run_count; run += 3) {
      const i64 start = ((const i64*)run[0])[shard], count = ((const i64*)run[0])[shard + 1] - start;
      const void* own = (const u32*)run[1] + (start << is_wide);
      const i64* own_weights = weights ? (const i64*)run[2] + start : nullptr;
      if (count) job.segments.push_back({own, own_weights, shard << coding.shard_bits, job.split_ends, count});
      job.split_ends += count;
    }
  const auto group = coding.is_wide() ? (is_wide ? split::group<u64, u64> : split::group<u32, u64>)
                                      : (is_wide ? split::group<u64, u32> : split::group<u32, u32>);
  group(threads, job, (stop_shard - first_shard) << coding.shard_bits, starts);
}
