// The CPU's way to do scatter_cells and scatter_counters together. The ends of a batch's updates are first sorted
// into buckets of neighbouring vertices. One thread then takes a whole bucket, so its tables stay in cache and no
// add is atomic. Hashing runs on short arrays, where it vectorises.
#pragma once
#include <algorithm>
#include <atomic>

#include "../entries.cuh"
#include "threads.h"

namespace bucketed {

constexpr i64 RUN = 512;           // ends that are hashed together; their arrays stay in the first cache
constexpr i64 AHEAD = 16;          // ends between a prefetch and its use, to cover the memory's latency
constexpr i64 MAX_BUCKETS = 1024;  // the sort writes to one cache line for each
constexpr u64 ONES = 0x0001000100010001ull, MAX_LANE_SIZE = 0x7fff;
typedef u64 Words __attribute__((vector_size(32), aligned(8)));  // half a block of counters
typedef unsigned short Lanes __attribute__((vector_size(32)));

// A sorted end is, from the high bits: a small change, its level, its edge's key, and a 1 for the higher vertex.
constexpr i64 LEVEL_SHIFT = MAX_KEY_BITS + 1, LEVEL_BITS = 11, CHANGE_SHIFT = LEVEL_SHIFT + LEVEL_BITS;
constexpr i64 MAX_SMALL_CHANGE = 7;

struct Ends {
  u64 key[RUN];
  i64 signed_change[RUN], vertex[RUN], level[RUN], count;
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
  u64* table[RUN];
  for (i64 i = 0; i < count + AHEAD; ++i) {
    if (i < count) {
      table[i] = cells + row_of(layout, place, ends.level[i], ends.vertex[i]) * layout.cells;
      __builtin_prefetch(table[i] + first[i]);
      __builtin_prefetch(table[i] + second[i]);
      __builtin_prefetch(table[i] + third[i]);
    }
    if (i64 due = i - AHEAD; due >= 0) {
      u64 *own = table[due], value = word[due];
      own[first[due]] += value;
      own[second[due]] += value;
      own[third[due]] += value;
    }
  }
}

// Adds size * packed_signs(signs, word) to each word of a block. A product of 16-bit lanes is the quickest by far.
GS_INLINE void add_to_block(u64* block, u64 signs, unsigned short size) {
  const Words bits = (Words{} + signs) >> Words{0, 1, 2, 3};
  const Lanes once = Lanes{} + size, twice = once + once;
  *(Words*)block += (Words)((Lanes)(bits & ONES) * twice) - (Words)once;
  *(Words*)(block + 4) += (Words)((Lanes)(bits >> 4 & ONES) * twice) - (Words)once;
}

GS_INLINE void add_to_counters(const Layout& layout, Ends& ends, const i32* place, u64* counters) {
  u64 hash[RUN], signs[RUN];
  i64 plane[RUN], start[RUN], offset[RUN + 2 * AHEAD], *value = ends.signed_change;
  const i64 count = ends.count, pair_bits = 2 * layout.vertex_bits;
  for (i64 i = 0; i < count; ++i) {
    hash[i] = pair_hash(layout, low_bits(ends.key[i], pair_bits));
    plane[i] = 0;
  }
  if (layout.depth > 1 || layout.mantissa_bits)
    for (i64 i = 0; i < count; ++i) {
      i64 code = ends.key[i] >> pair_bits;
      plane[i] = pair_depth(layout, low_bits(ends.key[i], pair_bits), hash[i]) + weight_class(layout, code);
      value[i] *= counter_value(layout, code);
    }
  for (i64 i = 0; i < count; ++i) start[i] = block_offset(layout, row_of(layout, place, plane[i], ends.vertex[i]), 0);
  std::fill_n(offset + count, 2 * AHEAD, 0);
  u64 size[RUN], all_sizes = 0;
  for (i64 i = 0; i < count; ++i) all_sizes |= size[i] = value[i] < 0 ? -value[i] : value[i];
  for (i64 row = 0; row < layout.rows; ++row) {
    for (i64 i = 0; i < count; ++i) {
      u64 hashed = row_hash(hash[i], row);
      signs[i] = value[i] < 0 ? ~hashed : hashed;
      offset[i] = start[i] + BLOCK_WORDS * (unsigned)block_of(layout, hashed, row);
    }
    if (all_sizes > MAX_LANE_SIZE) {
      for (i64 i = 0; i < count; ++i)
        for (i64 word = 0; word < BLOCK_WORDS; ++word)
          counters[offset[i] + word] += size[i] * packed_signs(signs[i], word);
      continue;
    }
    for (i64 i = 0; i < smaller(2 * AHEAD, count); ++i) __builtin_prefetch(counters + offset[i]);
    for (i64 i = 0; i < count; ++i) {
      __builtin_prefetch(counters + offset[i + 2 * AHEAD]);
      add_to_block(counters + offset[i], signs[i], size[i]);
    }
  }
}

// `changes` is null if each fits in its end.
GS_CLONED void add_bucket(const Tensors& tensors, const u64* sorted, const i64* changes, bool has_levels, i64 begin,
                          i64 end) {
  const Layout layout = read_layout(tensors.words);
  u64* degrees = tensors.degrees;
  Ends ends;
  for (; begin < end; begin += RUN) {
    const i64 count = ends.count = smaller(RUN, end - begin);
    i64 change[RUN];
    for (i64 i = 0; i < count; ++i) change[i] = changes ? changes[begin + i] : (i64)sorted[begin + i] >> CHANGE_SHIFT;
    for (i64 i = 0; i < count; ++i) {
      u64 key = ends.key[i] = low_bits(sorted[begin + i] >> 1, MAX_KEY_BITS), higher = sorted[begin + i] & 1;
      ends.level[i] = low_bits(sorted[begin + i] >> LEVEL_SHIFT, LEVEL_BITS);
      ends.vertex[i] = higher ? key_high(layout, key) : key_low(layout, key);
      ends.signed_change[i] = higher ? -change[i] : change[i];
    }
    if (layout.mantissa_bits)
      for (i64 i = 0; i < count; ++i) {
        i64 code = ends.key[i] >> 2 * layout.vertex_bits;
        degrees[degree_offset(layout, ends.vertex[i], code)] += change[i] * degree_units(layout, code);
      }
    else
      for (i64 i = 0; i < count; ++i) degrees[ends.vertex[i]] += change[i];
    if (layout.levels) add_to_cells(layout, ends, has_levels, tensors.cell_place, tensors.cells);
    if (layout.rows) add_to_counters(layout, ends, tensors.counter_place, tensors.counters);
  }
}

struct Update {
  i64 a, b, code, change, level;  // a == b is no edge
};

// The loops copy their variables, so that the compiler need not fear that a store changes one.
template <class UpdateAt>
void sort_and_add(i64 threads, i64 count, UpdateAt update_at, bool has_levels, i64 chunk, u64* sorted,
                  i64* sorted_changes, const Tensors& tensors) {
  const Layout layout = read_layout(tensors.words);
  i64 shift = 5;
  while (layout.n >> shift > smaller(MAX_BUCKETS, count / 64 + 1)) ++shift;
  Buckets buckets(threads, (layout.n >> shift) + 1);
  for (i64 start = 0; start < count; start += chunk) {
    const i64 size = smaller(chunk, count - start);
    std::atomic<bool> has_large_change{false};
    buckets.clear();
    in_parallel(threads, [&](Slice slice) {
      const UpdateAt own_update = update_at;
      i64 *sizes = buckets.places_of(slice), bits = shift, first = start, large = 0;
      GS_EACH(i, size) {
        Update update = own_update(first + i);
        if (update.a == update.b) continue;
        ++sizes[update.a >> bits], ++sizes[update.b >> bits];
        large |= (u64)(update.change + MAX_SMALL_CHANGE) > 2 * MAX_SMALL_CHANGE;
      }
      if (large) has_large_change = true;
    });
    buckets.lay_out();
    in_parallel(threads, [&](Slice slice) {
      const UpdateAt own_update = update_at;
      const Layout own = layout;
      i64 *next = buckets.places_of(slice), *changes = has_large_change ? sorted_changes : nullptr;
      i64 bits = shift, first = start;
      u64* out = sorted;
      GS_EACH(i, size) {
        auto [a, b, code, change, level] = own_update(first + i);
        if (a == b) continue;
        u64 end = (u64)change << CHANGE_SHIFT | (u64)level << LEVEL_SHIFT | make_key(own, a, b, code) << 1;
        i64 at_a = next[a >> bits]++, at_b = next[b >> bits]++;
        out[at_a] = end | (a > b), out[at_b] = end | (b > a);
        __builtin_prefetch(out + at_a + 8), __builtin_prefetch(out + at_b + 8);
        if (changes) changes[at_a] = changes[at_b] = change;
      }
    });
    buckets.share_out([&](Slice, i64 begin, i64 end) {
      add_bucket(tensors, sorted, has_large_change ? sorted_changes : nullptr, has_levels, begin, end);
    });
  }
}

}  // namespace bucketed

