// The two passes of a counting sort. Each reads several buckets before it writes to any: a processor that has seen two
// items meet in one bucket would else let every read wait for the write before it.
#pragma once
#include "moved.h"
#include "vectors.h"

constexpr int SCATTERED_AT_ONCE = 8;  // so many places fit the registers

GS_INLINE void tally(const u32* buckets, int count, i64* sizes) {
  int first = 0;
  for (; first + SCATTERED_AT_ONCE <= count; first += SCATTERED_AT_ONCE) {
    i64* own[SCATTERED_AT_ONCE];
    for (int k = 0; k < SCATTERED_AT_ONCE; ++k) own[k] = sizes + buckets[first + k];
    for (i64* size : own) ++*size;
  }
  for (; first < count; ++first) ++sizes[buckets[first]];
}

template <class Item>
GS_INLINE void put_and_look_ahead(Moved<Item> array, int i, i64 place) {
  array.out[place] = array.in[i];
  __builtin_prefetch((const char*)(array.out + place) + LINE_BYTES, 1);
}

// Each item of the arrays goes to its bucket's next place.
template <class... Item>
GS_INLINE void scatter(const u32* buckets, int count, i64* next, Moved<Item>... arrays) {
  int first = 0;
  for (; first + SCATTERED_AT_ONCE <= count; first += SCATTERED_AT_ONCE) {
    i64 places[SCATTERED_AT_ONCE];
    for (int k = 0; k < SCATTERED_AT_ONCE; ++k) places[k] = buckets[first + k];
    for (i64& place : places) place = next[place]++;
    for (int k = 0; k < SCATTERED_AT_ONCE; ++k) (put_and_look_ahead(arrays, first + k, places[k]), ...);
  }
  for (; first < count; ++first) {
    const i64 place = next[buckets[first]]++;
    (put_and_look_ahead(arrays, first, place), ...);
  }
}
