// The CPU's way to do scatter_cells and scatter_counters together. The ends of a batch's updates are first sorted
// into buckets of neighbouring vertices. One thread then takes a whole bucket, so its tables stay in cache and no
// add is atomic. Hashing runs on short arrays, where it vectorises.
#pragma once
#include <algorithm>
#include <atomic>
#include <utility>
#include <vector>

#include "../hashing.cuh"
#include "threads.h"

namespace bucketed {

constexpr i64 RUN = 256;           // ends that are hashed together; their arrays stay in the first cache
constexpr i64 AHEAD = 16;          // ends between a prefetch and its use, to cover the memory's latency
constexpr i64 MAX_BUCKETS = 1024;  // the sort writes to one cache line for each
typedef u64 Block __attribute__((vector_size(8 * BLOCK_WORDS), aligned(8)));

// A sorted end is its level, its edge's key, and one bit that is set for the higher vertex.
constexpr i64 LEVEL_SHIFT = MAX_KEY_BITS + 1;

struct Ends {
  u64 key[RUN], signed_change[RUN];
  i64 vertex[RUN], level[RUN], count;
};

struct Tensors {
  const u64* words;
  u64 *cells, *degrees, *counters;
  const i32 *cell_place, *counter_place;
};

GS_INLINE void add_to_cells(const Layout& layout, Ends& ends, bool has_levels, const i32* place, u64* cells) {
  u64 word[RUN], level_hash[RUN];
  i64 first[RUN], second[RUN], third[RUN];
  const i64 count = ends.count;
  for (i64 i = 0; i < count; ++i) {
    Placement placement = locate(layout, ends.key[i]);
    word[i] = placement.word * ends.signed_change[i];
    level_hash[i] = placement.level_hash;
    first[i] = placement.first;
    second[i] = placement.second;
    third[i] = placement.third;
  }
  if (!has_levels)
    for (i64 i = 0; i < count; ++i) ends.level[i] = level_of(layout, ends.key[i], level_hash[i]);
  u64* level[RUN];
  for (i64 i = 0; i < count + AHEAD; ++i) {
    if (i < count) {
      u64* table = level[i] = cells + row_of(layout, place, ends.level[i], ends.vertex[i]) * layout.cells;
      __builtin_prefetch(table + first[i]);
      __builtin_prefetch(table + second[i]);
      __builtin_prefetch(table + third[i]);
    }
    if (i64 due = i - AHEAD; due >= 0) {
      u64 *table = level[due], value = word[due];
      table[first[due]] += value;
      table[second[due]] += value;
      table[third[due]] += value;
    }
  }
}

GS_INLINE void add_to_counters(const Layout& layout, const Ends& ends, const i32* place, u64* counters) {
  u64 hash[RUN], value[RUN], signs[RUN];
  i64 plane[RUN], pooled[RUN], offset[RUN];
  const i64 count = ends.count, pair_bits = 2 * layout.vertex_bits;
  for (i64 i = 0; i < count; ++i) {
    hash[i] = pair_hash(layout, low_bits(ends.key[i], pair_bits));
    value[i] = ends.signed_change[i];
    plane[i] = 0;
  }
  if (layout.depth > 1 || layout.mantissa_bits)
    for (i64 i = 0; i < count; ++i) {
      i64 code = ends.key[i] >> pair_bits;
      plane[i] = pair_depth(layout, low_bits(ends.key[i], pair_bits), hash[i]) + weight_class(layout, code);
      value[i] *= counter_value(layout, code);
    }
  for (i64 i = 0; i < count; ++i) pooled[i] = row_of(layout, place, plane[i], ends.vertex[i]);
  for (i64 row = 0; row < layout.rows; ++row) {
    for (i64 i = 0; i < count; ++i) {
      signs[i] = row_hash(hash[i], row);
      offset[i] = block_offset(layout, pooled[i], block_of(layout, signs[i], row));
    }
    for (i64 i = 0; i < count + 2 * AHEAD; ++i) {
      if (i < count) __builtin_prefetch(counters + offset[i]);
      if (i64 due = i - 2 * AHEAD; due >= 0) {
        // value * packed_signs(...) for the whole block, spelled out because compilers vectorise that loop badly.
        Block bits = (Block{} + signs[due]) >> Block{0, 1, 2, 3, 4, 5, 6, 7} & 0x0001000100010001ull;
        *(Block*)(counters + offset[due]) += value[due] * (2 * bits - 0x0001000100010001ull);
      }
    }
  }
}

GS_CLONED void add_bucket(const Tensors& tensors, const u64* sorted, const i64* change, i64 sign, bool has_levels,
                          i64 begin, i64 end) {
  const Layout layout = read_layout(tensors.words);
  u64* degrees = tensors.degrees;
  Ends ends;
  for (; begin < end; begin += RUN) {
    const i64 count = ends.count = smaller(RUN, end - begin);
    u64 plain_change[RUN];
    for (i64 i = 0; i < count; ++i) plain_change[i] = change ? change[begin + i] * sign : sign;
    for (i64 i = 0; i < count; ++i) {
      u64 key = ends.key[i] = low_bits(sorted[begin + i] >> 1, MAX_KEY_BITS), higher = sorted[begin + i] & 1;
      ends.level[i] = sorted[begin + i] >> LEVEL_SHIFT;
      ends.vertex[i] = higher ? key_high(layout, key) : key_low(layout, key);
      ends.signed_change[i] = higher ? 0 - plain_change[i] : plain_change[i];
    }
    if (layout.mantissa_bits)
      for (i64 i = 0; i < count; ++i) {
        i64 code = ends.key[i] >> 2 * layout.vertex_bits;
        degrees[degree_offset(layout, ends.vertex[i], code)] += plain_change[i] * degree_units(layout, code);
      }
    else
      for (i64 i = 0; i < count; ++i) degrees[ends.vertex[i]] += plain_change[i];
    if (layout.levels) add_to_cells(layout, ends, has_levels, tensors.cell_place, tensors.cells);
    if (layout.rows) add_to_counters(layout, ends, tensors.counter_place, tensors.counters);
  }
}

}  // namespace bucketed

