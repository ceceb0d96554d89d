// Selecting, sorting and summing whole arrays, which CuPy does on a GPU. Their twins are in backends/protocol.py.
#pragma once
#include <algorithm>
#include <utility>
#include <vector>

#include "../hashing.cuh"
#include "compress.h"
#include "threads.h"

// `before` gets, for each tile, the items that it keeps.
GS_KERNEL(count_kept, i64 count, const u8* mask, i64 tile, i64* before) {
  GS_EACH(at, (count + tile - 1) / tile) {
    i32 kept = 0;
    for (i64 i = at * tile, end = smaller(i + tile, count); i < end; ++i) kept += mask[i];
    before[at + 1] = kept;
  }
}

template <class Item>
GS_INLINE void copy_tiles(Slice slice, i64 count, const u8* mask, i64 tile, const i64* before, const Item* in,
                          Item* out) {
  Item kept[RUN_ITEMS];  // compressed straight into `out`, a tile could write over the next, which is another thread's
  GS_EACH(at, (count + tile - 1) / tile) {
    Item* next = out + before[at];
    for (i64 i = at * tile, end = smaller(i + tile, count); i < end; i += RUN_ITEMS)
      next = std::copy_n(kept, compress(mask + i, smaller(RUN_ITEMS, end - i), Moved<Item>{in + i, kept}), next);
  }
}

// `before` has been summed by now. An item is `halves` words of 32 bits: one or two.
GS_KERNEL(copy_kept, i64 count, const u8* mask, i64 tile, const i64* before, i64 halves, const i32* in, i32* out) {
  if (halves == 1)
    copy_tiles(slice, count, mask, tile, before, in, out);
  else
    copy_tiles(slice, count, mask, tile, before, (const i64*)in, (i64*)out);
}