// In both drivers, `sorted` and `sorted_changes` have room for the ends of `chunk` updates.
inline void ingest(Slice, i64 threads, i64 count, const i32* u, const i32* v, i64 stride, const i32* code,
                   const i64* delta, i64 sign, i64 chunk, u64* sorted, i64* sorted_changes, const u64* words,
                   u64* cells, u64* degrees, u64* counters, const i32* cell_place, const i32* counter_place) {
  auto update_at = [=](i64 i) {
    return bucketed::Update{u[i * stride], v[i * stride], code ? code[i] : 0, delta ? delta[i] * sign : sign, 0};
  };
  const bucketed::Tensors tensors{words, cells, degrees, counters, cell_place, counter_place};
  bucketed::sort_and_add(threads, count, update_at, false, chunk, sorted, sorted_changes, tensors);
}

// The entries for which `which` is 1, or all if it is null. It spares unpacking them first.
inline void ingest_entries(Slice, i64 threads, i64 count, const i64* entries, const i64* weight, const u8* which,
                           const i64* coding_words, i64 chunk, u64* sorted, i64* sorted_changes, const u64* words,
                           u64* cells, u64* degrees, u64* counters, const i32* cell_place, const i32* counter_place) {
  auto update_at = [=, layout = read_layout(words), coding = read_coding(coding_words)](i64 i) {
    Entry entry = read_entry(layout, coding, entries[i]);
    i64 code = weight ? weight_code(layout, coding, weight[i]) : 0;
    return bucketed::Update{entry.low, !which || which[i] ? entry.high : entry.low, code, entry.count, entry.level};
  };
  const bucketed::Tensors tensors{words, cells, degrees, counters, cell_place, counter_place};
  bucketed::sort_and_add(threads, count, update_at, true, chunk, sorted, sorted_changes, tensors);
}
