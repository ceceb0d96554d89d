// The CPU's way to do scatter_cells and scatter_counters together. Each thread owns some vertices and applies
// only their ends of the updates, so no add is atomic. Hashing runs on short arrays, where it vectorises, and
// every cache line is fetched some updates before it is needed.
#pragma once
#include "../hashing.cuh"

namespace owned {

constexpr i64 RUN = 256, AHEAD = 12;

struct Ends {
  i64 vertex[3 * RUN], other[3 * RUN], code[3 * RUN];
  u64 times[3 * RUN];
};

GS_INLINE void add_to_cells(const Layout layout, const Ends& ends, i64 count, u64* cells) {
  u64 key[3 * RUN], word[3 * RUN], level_hash[3 * RUN];
  i64 first[3 * RUN], second[3 * RUN], third[3 * RUN];
  for (i64 i = 0; i < count; ++i) {
    key[i] = make_key(layout, ends.vertex[i], ends.other[i], ends.code[i]);
    Spot spot = locate(layout, key[i]);
    word[i] = (ends.vertex[i] < ends.other[i] ? spot.word : 0 - spot.word) * ends.times[i];
    level_hash[i] = spot.level_hash, first[i] = spot.first, second[i] = spot.second, third[i] = spot.third;
  }
  for (i64 i = 0; i < count + AHEAD; ++i) {
    if (i < count) {
      i64 table = (level_of(layout, key[i], level_hash[i]) * layout.n + ends.vertex[i]) * layout.cells;
      __builtin_prefetch(cells + (first[i] += table), 1, 2);
      __builtin_prefetch(cells + (second[i] += table), 1, 2);
      __builtin_prefetch(cells + (third[i] += table), 1, 2);
    }
    if (i64 due = i - AHEAD; due >= 0)
      cells[first[due]] += word[due], cells[second[due]] += word[due], cells[third[due]] += word[due];
  }
}

GS_INLINE void add_to_counters(const Layout layout, const Ends& ends, i64 count, u64* counters) {
  u64 pair[3 * RUN], hash[3 * RUN], value[3 * RUN], signs[3 * RUN];
  i64 plane[3 * RUN], offset[3 * RUN];
  for (i64 i = 0; i < count; ++i) {
    hash[i] = pair_hash(layout, pair[i] = make_key(layout, ends.vertex[i], ends.other[i], 0));
    value[i] = ends.vertex[i] < ends.other[i] ? ends.times[i] : 0 - ends.times[i];
    plane[i] = 0;
  }
  if (layout.depth > 1 || layout.mantissa_bits)
    for (i64 i = 0; i < count; ++i) {
      plane[i] = pair_depth(layout, pair[i], hash[i]) + weight_class(layout, ends.code[i]);
      value[i] *= counter_value(layout, ends.code[i]);
    }
  for (i64 row = 0; row < layout.rows; ++row) {
    for (i64 i = 0; i < count; ++i) {
      signs[i] = row_hash(hash[i], row);
      offset[i] = block_offset(layout, plane[i], ends.vertex[i], block_of(layout, signs[i], row));
    }
    for (i64 i = 0; i < count + 3 * AHEAD; ++i) {
      if (i < count) __builtin_prefetch(counters + offset[i], 1, 2);
      if (i64 due = i - 3 * AHEAD; due >= 0) {
        u64 *block = counters + offset[due], factor = value[due], bits = signs[due];
#pragma omp simd
        for (i64 word = 0; word < BLOCK_WORDS; ++word) block[word] += factor * packed_signs(bits, word);
      }
    }
  }
}

}  // namespace owned

GS_KERNEL(ingest, i64 count, const i32* u, const i32* v, i64 stride, const i32* code, const i64* delta, i64 sign,
          const u64* words, u64* cells, u64* degrees, u64* counters) {
  const Layout layout = read_layout(words);
  const unsigned part = slice.part, parts = slice.parts;
  // Vertices are dealt out in eights, which share a cache line of degrees.
  auto owns = [=](i32 vertex) { return ((unsigned)(vertex >> 3) * 0x9e3779b1u >> 16) * parts >> 16 == part; };
  owned::Ends ends;
  i32 mine[2 * owned::RUN + 1];
  unsigned char owned_here[2 * owned::RUN];
  i64 held = 0;
  for (i64 start = 0; start < count; start += owned::RUN) {
    const i64 run = smaller(owned::RUN, count - start);
    const i32 *run_u = u + start * stride, *run_v = v + start * stride;
    auto mark = [&](i64 step) {
      for (i64 i = 0; i < run; ++i) {
        i32 a = run_u[i * step], b = run_v[i * step];
        owned_here[2 * i] = (a != b) & owns(a), owned_here[2 * i + 1] = (a != b) & owns(b);
      }
    };
    stride == 1 ? mark(1) : mark(2);
    i64 taken = 0;
    for (i32 end = 0; end < 2 * run; ++end) mine[taken] = end, taken += owned_here[end];
    for (i64 k = 0; k < taken; ++k, ++held) {
      i64 i = mine[k] >> 1, a = run_u[i * stride], b = run_v[i * stride], swap = (a ^ b) & -(i64)(mine[k] & 1);
      ends.vertex[held] = a ^ swap, ends.other[held] = b ^ swap;
      ends.code[held] = code ? code[start + i] : 0;
      ends.times[held] = delta ? delta[start + i] * sign : sign;
    }
    if (held < owned::RUN && start + run < count) continue;
    if (layout.mantissa_bits)
      for (i64 i = 0; i < held; ++i)
        degrees[degree_offset(layout, ends.vertex[i], ends.code[i])] += ends.times[i] * degree_units(layout, ends.code[i]);
    else
      for (i64 i = 0; i < held; ++i) degrees[ends.vertex[i]] += ends.times[i];
    if (layout.levels) owned::add_to_cells(layout, ends, held, cells);
    if (layout.rows) owned::add_to_counters(layout, ends, held, counters);
    held = 0;
  }
}