// `sorted` has room for the ends of `chunk` updates, and so has `sorted_deltas` unless `delta` is null.
inline void ingest(Slice, i64 threads, i64 count, const i32* u, const i32* v, i64 stride, const i32* code,
                   const i64* delta, i64 sign, const i32* level, i64 chunk, u64* sorted, i64* sorted_deltas,
                   const u64* words, u64* cells, u64* degrees, u64* counters, const i32* cell_place,
                   const i32* counter_place) {
  const bucketed::Tensors tensors{words, cells, degrees, counters, cell_place, counter_place};
  const Layout layout = read_layout(words);
  i64 shift = 5;
  while (layout.n >> shift > smaller(bucketed::MAX_BUCKETS, count / 64 + 1)) ++shift;
  const i64 buckets = (layout.n >> shift) + 1, pitch = buckets + 8;  // padded, so that threads share no cache line
  std::vector<i64> next(threads * pitch), starts(buckets + 1);
  for (i64 start = 0; start < count; start += chunk) {
    const i64 size = smaller(chunk, count - start);
    std::fill(next.begin(), next.end(), 0);
    in_parallel(threads, [&](Slice slice) {
      i64* mine = next.data() + slice.part * pitch;
      const i32 *from = u + start * stride, *to = v + start * stride, bits = shift, step = stride;
      GS_EACH(i, size) {
        i32 a = from[i * step], b = to[i * step];
        if (a != b) ++mine[a >> bits], ++mine[b >> bits];
      }
    });
    for (i64 bucket = 0, total = 0; bucket < buckets; starts[++bucket] = total)
      for (i64 part = 0; part < threads; ++part) total += std::exchange(next[part * pitch + bucket], total);
    in_parallel(threads, [&](Slice slice) {
      i64* mine = next.data() + slice.part * pitch;
      const Layout own = layout;  // locals, which the stores below cannot alias
      const i32 *from = u + start * stride, *to = v + start * stride, bits = shift, step = stride;
      const i32* codes = code ? code + start : nullptr;
      const i64* deltas = delta ? delta + start : nullptr;
      const i32* levels = level ? level + start : nullptr;
      u64* out = sorted;
      GS_EACH(i, size) {
        i32 a = from[i * step], b = to[i * step];
        if (a == b) continue;
        u64 end = make_key(own, a, b, codes ? codes[i] : 0) << 1 | (u64)(levels ? levels[i] : 0) << bucketed::LEVEL_SHIFT;
        i64 at_a = mine[a >> bits]++, at_b = mine[b >> bits]++;
        out[at_a] = end | (a > b), out[at_b] = end | (b > a);
        __builtin_prefetch(out + at_a + 8), __builtin_prefetch(out + at_b + 8);
        if (deltas) sorted_deltas[at_a] = sorted_deltas[at_b] = deltas[i];
      }
    });
    std::atomic<i64> claimed{0};
    in_parallel(threads, [&](Slice) {
      for (i64 bucket; (bucket = claimed++) < buckets;)
        bucketed::add_bucket(tensors, sorted, sorted_deltas, sign, level, starts[bucket], starts[bucket + 1]);
    });
  }
}