namespace radix {

constexpr i64 FEW = 24;            // keys, which insertion sorts
constexpr i64 MAX_DIGIT_BITS = 12;  // the counts then fit the first cache
constexpr i64 TOP_DIGIT_BITS = 10;  // the first pass misses the cache, and writes to one line for each digit

constexpr i64 OWN_ROOM = 1 << 17;  // spare items that a thread uses again and again, so that few pages are touched

// Keys, and perhaps a word that moves with each.
struct Items {
  i64 *key, *load;
  Items from(i64 start) const { return Items{key + start, load ? load + start : nullptr}; }
};

template <bool Loaded>
GS_INLINE void put(Items to, i64 place, Items from, i64 i) {
  to.key[place] = from.key[i];
  if (Loaded) to.load[place] = from.load[i];
}

// `to` may be `from`.
template <bool Loaded>
GS_INLINE void insert_each(Items from, Items to, i64 count) {
  for (i64 i = 0; i < count; ++i) {
    i64 key = from.key[i], load = Loaded ? from.load[i] : 0, place = i;
    for (; place && to.key[place - 1] > key; --place) put<Loaded>(to, place, to, place - 1);
    put<Loaded>(to, place, Items{&key, &load}, 0);
  }
}

// The highest bits in which some keys differ.
struct Digit {
  i64 lowest, shift, values;
  Digit(i64 lowest, i64 highest, i64 bits)
      : lowest(lowest),
        shift(larger(64 - __builtin_clzll((highest - lowest) | 1) - bits, 0)),
        values(of(highest) + 1) {}
  i64 of(i64 key) const { return (key - lowest) >> shift; }
};

GS_INLINE std::pair<i64, i64> span_of(const i64* key, i64 begin, i64 end) {
  i64 lowest = key[0], highest = key[0];
  for (i64 i = begin; i < end; ++i) lowest = smaller(lowest, key[i]), highest = larger(highest, key[i]);
  return {lowest, highest};
}

// Sorts `items` by their highest digit first. The result is in `spare` if `to_spare`, and else in `items`.
template <bool Loaded>
void sort(Items items, Items spare, i64 count, bool to_spare) {
  const Items result = to_spare ? spare : items;
  auto [lowest, highest] = count > FEW ? span_of(items.key, 0, count) : std::pair<i64, i64>{};
  if (lowest == highest) return insert_each<Loaded>(items, result, count);

  const Digit digit(lowest, highest, smaller(64 - __builtin_clzll(count), MAX_DIGIT_BITS));
  i64 next[1 << MAX_DIGIT_BITS], most = 0;
  std::fill_n(next, digit.values, 0);
  for (i64 i = 0; i < count; ++i) ++next[digit.of(items.key[i])];
  for (i64 value = 0, total = 0; value < digit.values; ++value) {
    most = larger(most, next[value]);
    total += std::exchange(next[value], total);
  }
  for (i64 i = 0; i < count; ++i) put<Loaded>(spare, next[digit.of(items.key[i])]++, items, i);

  // Only the long runs of one digit need sorting. One sweep of insertion then finishes all the short ones.
  for (i64 value = 0, start = 0; most > FEW && value < digit.values; start = next[value++])
    if (next[value] - start > FEW) sort<Loaded>(spare.from(start), items.from(start), next[value] - start, false);
  insert_each<Loaded>(spare, result, count);
}

// The first pass is shared among the threads, and then each takes whole digits. `in` is only read.
template <bool Loaded>
void sort_in_parallel(i64 threads, i64 count, Items in, Items out, Items spare) {
  std::vector<std::pair<i64, i64>> spans(threads);
  in_parallel(threads, [&](Slice slice) { spans[slice.part] = span_of(in.key, slice.begin(count), slice.end(count)); });
  auto [lowest, highest] = spans[0];
  for (auto [low, high] : spans) lowest = smaller(lowest, low), highest = larger(highest, high);
  const Digit top(lowest, highest, smaller(TOP_DIGIT_BITS, larger(64 - __builtin_clzll(count) - MAX_DIGIT_BITS, 1)));

  Buckets buckets(threads, top.values);
  in_parallel(threads, [&, top](Slice slice) {
    i64* sizes = buckets.places_of(slice);
    GS_EACH(i, count) ++sizes[top.of(in.key[i])];
  });
  buckets.lay_out();
  in_parallel(threads, [&, top, in, out](Slice slice) {
    i64* next = buckets.places_of(slice);
    GS_EACH(i, count) put<Loaded>(out, next[top.of(in.key[i])]++, in, i);
  });
  buckets.share_out([&](Slice slice, i64 begin, i64 end) {
    Items room = spare.from(end - begin <= OWN_ROOM ? count + slice.part * OWN_ROOM : begin);
    sort<Loaded>(out.from(begin), room, end - begin, false);
  });
}

}  // namespace radix

// A stable sort of non-negative keys. `load` may be null. The spare arrays have OWN_ROOM more items for each thread.
inline void sort_keys(i64 threads, i64 count, const i64* key, const i64* load, i64* sorted_key, i64* sorted_load,
                      i64* spare_key, i64* spare_load) {
  const radix::Items in{(i64*)key, (i64*)load}, out{sorted_key, sorted_load}, spare{spare_key, spare_load};
  (load ? radix::sort_in_parallel<true> : radix::sort_in_parallel<false>)(threads, count, in, out, spare);
}

// Each of `parts` runs of the edges adds its values at both ends, in a row of `sums` of its own.
// `is_skipped` may be null.
GS_KERNEL(sum_at_ends, i64 parts, i64 count, const i32* u, const i32* v, const double* values, const u8* is_skipped,
          i64 n, double* sums) {
  GS_EACH(part, parts) {
    double *own = sums + part * n, at_same_end = 0;
    for (i64 i = count * part / parts, end = count * (part + 1) / parts; i < end; ++i) {
      const double value = is_skipped ? values[i] * (1 - is_skipped[i]) : values[i];
      own[v[i]] += value;
      at_same_end += value;  // edges are mostly in order, and a register is quicker to add to than memory
      if (i + 1 == end || u[i + 1] != u[i]) own[u[i]] += std::exchange(at_same_end, 0);
    }
  }
}
