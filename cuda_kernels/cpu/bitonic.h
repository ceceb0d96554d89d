// Batcher's bitonic networks, a vector of words at a time. They have no branch on the data, and so sort and merge a few
// hundred words several times as fast as anything else.
#pragma once
#include <cstring>
#include <utility>

#include "../hashing.cuh"
#include "vectors.h"

namespace bitonic {

constexpr int MAX_WORDS = 1024;  // in either list. A network's work for each word grows with its size

// Picks lanes from two vectors. Vectors go by reference: how they are passed by value depends on the processor.
template <class Words, size_t... Source>
GS_INLINE void shuffle(const Words& first, const Words& second, Words& out) {
#ifdef __clang__
  out = __builtin_shufflevector(first, second, Source...);
#else
  out = __builtin_shuffle(first, second, Words{Source...});
#endif
}

template <class Word, int Bytes>
class Network {
 public:
  // Returns where `sorted` and `loose` then stand, in order. A loop over lanes may read a word before and after.
  GS_INLINE Word* join(const Word* sorted, int sorted_count, const Word* loose, int loose_count) {
    const int before = (sorted_count + LANES - 1) / LANES, after = (loose_count + LANES - 1) / LANES;
    int middle = 1;
    while (middle < before || middle < after) middle *= 2;
    Word* const start = (Word*)(vectors + middle) - sorted_count;

    vectors[middle + after - 1] = ~Words{};
    std::memcpy(vectors + middle, loose, sizeof(Word) * loose_count);
    if (before) vectors[middle - before] = Words{};
    std::memcpy(start, sorted, sizeof(Word) * sorted_count);
    for (int i = 0; i < after; ++i) sort_lanes<LANES>(vectors[middle + i]);
    for (int half = 1; half < after; half *= 2) merge_blocks(vectors + middle, 0, after, half);
    if (before) merge_blocks(vectors, middle - before, middle + after, middle);
    return start;
  }

 private:
  static constexpr int LANES = Bytes / sizeof(Word);
  typedef typename Vector<Word, Bytes>::Aligned Words;
  typedef std::make_index_sequence<LANES> EachLane;
  Words room[1 + (2 * MAX_WORDS + PADDING) / LANES];
  Words* const vectors = room + 1;

  template <int Flip, size_t... Lane>
  static GS_INLINE void flip(const Words& v, Words& out, std::index_sequence<Lane...>) {
    shuffle<Words, (Lane ^ Flip)...>(v, v, out);
  }

  static GS_INLINE void order(Words& low, Words& high) {
    const Words a = low, b = high;
    low = a < b ? a : b;
    high = a < b ? b : a;
  }

  // Orders each lane with the one whose number differs by these bits.
  template <int Flip, size_t... Lane>
  static GS_INLINE void order_lanes(Words& v, std::index_sequence<Lane...> lanes) {
    Words low = v, high;
    flip<Flip>(v, high, lanes);
    order(low, high);
    shuffle<Words, (Lane < (Lane ^ Flip) ? Lane : LANES + Lane)...>(low, high, v);
  }

  // Sorts each bitonic group of so many lanes.
  template <int Group>
  static GS_INLINE void merge_lanes(Words& v) {
    if constexpr (Group > 1) {
      order_lanes<Group / 2>(v, EachLane{});
      merge_lanes<Group / 2>(v);
    }
  }

  template <int Group>
  static GS_INLINE void sort_lanes(Words& v) {
    if constexpr (Group > 1) {
      sort_lanes<Group / 2>(v);
      order_lanes<Group - 1>(v, EachLane{});
      merge_lanes<Group / 2>(v);
    }
  }

  // Merges each two neighbouring sorted blocks of `half` vectors. Only the vectors `first` to `stop` exist: those
  // before would be lower than all, and those after higher, so no comparison would move them.
  static GS_INLINE void merge_blocks(Words* v, i64 first, i64 stop, i64 half) {
    for (i64 middle = half; middle < stop; middle += 2 * half)
      for (i64 k = 0, count = smaller(half, smaller(middle - first, stop - middle)); k < count; ++k) {
        Words mirrored;
        flip<LANES - 1>(v[middle + k], mirrored, EachLane{});
        order(v[middle - 1 - k], mirrored);
        flip<LANES - 1>(mirrored, v[middle + k], EachLane{});
      }
    for (i64 step = half / 2; step; step /= 2) {
      char *const low = (char*)v, *const high = (char*)(v + step);
      const i64 stride = step * Bytes, last = (stop - step) * Bytes;
      const i64 first_low = first & step ? (first | (step - 1)) + 1 : first;
      for (i64 at = first_low * Bytes; at < last; at += Bytes, at += at & stride)
        order(*(Words*)(low + at), *(Words*)(high + at));
    }
    for (i64 i = first; i < stop; ++i) merge_lanes<LANES>(v[i]);
  }
};

}  // namespace bitonic
