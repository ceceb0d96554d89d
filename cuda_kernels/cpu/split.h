// The first step of ingest: the ends of some entries are split among shards of neighbouring vertices. Each shard's are
// grouped by vertex later. Two steps write to few enough places at once to stay in the cache, where one would not.
#pragma once
#include "../ends.cuh"
#include "scatter.h"
#include "spans.h"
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

struct Splitting {
  Layout layout;
  Coding coding;
  const Spans<u64>& entries;
  const Spans<i64>& weights;
  u32* ends;
  i64* end_weights;
};

GS_INLINE void count_ends(Slice slice, const Splitting& job, i64* sizes) {
  const Coding coding = job.coding;
  Shards shards;
  each_run(slice, job.entries, [&](i64 batch, i64 first, int count) GS_INLINED {
    shards.read(coding, job.entries[batch].items + first, count);
    tally(shards.of_u, count, sizes);
    tally(shards.of_v, count, sizes);
  });
}

template <class Split>
GS_INLINE void place_ends(Slice slice, const Splitting& job, i64* next) {
  const Layout layout = job.layout;
  const Coding coding = job.coding;
  Shards shards;
  Split at_u[RUN_ITEMS], at_v[RUN_ITEMS];
  i64 code[RUN_ITEMS] = {}, raised[RUN_ITEMS];
  each_run(slice, job.entries, [&](i64 batch, i64 first, int count) GS_INLINED {
    const u64* entries = job.entries[batch].items + first;
    const i64* weight = job.weights[batch].items;
    shards.read(coding, entries, count);
    for (int k = 0; k < (coding.code_bits ? count : 0); ++k) code[k] = weight_code(layout, coding, weight[first + k]);
    for (int k = 0; k < count; ++k) {
      const Entry entry = read_entry(coding, entries[k]);
      const u64 is_deletion = entries[k] >> 1 & 1;
      const u64 u_place = low_bits(entry.u, coding.shard_bits) << coding.edge_bits();
      const u64 v_place = low_bits(entry.v, coding.shard_bits) << coding.edge_bits();
      at_u[k] = (u_place | edge_of(coding, entry.v, code[k], entry.halvings)) << 1 | is_deletion;
      at_v[k] = (v_place | edge_of(coding, entry.u, code[k], entry.halvings)) << 1 | is_deletion;
    }
    for (int k = 0; k < (job.end_weights ? count : 0); ++k) raised[k] = coding.raised_to_floor(weight[first + k]);
    for (int side = 0; side < 2; ++side) {
      const u32* own_shards = side ? shards.of_v : shards.of_u;
      const Moved<Split> ends{side ? at_v : at_u, (Split*)job.ends};
      if (job.end_weights) scatter(own_shards, count, next, ends, Moved<i64>{raised, job.end_weights});
      else scatter(own_shards, count, next, ends);
    }
  });
}

}  // namespace split

// Makes a *run*: the ends of some batches of entries, in order of shard. `starts` gets MAX_SHARDS + 1 items.
// `end_weights` is null unless the lists keep exact weights.
inline void split_entries(i64 threads, const Spans<u64>& entries, const Spans<i64>& weights, const u64* words,
                          const i64* coding_words, i64* starts, u32* ends, i64* end_weights) {
  const split::Splitting job{read_layout(words), read_coding(coding_words), entries, weights, ends, end_weights};
  Buckets buckets(threads, MAX_SHARDS + 1);
  in_parallel(threads, [&](Slice slice) { vectorised<split::count_ends>(slice, job, buckets.places_of(slice)); });
  buckets.lay_out();
  for (i64 shard = 0; shard <= MAX_SHARDS; ++shard) starts[shard] = buckets.start(shard);
  in_parallel(threads, [&](Slice slice) {
    if (split::is_wide(job.coding)) vectorised<split::place_ends<u64>>(slice, job, buckets.places_of(slice));
    else vectorised<split::place_ends<u32>>(slice, job, buckets.places_of(slice));
  });
}
