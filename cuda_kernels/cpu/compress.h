// Keeping the flagged items of some arrays. A branch on a flag could not be predicted, so there is none.
// No compiler turns a loop into the vector instructions for this, which are several times as fast.
#pragma once
#include <array>

#include "../hashing.cuh"
#include "moved.h"
#include "vectors.h"
#if defined(__x86_64__)
#include <immintrin.h>
#endif

namespace compressing {

// Each item is written, and the next overwrites it unless it is kept. `size` are kept before `first`.
template <class Flag, class... Item>
GS_INLINE i64 one_by_one(const Flag* flags, i64 first, i64 count, i64 size, Moved<Item>... arrays) {
  for (i64 i = first; i < count; ++i) {
    const bool is_kept = flags[i];
    ((arrays.out[size] = arrays.in[i]), ...);
    size += is_kept;
  }
  return size;
}

#if defined(__x86_64__)

// It has no such instruction, so a table says where each lane goes.
namespace avx2 {
#define GS_NARROW __attribute__((target(GS_AVX2))) inline

constexpr int LANES = 8;

// For each set of kept items, a byte for each lane: the lane that it is filled from.
template <int LanesOfItem>
constexpr auto list_sources() {
  std::array<u64, 1 << LANES / LanesOfItem> sources{};
  for (size_t kept = 0; kept < sources.size(); ++kept)
    for (int lane = LANES - 1; lane >= 0; --lane)
      if (kept >> lane / LanesOfItem & 1) sources[kept] = sources[kept] << 8 | lane;
  return sources;
}

GS_NARROW u32 flagged(__m256i flags) {
  return _mm256_movemask_ps(_mm256_castsi256_ps(_mm256_cmpgt_epi32(flags, _mm256_setzero_si256())));
}

GS_NARROW u32 flagged(const u8* flags) { return flagged(_mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i*)flags))); }
GS_NARROW u32 flagged(const i32* flags) { return flagged(_mm256_loadu_si256((const __m256i*)flags)); }

template <class Item>
GS_NARROW void put_lanes(const Item* in, u32 kept, Item* out) {
  constexpr int LANES_OF_ITEM = sizeof(Item) / 4, ITEMS = LANES / LANES_OF_ITEM;
  static constexpr auto SOURCES = list_sources<LANES_OF_ITEM>();
  for (int first = 0; first < LANES; first += ITEMS) {
    const u32 own = low_bits(kept >> first, ITEMS);
    const __m256i sources = _mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i*)&SOURCES[own]));
    const __m256i items = _mm256_loadu_si256((const __m256i*)(in + first));
    _mm256_storeu_si256((__m256i*)out, _mm256_permutevar8x32_epi32(items, sources));
    out += count_ones(own);
  }
}

template <class Flag, class... Item>
GS_NARROW i64 in_vectors(const Flag* flags, i64 count, Moved<Item>... arrays) {
  i64 i = 0, size = 0;
  for (; i + LANES <= count; i += LANES) {
    const u32 kept = flagged(flags + i);
    (put_lanes(arrays.in + i, kept, arrays.out + size), ...);
    size += count_ones(kept);
  }
  return one_by_one(flags, i, count, size, arrays...);
}

#undef GS_NARROW
}  // namespace avx2

namespace avx512 {
#define GS_WIDE __attribute__((target(GS_AVX512))) inline

constexpr i64 LANES = 16;
constexpr u32 ALL_LANES = 0xffff;

GS_WIDE u32 flagged(const u8* flags, u32 lanes) {
  const __m128i read = _mm_maskz_loadu_epi8(lanes, flags);
  return _mm_test_epi8_mask(read, read);
}

GS_WIDE u32 flagged(const i32* flags, u32 lanes) {
  const __m512i read = _mm512_maskz_loadu_epi32(lanes, flags);
  return _mm512_test_epi32_mask(read, read);
}

// Only `lanes` are read, and only so many places written.
template <class Item>
GS_WIDE void put_lanes(const Item* in, u32 lanes, u32 kept, Item* out) {
  if constexpr (sizeof(Item) == 4) {
    const __m512i items = _mm512_maskz_loadu_epi32(lanes, in);
    _mm512_mask_storeu_epi32(out, lanes, _mm512_mask_compress_epi32(items, kept, items));
  } else {
    for (int half = 0; half < 2; ++half) {
      const u8 own_lanes = lanes >> 8 * half, own = kept >> 8 * half;
      const __m512i items = _mm512_maskz_loadu_epi64(own_lanes, in + 8 * half);
      _mm512_mask_storeu_epi64(out, own_lanes, _mm512_mask_compress_epi64(items, own, items));
      out += count_ones(own);
    }
  }
}

template <class Flag, class... Item>
GS_WIDE i64 put_vector(const Flag* flags, i64 first, u32 lanes, i64 size, Moved<Item>... arrays) {
  const u32 kept = flagged(flags + first, lanes);
  (put_lanes(arrays.in + first, lanes, kept, arrays.out + size), ...);
  return size + count_ones(kept);
}

// Whole vectors need no masks, which slow a stream of reads.
template <class Flag, class... Item>
GS_WIDE i64 in_vectors(const Flag* flags, i64 count, Moved<Item>... arrays) {
  i64 i = 0, size = 0;
  for (; i + LANES <= count; i += LANES) size = put_vector(flags, i, ALL_LANES, size, arrays...);
  return i < count ? put_vector(flags, i, _bzhi_u32(ALL_LANES, count - i), size, arrays...) : size;
}

#undef GS_WIDE
}  // namespace avx512

#endif

}  // namespace compressing

// Returns how many are kept. They may go to their own array. Up to `count` places are written, whatever is kept.
// A flag is a u8 or an i32, and 0 or 1.
template <class Flag, class... Item>
GS_INLINE i64 compress(const Flag* flags, i64 count, Moved<Item>... arrays) {
  static_assert(((sizeof(Item) == 4 || sizeof(Item) == 8) && ...));
#if defined(__x86_64__)
  if (vector_width == VectorWidth::AVX512) return compressing::avx512::in_vectors(flags, count, arrays...);
  if (vector_width == VectorWidth::AVX2) return compressing::avx2::in_vectors(flags, count, arrays...);
#endif
  return compressing::one_by_one(flags, 0, count, 0, arrays...);
}
