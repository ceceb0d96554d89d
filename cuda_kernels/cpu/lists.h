// One vertex's list: its ends in order of edge and then of exact weight, with the counts of equal ones added up.
#pragma once
#include <algorithm>
#include <cstring>
#include <utility>

#include "../ends.cuh"
#include "bitonic.h"
#include "compress.h"

namespace lists {

constexpr i64 RANKED = 64;         // ends. Up to here, comparing all pairs in vectors beats a radix sort
constexpr int MAX_DIGIT_BITS = 9;  // a longer digit has more values to count than most lists have ends

// Some ends, and their weights if the lists keep them exactly.
template <class Word, bool Exact>
struct Ends {
  Word* word;
  i64* weight;

  GS_INLINE Ends from(i64 start) const { return Ends{word + start, Exact ? weight + start : nullptr}; }
  GS_INLINE void put(i64 place, const Ends& other, i64 i) const {
    word[place] = other.word[i];
    if (Exact) weight[place] = other.weight[i];
  }
  GS_INLINE void fill(const Ends& other, i64 count) const {
    std::memmove(word, other.word, count * sizeof(Word));
    if (Exact) std::memmove(weight, other.weight, count * sizeof(i64));
  }
};

template <class Word, bool Exact>
GS_INLINE void sort_by_rank(Ends<Word, Exact> in, Ends<Word, Exact> out, int count) {
  constexpr int LANES = 16;
  constexpr Word SIGN = (Word)1 << (8 * sizeof(Word) - 1);  // vectors compare signed numbers
  typedef std::make_signed_t<Word> Signed;
  Signed value[RANKED] = {}, rank[RANKED] = {};
  for (int i = 0; i < count; ++i) value[i] = in.word[i] ^ SIGN;
  for (int first = 0; first < count; first += LANES) {
    Signed below[LANES] = {};
    for (int i = 0; i < count; ++i) {
      const Signed own = value[i];
      GS_SIMD
      for (int lane = 0; lane < LANES; ++lane) below[lane] += own < value[first + lane];
    }
    std::memcpy(rank + first, below, sizeof below);
  }
  u8 taken[RANKED] = {};
  for (int i = 0; i < count; ++i) out.put(rank[i] + taken[rank[i]]++, in, i);
}

template <class Word, bool Exact>
GS_INLINE void sort_by_digit(Ends<Word, Exact> in, Ends<Word, Exact> out, i64 count, int shift, int bits) {
  const Word mask = (1 << bits) - 1;
  i64 next[1 << MAX_DIGIT_BITS];
  std::fill_n(next, mask + 1, 0);
  for (i64 i = 0; i < count; ++i) ++next[in.word[i] >> shift & mask];
  for (i64 digit = 0, total = 0; digit <= (i64)mask; ++digit) total += std::exchange(next[digit], total);
  for (i64 i = 0; i < count; ++i) out.put(next[in.word[i] >> shift & mask]++, in, i);
}

// A pair seldom has several weights with one code, but it may have millions. So those get a heapsort, in place.
template <class Word>
void sort_by_weight(Ends<Word, true> ends, i64 count) {
  const auto swap = [&](i64 a, i64 b) {
    std::swap(ends.word[a], ends.word[b]);
    std::swap(ends.weight[a], ends.weight[b]);
  };
  const auto sink = [&](i64 parent, i64 size) {
    for (i64 child; (child = 2 * parent + 1) < size; parent = child) {
      child += child + 1 < size && ends.weight[child] < ends.weight[child + 1];
      if (ends.weight[parent] >= ends.weight[child]) return;
      swap(parent, child);
    }
  };
  for (i64 parent = count / 2; parent--;) sink(parent, count);
  for (i64 size = count; --size;) swap(0, size), sink(0, size);
}

// In place, by way of `spare`.
template <class Word, bool Exact>
GS_INLINE void sort(const Coding& coding, Ends<Word, Exact> ends, Ends<Word, Exact> spare, i64 count) {
  const int count_bits = coding.count_bits, edge_bits = coding.edge_bits();
  Word descents = 0;
  for (i64 i = 1; i < count; ++i) descents |= ends.word[i] >> count_bits < ends.word[i - 1] >> count_bits;
  if (descents && count <= RANKED) {
    sort_by_rank(ends, spare, count);
    ends.fill(spare, count);
  } else if (descents) {
    const int passes = (edge_bits + MAX_DIGIT_BITS - 1) / MAX_DIGIT_BITS;
    Ends<Word, Exact> in = ends, out = spare;
    for (int pass = 0; pass < passes; ++pass, std::swap(in, out)) {
      const int low = edge_bits * pass / passes, high = edge_bits * (pass + 1) / passes;
      sort_by_digit(in, out, count, count_bits + low, high - low);
    }
    if (passes % 2) ends.fill(spare, count);
  }
  if constexpr (Exact) {
    for (i64 first = 0, stop; first < count; first = stop) {
      for (stop = first + 1; stop < count && !((ends.word[stop] ^ ends.word[first]) >> count_bits);) ++stop;
      if (stop - first > 1) sort_by_weight(ends.from(first), stop - first);
    }
  }
}

template <class Word, bool Exact>
GS_INLINE bool is_before(int count_bits, Ends<Word, Exact> a, i64 i, Ends<Word, Exact> b, i64 j) {
  if (!Exact) return a.word[i] < b.word[j];
  const Word first = a.word[i] >> count_bits, second = b.word[j] >> count_bits;
  return (first < second) | ((first == second) & (a.weight[i] < b.weight[j]));
}

// Neither comparison can be predicted, so there is no branch on it.
template <class Word, bool Exact>
GS_INLINE void merge(int count_bits, Ends<Word, Exact> a, i64 a_count, Ends<Word, Exact> b, i64 b_count,
                     Ends<Word, Exact> out) {
  i64 i = 0, j = 0;
  while (i < a_count && j < b_count) {
    const bool takes_b = is_before(count_bits, b, j, a, i);
    out.word[i + j] = takes_b ? b.word[j] : a.word[i];
    if (Exact) out.weight[i + j] = takes_b ? b.weight[j] : a.weight[i];
    i += !takes_b;
    j += takes_b;
  }
  out.from(i + j).fill(a.from(i), a_count - i);
  out.from(a_count + j).fill(b.from(j), b_count - j);
}

// 64 bytes of 0 or 1, as the bits of one word. A product moves the lowest bits of eight bytes into its top byte.
GS_INLINE u64 bits_of_flags(const u8* flags) {
  u64 bits = 0;
  for (int byte = 0; byte < 8; ++byte) {
    u64 eight;
    std::memcpy(&eight, flags + 8 * byte, 8);
    bits |= eight * 0x0102040810204080ull >> 56 << 8 * byte;
  }
  return bits;
}

template <class Word, bool Exact>
GS_INLINE bool is_same(int count_bits, Ends<Word, Exact> ends, i64 i, i64 j) {
  return !((ends.word[i] ^ ends.word[j]) >> count_bits) & (!Exact || ends.weight[i] == ends.weight[j]);
}

// `out` may be `ends`. Returns how many it gets.
// Repeats are few, so they are found 64 at a time and the rest is copied.
template <class Word, bool Exact>
GS_INLINE i64 add_repeats(const Coding& coding, Ends<Word, Exact> ends, i64 count, Ends<Word, Exact> out) {
  const int count_bits = coding.count_bits;
  i64 size = 0, read = 0;
  const auto keep_until = [&](i64 stop) {
    if (out.word + size != ends.word + read) out.from(size).fill(ends.from(read), stop - read);
    size += stop - read;
    read = stop;
  };
  for (i64 block = 0; block + 1 < count; block = larger(block + 64, read)) {
    u8 is_repeated[64] = {};
    const int width = smaller(64, count - 1 - block);
    GS_SIMD
    for (int k = 0; k < width; ++k) is_repeated[k] = is_same(count_bits, ends, block + k, block + k + 1);
    for (u64 repeated = bits_of_flags(is_repeated); repeated; repeated &= repeated - 1) {
      const i64 first = block + trailing_zeros(repeated);
      if (first < read) continue;
      keep_until(first);
      i64 total = count_of(coding, ends.word[read++]);
      do total += count_of(coding, ends.word[read++]);
      while (read < count && is_same(count_bits, ends, first, read));
      const u64 edge = ends.word[first] >> count_bits;
      for (i64 rank = 0, own; (own = share_of_total(coding, total, rank)); ++rank, ++size) {
        out.put(size, ends, first);
        out.word[size] = with_count(coding, edge, own);
      }
    }
  }
  keep_until(count);
  return size;
}

// The same in vectors, for a network's words. Returns -1, and writes nothing, unless all repeats are pairs whose counts
// fit one end: deletions nearly always make such pairs.
// It reads one word before `ends` and up to PADDING after them, and may write `count` places of `out`.
template <class Word>
GS_INLINE i64 add_pairs(const Coding& coding, const Word* ends, int count, Word* out) {
  typedef std::make_signed_t<Word> Signed;
  const int count_bits = coding.count_bits;
  const Signed most = coding.max_count();
  const Word count_mask = low_bits(~0ull, count_bits), sign = most + 1;
  // As `count_of`, but in lanes no wider than a word.
  const auto count_in = [=](Word end) GS_INLINED { return (Signed)(((end & count_mask) ^ sign) - sign); };
  alignas(64) Word sums[2 * bitonic::MAX_WORDS];
  alignas(64) i32 is_kept[2 * bitonic::MAX_WORDS], is_other[2 * bitonic::MAX_WORDS];
  GS_EACH_LANE(i) {
    const Word own = ends[i], next = ends[i + 1];
    const Signed is_first = -(Signed)((i + 1 < count) & !((own ^ next) & ~count_mask));
    const Signed is_second = -(Signed)((i > 0) & !((own ^ ends[i - 1]) & ~count_mask));
    const Signed total = count_in(own) + (count_in(next) & is_first);
    sums[i] = (own & ~count_mask) | (total & count_mask);
    is_kept[i] = (total != 0) & ~is_second;
    is_other[i] = is_first & (is_second | (total > most) | (total < -most));
  }
  i32 has_others = 0;
  for (int i = 0; i < padded(count); ++i) has_others |= is_other[i];
  return has_others ? -1 : compress(is_kept, count, Moved<Word>{sums, out});
}

template <class Word, bool Exact, int Bytes>
GS_INLINE i64 join(Coding coding, Ends<Word, Exact> held, i64 held_count, Ends<Word, Exact> arrived, i64 arrived_count,
                   Ends<Word, Exact> out) {
  if constexpr (!Exact) {
    if (arrived_count && larger(held_count, arrived_count) <= bitonic::MAX_WORDS) {
      bitonic::Network<Word, Bytes> network;
      const Ends<Word, Exact> all{network.join(held.word, held_count, arrived.word, arrived_count), nullptr};
      const i64 size = add_pairs(coding, all.word, held_count + arrived_count, out.word);
      return size < 0 ? add_repeats(coding, all, held_count + arrived_count, out) : size;
    }
  }
  if (!arrived_count) return add_repeats(coding, held, held_count, out);
  sort(coding, arrived, out, arrived_count);
  merge(coding.count_bits, held, held_count, arrived, arrived_count, out);
  return add_repeats(coding, out, held_count + arrived_count, out);
}

// Writes the list of the `held` ends, which are in order, and of those that `arrived`. Returns its size.
template <class Word, bool Exact>
i64 joined(const Coding& coding, Ends<Word, Exact> held, i64 held_count, Ends<Word, Exact> arrived, i64 arrived_count,
           Ends<Word, Exact> out) {
  constexpr auto narrow = join<Word, Exact, 32>, wide = join<Word, Exact, 64>;
  return vectorised<narrow, wide>(coding, held, held_count, arrived, arrived_count, out);
}

}  // namespace lists
